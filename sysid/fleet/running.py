"""Running one job over many logs or seeds: here, on several cores, or on a Dask cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from sysid.common.problems import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECTING_SECONDS = 10


@dataclass(frozen=True)
class Workers:
    """`jobs` processes on this computer (-1: one for each core), or else the Dask cluster at `scheduler`."""

    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs == 0 or self.jobs < -1 or (self.scheduler and self.jobs != 1):
            raise InputError("Give either --jobs, as -1 or a number from 1, or --scheduler.")


@dataclass(frozen=True)
class Outcome(Generic[Item, Result]):
    """What became of one item: a `result`, or the message of its `error`. `resumed`: an earlier run had done it."""

    item: Item
    result: Result | None = None
    error: str | None = None
    resumed: bool = False


def run_each(
    job: Callable[[Item], Result],
    items: Sequence[Item],
    workers: Workers | None = None,
    finished: Callable[[Outcome[Item, Result]], None] | None = None,
) -> list[Outcome[Item, Result]]:
    """The outcomes in the order of the items. One that fails, or kills its process, does not stop the rest.

    The job, its items and its results must pickle, and a job may run twice if its worker is lost. `finished` is called
    here with each outcome as it comes.
    """
    workers = workers or Workers()
    if workers.scheduler:
        attempts = _on_cluster(job, items, workers.scheduler)
    elif workers.jobs != 1 and len(items) > 1:
        attempts = _on_cores(job, items, workers.jobs)
    else:
        attempts = (_attempt(job, index, item) for index, item in enumerate(items))
    outcomes = {}
    for index, result, error in attempts:
        outcomes[index] = Outcome(items[index], result, error)
        if finished:
            finished(outcomes[index])
    return [outcomes[index] for index in range(len(items))]


def as_dicts(outcomes: Sequence[Outcome[Any, Result]], content: Callable[[Result], dict[str, Any]]) -> list[Any]:
    """For each outcome its `log` and its `error`, and `content(result)` if it has one."""
    return [
        {"log": str(outcome.item), "error": outcome.error} | ({} if outcome.result is None else content(outcome.result))
        for outcome in outcomes
    ]


# An item's index, its result, and its error.
_Attempt = tuple[int, Any, str | None]
_LOST = "its process died, most likely out of memory. Run it alone, or with fewer --jobs."


def _attempt(job: Callable[[Any], Any], index: int, item: Any) -> _Attempt:
    try:
        return index, job(item), None
    except (InputError, OSError) as error:
        return index, None, str(error)
    except MemoryError:
        return index, None, "the computer ran out of memory. Run it alone, or with fewer --jobs."
    except Exception as error:
        return index, None, f"sysid has a fault ({type(error).__name__}: {error}). Run it alone with --debug."


def _attempt_in(folder: Path, job: Callable[[Any], Any], index: int, item: Any) -> _Attempt:
    """Processes are kept between calls, and would stay in the folder of the first."""
    os.chdir(folder)
    return _attempt(job, index, item)


def _on_cores(job: Callable[[Any], Any], items: Sequence[Any], jobs: int) -> Iterator[_Attempt]:
    from concurrent.futures import BrokenExecutor

    import joblib

    cores = max(min(joblib.effective_n_jobs(jobs), len(items)), 2)
    waiting, suspects = dict(enumerate(items)), 0
    while waiting:
        # A dead process breaks the whole pool, so the items that may have been running then get a turn alone.
        batch = list(waiting)[:1] if suspects else list(waiting)
        pool = joblib.Parallel(cores, return_as="generator_unordered", batch_size=1)
        try:
            for attempt in pool(joblib.delayed(_attempt_in)(Path.cwd(), job, index, items[index]) for index in batch):
                del waiting[attempt[0]]
                yield attempt
        except BrokenExecutor:
            if not suspects:
                suspects = cores
                continue
            del waiting[batch[0]]
            yield batch[0], None, _LOST
        suspects = max(suspects - 1, 0)


def _on_cluster(job: Callable[[Any], Any], items: Sequence[Any], address: str) -> Iterator[_Attempt]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install distributed") from None
    try:
        client = distributed.Client(address, timeout=_CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"no Dask scheduler answers there ({error}). Start one with 'dask scheduler', and check the address."
        raise InputError.about(address, cause) from error
    with client:
        futures = {client.submit(_attempt, job, index, item, pure=False): index for index, item in enumerate(items)}
        for future in distributed.as_completed(list(futures), loop=client.loop):
            index = futures.pop(future)
            try:
                attempt = future.result()
            except distributed.KilledWorker:
                attempt = index, None, _LOST
            except Exception as error:
                cause = f"the cluster failed ({type(error).__name__}: {error})."
                remedy = "See that it runs and has this version of sysid, then repeat the command to resume."
                raise InputError.about(address, f"{cause} {remedy}") from error
            yield attempt
