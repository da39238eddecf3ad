"""Local worker processes, the connection to a Dask cluster (an optional extra), and progress."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from loky import ProcessPoolExecutor
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from ici_pymc.errors import InputError

CONNECT_SECONDS = 15
SINGLE_THREADED = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


@contextmanager
def process_pool(
    cores: int, prepare: Callable[[], None] | None = None
) -> Iterator[ProcessPoolExecutor]:
    """Workers that call `prepare` once each, and end at once when the block does."""
    pool = ProcessPoolExecutor(cores, initializer=_start, initargs=(prepare,), env=SINGLE_THREADED)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _start(prepare: Callable[[], None] | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    if prepare is not None:
        prepare()


def progress_bar(shown: bool) -> Progress:
    console = Console(stderr=True)
    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    # In a notebook Rich needs ipywidgets to redraw, and warns without them.
    return Progress(*columns, console=console, disable=not shown or console.is_jupyter)


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for a scheduler's address. A client that the user passes is left open."""
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: install with pip install ".[dask]".') from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        yield client
