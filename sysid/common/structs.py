"""Named arrays behind one pointer. Numba compiles calls with these several times faster than with tuples of arrays."""

from typing import Any

import numpy as np

Struct = Any


def struct(**fields: np.ndarray | float) -> Struct:
    """A NumPy structured scalar with these attributes. Each set of shapes is compiled anew, so keep them fixed."""
    layout = [(name, getattr(value, "dtype", float), np.shape(value)) for name, value in fields.items()]
    return np.array([tuple(fields.values())], np.dtype(layout, align=True)).view(np.recarray)[0]
