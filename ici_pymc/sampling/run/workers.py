"""Where segments run. A segment's result depends on its start alone, never on the place."""

import pickle
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from ici_pymc.runtime.parallel import connected, process_pool
from ici_pymc.sampling.run.segments import Segment, advance
from ici_pymc.sampling.state import ChainState, Stepper

# Takes the chains' states, the number of draws and the thinning.
Advance = Callable[[list[ChainState], int, int], list[Segment]]

_held = threading.local()  # in a worker: the sampler, which is sent only once


def in_this_process(sampler: Stepper, threads: int) -> Advance:
    return lambda states, n, thin: [advance(sampler, s, n, thin, threads) for s in states]


@contextmanager
def in_processes(sampler: Stepper, cores: int, threads: int) -> Iterator[Advance]:
    """This process is one of them, as each further one must import and load all that it has."""
    with process_pool(cores - 1, partial(_hold, sampler)) as pool:

        def run(states: list[ChainState], n_draws: int, thin: int) -> list[Segment]:
            futures = [
                pool.submit(_advance_held, state, n_draws, thin, threads) for state in states
            ]
            own = {
                chain: advance(sampler, states[chain], n_draws, thin, threads)
                for chain in reversed(range(len(states)))
                if futures[chain].cancel()  # no worker has begun it
            }
            return [own.get(chain) or future.result() for chain, future in enumerate(futures)]

        yield run


@contextmanager
def on_cluster(sampler: Stepper, scheduler: Any) -> Iterator[Advance]:
    with connected(scheduler) as client:
        # As a task and not scattered data, the sampler outlives the workers that hold it.
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # "large graph"
            pickled = client.submit(bytes, pickle.dumps(sampler), pure=False)

        def run(states: list[ChainState], n_draws: int, thin: int) -> list[Segment]:
            arguments = (pickled, str(pickled.key).encode(), n_draws, thin)
            return client.gather(
                [client.submit(_advance_pickled, s, *arguments, pure=False) for s in states]
            )

        yield run


def _advance_pickled(
    state: ChainState, pickled: bytes, key: bytes, n_draws: int, thin: int
) -> Segment:
    """A sampler's buffers cannot be shared, so each of a worker's threads keeps its own."""
    if getattr(_held, "key", None) != key:
        _held.sampler, _held.key = pickle.loads(pickled), key
    return _advance_held(state, n_draws, thin)


def _hold(sampler: Stepper) -> None:
    _held.sampler = sampler


def _advance_held(state: ChainState, n_draws: int, thin: int, threads: int = 1) -> Segment:
    return advance(_held.sampler, state, n_draws, thin, threads)
