"""Array types, and what is done to arrays everywhere."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Vector = tuple[float, float, float]


def stretches(mask: Mask) -> list[slice]:
    """Every unbroken run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(int(start), int(stop)) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def filled_forward(values: Array) -> Array:
    """Each NaN replaced by the value before it; those at the start take the first."""
    known = np.isfinite(values)
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]


def held(t: Array, values: Array, at: Array) -> Array:
    """The value last seen at each time; the first one holds before it, too."""
    return values[np.maximum(np.searchsorted(t, at, side="right") - 1, 0)]
