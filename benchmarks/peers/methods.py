"""The methods that run in this environment, and the entry point of their processes."""

import math
import pickle
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import ici_pymc as ici
from benchmarks.common import changed
from benchmarks.peers.briefing import (
    LEAK,
    Briefing,
    Job,
    numbers_of,
    pruned,
    share_followed,
    share_of_largest,
)
from benchmarks.peers.cases import SPREAD
from benchmarks.peers.m1 import m1_chain
from benchmarks.peers.recording import Record, Tally, record_capped, run_limited, summed
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.sampling.sampler import Sampler
from ici_pymc.families.registry import sampler_for
from ici_pymc.logs.cascades import Cascades
from ici_pymc.sampling.run.budget import plan
from ici_pymc.sampling.state import ChainState
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.spec import Leak

OURS = "ici_pymc"
SEED = 1
STEPS_PER_DRAW = 20  # of BinaryMetropolis, whose step is a single proposal


def ours(job: Job) -> Record:
    """One chain with the default warm-up schedule, and nothing fixed."""

    def set_up() -> tuple[Sampler, ChainState]:
        model = CascadeModel(pruned(job.system, job.cascades), job.cascades)
        sampler = sampler_for(model)
        return sampler, sampler.start(np.random.default_rng(SEED), plan(model).tune)

    Sampler.draw(*set_up())  # compiles
    began = time.thread_time()
    sampler, state = set_up()
    set_up_seconds = time.thread_time() - began
    numbers = numbers_of(sampler.model.system.candidates)
    record = record_capped(lambda: sampler.draw(state), lambda: numbers[state.edges > 0], job.cap)
    record.set_up_seconds = set_up_seconds
    return record


def links_only(told: Briefing, cascades: Cascades) -> Any:
    """With one leak for all nodes and no storms, nothing else is left to sample."""
    system = changed(told.system, leak=Leak(LEAK))
    return ici.build_model(cascades, system, density=told.density, spread=SPREAD)


def stock(gibbs: bool, job: Job) -> Record:
    import pymc as pm  # only these methods should pay for its memory

    told = job.told
    model = links_only(told, job.cascades)
    point = {"edges": told.start}
    options = {"model": model, "rng": np.random.default_rng(SEED), "initial_point": point}
    if gibbs:
        step = pm.BinaryGibbsMetropolis([model["edges"]], **options)
    else:  # by default it flips half of all links at once; this makes it one on average
        scaling = -math.log2(1 - 1 / len(told.start))
        step = pm.BinaryMetropolis([model["edges"]], scaling=scaling, **options)
    step.fs[0](point)  # compiles

    def advance() -> None:
        for _ in range(1 if gibbs else STEPS_PER_DRAW):
            point.update(step.step(point)[0])

    numbers = numbers_of(told.system.candidates)
    with np.errstate(over="ignore"):  # in BinaryMetropolis's acceptance statistic
        return record_capped(advance, lambda: numbers[point["edges"] > 0], job.cap)


def m1(job: Job) -> Record:
    advance, present = m1_chain(job.told, job.cascades, np.random.default_rng(SEED))
    numbers = numbers_of(job.told.system.candidates)
    return record_capped(advance, lambda: numbers[present()], job.cap)


def counting(scores: Callable[[Candidates, Cascades], np.ndarray], job: Job) -> Record:
    pairs, began = job.told.system.candidates, time.thread_time()
    found = scores(pairs, job.cascades)
    return Record([1], [time.thread_time() - began], [summed([Tally(numbers_of(pairs), found)])])


METHODS: dict[str, Callable[[Job], Record]] = {
    OURS: ours,
    "BinaryGibbsMetropolis": partial(stock, True),
    "BinaryMetropolis": partial(stock, False),
    "M-1": m1,
    "counting": partial(counting, share_of_largest),
    "counting, scaled": partial(counting, share_followed),
}

if __name__ == "__main__":
    name, given, out = sys.argv[1:]
    run_limited(lambda: METHODS[name](pickle.loads(Path(given).read_bytes())), Path(out))
