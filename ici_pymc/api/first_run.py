"""Compiling on the other cores, the first time that a model is fitted.

A kernel is compiled when it is first called, so a run meets them one after another. Helpers learn
what is to come from a tiny log under the same model, and put it in the cache. The run never asks
how they fared: what they have not done, it does itself.
"""

import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from ici_pymc.api.fitting import Sampling, fit_cascades
from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.api.simulate import simulate
from ici_pymc.families.registry import family_named
from ici_pymc.runtime.compiling.scouting import (
    Call,
    at_first_compile,
    compile_backwards,
    interpreted,
)
from ici_pymc.runtime.parallel import ProcessPool, cores_to_use, process_pool
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.driver import Machine
from ici_pymc.system.spec import Density, ModelSpec, Structure

MOST_HELPERS = 4  # more would find no large kernel left
LONGEST_SECONDS = 300


@contextmanager
def compiling_ahead(spec: ModelSpec, machine: Machine) -> Iterator[None]:
    """Nothing happens unless the block meets a kernel that is not in the cache."""
    n_helpers = min(cores_to_use(machine.cores) - 1, MOST_HELPERS)

    def begin() -> None:
        if machine.progress:
            print("Compiling this model for your machine. Later runs skip this.", file=sys.stderr)
        if n_helpers:
            pool = cleanup.enter_context(process_pool(n_helpers))
            tasks = [_compile_fit] * max(n_helpers - 1, 1) + [_compile_report]
            futures = [pool.submit(_quietly, task, spec) for task in tasks]
            threading.Thread(target=_dismiss, args=(pool, futures), daemon=True).start()

    with ExitStack() as cleanup, at_first_compile(begin):
        yield


def _dismiss(pool: ProcessPool, futures: list[Future]) -> None:
    """A long run should not keep the helpers in memory."""
    wait(futures, LONGEST_SECONDS)
    pool.close()


def rehearse(spec: ModelSpec) -> tuple[Posterior, list[Call]]:
    """A few draws for three made-up nodes, and the kernels that they called."""
    plain = replace(
        spec,  # without what refers to the user's sectors and columns
        structure=Structure(),
        density=Density(value=spec.density.value),
        leak=replace(spec.leak, hazard=None, exposure=None),
    )
    small = family_named(spec.mechanism).fitting.rehearsal
    with interpreted() as calls:
        toy = simulate(model=plain, sectors=["toy"], sizes=(1, 1, 1), seed=1, **small)
        sampling = Sampling(chains=1, tune=2, draws=1, seed=1)
        return fit_cascades(toy.system, toy.cascades, sampling, Machine(cores=1)), calls


def _compile_fit(spec: ModelSpec) -> None:
    compile_backwards(rehearse(spec)[1])


def _compile_report(spec: ModelSpec) -> None:
    Reconstruction(rehearse(spec)[0]).report()


def _quietly(task: Callable[[ModelSpec], None], spec: ModelSpec) -> None:
    with warnings.catch_warnings(action="ignore"):
        task(spec)
