"""Local worker processes, the connection to a Dask cluster (an optional extra), and progress."""

import pickle
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import partial
from typing import Any

from loky import cpu_count
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TimeElapsedColumn

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.runtime.interrupts import uninterrupted
from ici_pymc.runtime.worker import Worker, WorkerDied
from ici_pymc.system.limits import check_limits

CONNECT_SECONDS = 15
LOOK_SECONDS = 3  # between looks at whether a cluster has workers
LINE_SECONDS = 30  # between lines of progress
ATTEMPTS = 4  # at one task, as under Dask


class ProcessPool:
    """A thread for each worker hands it tasks, and replaces it if it dies.

    Tasks are pickled at once. The caller goes on working, and may change what they refer to.
    """

    def __init__(self, cores: int, prepare: Callable[[], None] | None) -> None:
        self.threads = ThreadPoolExecutor(cores)
        self.prepare = None if prepare is None else pickle.dumps(prepare)
        self.workers: dict[int, Worker] = {}  # by thread
        self.lock, self.closed = threading.Lock(), False

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future[Any]:
        pickled = pickle.dumps(partial(task, *arguments))
        with uninterrupted():  # a thread that is half started would never be waited for
            return self.threads.submit(self._run, pickled)

    def close(self) -> None:
        with uninterrupted():
            with self.lock:
                self.closed = True
                for worker in self.workers.values():
                    worker.process.kill()
            self.threads.shutdown(cancel_futures=True)
            for worker in self.workers.values():
                worker.close()

    def _run(self, task: bytes) -> Any:
        thread = threading.get_ident()
        for _ in range(ATTEMPTS):
            with self.lock:
                if self.closed:
                    raise CancelledError
                if is_new := thread not in self.workers:
                    self.workers[thread] = Worker()
            try:
                if is_new and self.prepare is not None:
                    self.workers[thread].call(self.prepare)
                return self.workers[thread].call(task)
            except WorkerDied:
                with self.lock:
                    self.workers.pop(thread).close()
        raise WorkerDied(
            f"A worker process died {ATTEMPTS} times at one task, most likely for lack of memory. "
            "Use fewer --cores."
        )


@contextmanager
def process_pool(cores: int, prepare: Callable[[], None] | None = None) -> Iterator[ProcessPool]:
    """Workers that call `prepare` once each, and end at once when the block does."""
    pool = ProcessPool(cores, prepare)
    try:
        yield pool
    finally:
        pool.close()


def cores_to_use(cores: int | None) -> int:
    """By default all that this process may use. loky's count heeds a container's quota too."""
    check_limits(cores=cores)
    return cores or cpu_count()


class _Lines(Progress):
    """For output that goes to a file, where no bar can be redrawn: a line now and then."""

    _printed = 0.0  # seconds into the task

    def update(self, task_id: TaskID, **changes: Any) -> None:  # type: ignore[override]
        super().update(task_id, **changes)
        task = self.tasks[task_id]
        if task.total and (task.elapsed or 0) >= self._printed + LINE_SECONDS:
            self._printed, elapsed = task.elapsed or 0, timedelta(seconds=int(task.elapsed or 0))
            self.console.out(
                f"{task.description}: {task.completed:.0f} of {task.total:.0f}, {elapsed}"
            )

    def advance(self, task_id: TaskID, advance: float = 1) -> None:
        self.update(task_id, advance=advance)


def progress_bar(shown: bool) -> Progress:
    console = Console(stderr=True)
    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    # In a notebook Rich needs ipywidgets to redraw, and warns without them.
    shown = shown and not console.is_jupyter
    kind = _Lines if shown and not console.is_terminal else Progress
    return kind(*columns, console=console, disable=not shown)


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for a scheduler's address. A client that the user passes is left open."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('--scheduler needs Dask: install with pip install ".[dask]".') from None
    client, done = scheduler, threading.Event()
    if isinstance(scheduler, str):
        try:
            client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    try:
        threading.Thread(target=_watch, args=(client, done), daemon=True).start()
        yield client
    except KilledWorker:
        raise WorkerDied(
            "Dask's workers died again and again at one task, most likely for lack of memory."
        ) from None
    except CancelledError:
        raise ConnectionError("The Dask scheduler was lost, or cancelled the work.") from None
    finally:
        done.set()
        if client is not scheduler:
            client.close()


def _watch(client: Any, done: threading.Event) -> None:
    """Say so when there is no worker. It is no error: some may be waiting in a queue."""
    had_workers = True
    while not done.wait(LOOK_SECONDS):
        with suppress(Exception):  # a lost scheduler is for the tasks to report
            has_workers = bool(client.nthreads())
            if had_workers and not has_workers:
                warnings.warn(
                    "The Dask scheduler has no workers, so the run waits. Start one with "
                    f"`dask worker {client.scheduler.address}`.",
                    ICIWarning,
                    stacklevel=1,
                )
            had_workers = has_workers
