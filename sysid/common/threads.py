"""Spreading the work of one job over the cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_parallel(job: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """The job's result for each item, on threads: the compiled loops and numpy release the GIL."""

    def quietly(item: Item) -> Result:
        # A wild trial overflows, and is then simply rejected.
        with np.errstate(all="ignore"):
            return job(item)

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        return list(pool.map(quietly, items))
