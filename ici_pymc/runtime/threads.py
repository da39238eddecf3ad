"""Sharing one chain's work among threads. Kernels let go of the interpreter, so they run side by
side. The caller sees to it that the result is the same however the work is split."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise

import numpy as np

SMALLEST_PART = 200  # items; for fewer, waking a thread takes longer than it saves

_team: ContextVar[tuple[int, ThreadPoolExecutor] | None] = ContextVar("team", default=None)


@contextmanager
def shared_among(threads: int) -> Iterator[None]:
    """The calling thread is one of them. The others only start once there is work for them."""
    with ThreadPoolExecutor(max(threads - 1, 1)) as others:
        token = _team.set((threads, others))
        try:
            yield
        finally:
            _team.reset(token)


def parts_of(costs: np.ndarray) -> list[tuple[int, int]]:
    """The first and the stop of each thread's run of items. The runs cost about the same."""
    threads = min(team[0], len(costs) // SMALLEST_PART) if (team := _team.get()) else 1
    if threads < 2:
        return [(0, len(costs))]
    summed = costs.cumsum()
    borders = np.searchsorted(summed, summed[-1] * np.arange(1, threads) / threads)
    return list(pairwise([0, *borders.tolist(), len(costs)]))


def side_by_side[Result](jobs: Sequence[Callable[[], Result]]) -> list[Result]:
    if (team := _team.get()) is None:
        return [job() for job in jobs]
    others = [team[1].submit(job) for job in jobs[1:]]
    return [jobs[0](), *(future.result() for future in others)]
