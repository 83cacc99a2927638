"""The one way that inner loops are compiled."""

import enum
import hashlib
import inspect
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise. NaN and infinity keep their meaning, except that `math.isfinite` of a
# sum is always true: use `math.isnan`.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}


def compiled(function: Function, inline: bool = False) -> Function:
    """Compile on first use, cache on disk, and release the GIL so that threads use every core."""
    dispatcher = _dispatcher(function, forceinline=inline, no_cpython_wrapper=False)
    dispatcher.__class__ = _WithTwin
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """`compiled`, for the small parts of a hot function: a call with arrays costs more than their arithmetic."""
    return compiled(function, inline=True)


def _dispatcher(function: Callable[..., Any], **options: bool) -> Any:
    usual: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH, "no_cfunc_wrapper": True}
    usual.update(options)
    dispatcher: Any = numba.njit(**usual)(function)
    dispatcher._cache = _Cache(function, options["no_cpython_wrapper"])
    return dispatcher


class _WithTwin(CPUDispatcher):
    """Compiled callers get a twin that Python cannot call. Most functions have no other callers, and the code that
    unpacks their arguments from Python takes a quarter of the time of compiling."""

    @cached_property
    def _numba_type_(self) -> Any:
        self._twin = _dispatcher(self.py_func, forceinline=self.targetoptions["forceinline"], no_cpython_wrapper=True)
        return self._twin._numba_type_


class _Cache(FunctionCache):
    """Numba freezes constants and callees into the machine code, but renews it only when the function's own file
    changes. This cache is also keyed by everything that the function reads."""

    def __init__(self, function: Callable[..., Any], is_twin: bool) -> None:
        super().__init__(function)
        self._is_twin = is_twin

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first load its whole compiler, which takes a fifth of a short run. Machine code needs only the
        runtime, and compiling loads the rest by itself."""
        rtsys.initialize(target_context)
        try:
            return self._load_overload(sig, target_context)
        except Exception:
            # It is damaged, or of a release whose classes have since moved. Saving would read it again, so it must go.
            with self._guard_against_spurious_io_errors():
                self.flush()
            return None

    def _index_key(self, sig: Any, codegen: Any) -> tuple:
        return *super()._index_key(sig, codegen), _digest(self._py_func), self._is_twin


@cache
def _digest(function: Any) -> str:
    names = sorted(set(_names_in(function.__code__)))
    read = [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [value for value in read if isinstance(value, ModuleType)]
    read += [vars(module)[name] for module in modules for name in names if name in vars(module)]
    described = [_described(value) for value in [*read, *function.__annotations__.values()]]
    return hashlib.sha256(Path(inspect.getfile(function)).read_bytes() + repr(described).encode()).hexdigest()


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


def _described(value: Any) -> Any:
    """What of this value ends up in machine code. A library's function or module leaves nothing."""
    if isinstance(value, Dispatcher):
        return _digest(value.py_func)
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_described(item) for item in value]
    if isinstance(value, enum.EnumType):
        return repr(value.__members__)
    if isinstance(value, type) and issubclass(value, tuple):
        return [(name, _described(kind)) for name, kind in inspect.get_annotations(value).items()]
    return value if isinstance(value, int | float | complex | str | bytes | slice | np.dtype) else None
