"""Where the work runs, and its progress bar."""

import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed

from loky import ProcessPoolExecutor, cpu_count
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from ici_pymc.system.spec import check_range

SINGLE_THREADED = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def cores_to_use(cores: int | None) -> int:
    check_range("cores", cores, 1, closed=True)
    return cores or cpu_count()


def as_they_finish[Job, Result](
    task: Callable[[Job], Result], jobs: Sequence[Job], cores: int
) -> Iterator[tuple[Job, Result]]:
    """Each job with its result, in any order."""
    if min(cores, len(jobs)) <= 1:
        yield from ((job, task(job)) for job in jobs)
        return
    pool = ProcessPoolExecutor(min(cores, len(jobs)), initializer=_deafen, env=SINGLE_THREADED)
    try:
        futures = {pool.submit(task, job): job for job in jobs}
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    finally:
        pool.shutdown(kill_workers=True)


def progress_bar(shown: bool) -> Progress:
    console = Console(stderr=True)
    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    return Progress(*columns, console=console, disable=not shown or console.is_jupyter)


def _deafen() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
