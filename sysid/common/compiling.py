"""The one way that inner loops are compiled."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}


@cache
def _digest(source: str) -> bytes:
    return hashlib.sha256(Path(source).read_bytes()).digest()


def compiled(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL so that threads use every core.

    Numba renews a cached function only when its own file changes. The sources of the compiled functions that its
    module imports therefore go into the cache's name: an edit to the physics must reach every caller.
    """
    own = inspect.getfile(function)
    sources = {own}
    for value in list(function.__globals__.values()):
        if isinstance(value, numba.core.dispatcher.Dispatcher):
            sources |= getattr(value.py_func, "sources", set())
    function.sources = sources  # type: ignore[attr-defined]
    imported = b"".join(sorted(_digest(source) for source in sources - {own}))
    function.__qualname__ += "_" + hashlib.sha256(imported).hexdigest()[:8]
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=_FAST_MATH)(function))
