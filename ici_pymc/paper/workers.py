"""Where the experiments run."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from typing import Any

from ici_pymc.runtime.parallel import connected, process_pool


def as_they_finish[Job, Result](
    task: Callable[[Job], Result], jobs: Sequence[Job], cores: int, scheduler: Any = None
) -> Iterator[tuple[Job, Result]]:
    """Each job with its result, in any order."""
    if scheduler is not None:
        with connected(scheduler) as client:
            yield from _completed(client.get_executor(pure=False), task, jobs)
    elif min(cores, len(jobs)) <= 1:
        yield from ((job, task(job)) for job in jobs)
    else:
        with process_pool(min(cores, len(jobs))) as pool:
            yield from _completed(pool, task, jobs)


def _completed[Job, Result](
    executor: Any, task: Callable[[Job], Result], jobs: Sequence[Job]
) -> Iterator[tuple[Job, Result]]:
    futures = {executor.submit(task, job): job for job in jobs}
    return ((futures[future], future.result()) for future in as_completed(futures))
