"""Named arrays behind one pointer. Numba compiles calls with these several times faster than with tuples of arrays."""

from typing import Any

import numpy as np

from sysid.common.arrays import Array

Record = Any


def record(**fields: Array | float) -> Record:
    """A record with these fields as attributes. Each set of shapes is compiled anew, so keep them fixed."""
    layout = np.dtype([(name, np.float64, np.shape(value)) for name, value in fields.items()], align=True)
    return np.array([tuple(fields.values())], layout).view(np.recarray)[0]
