"""Sampling a model until it has converged or the budget ends."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from ici_pymc.model.pace import EFFORT_PER_SECOND
from ici_pymc.runtime.interrupts import interruptible
from ici_pymc.runtime.parallel import cores_to_use, progress_bar
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.budget import Budget
from ici_pymc.sampling.run.chains import Run
from ici_pymc.sampling.run.checkpoint import Checkpoint
from ici_pymc.sampling.run.trace import trace_of
from ici_pymc.sampling.run.workers import Advance, in_processes, in_this_process, on_cluster
from ici_pymc.sampling.state import Stepper, WarmStart
from ici_pymc.system.limits import check_limits

WORTH_PROCESSES = 4 * EFFORT_PER_SECOND  # below this, starting them takes longer than it saves


@dataclass(frozen=True)
class Machine:
    """Where and how a run takes place. None of it changes the result."""

    cores: int | None = None  # None: as many as pay off
    progress: bool = False
    scheduler: Any = None  # a Dask client, or its scheduler's address
    checkpoint: Path | None = None
    resume: bool = False  # from the checkpoint, if there is one

    def __post_init__(self) -> None:
        check_limits(cores=self.cores)


@interruptible()
def sample(
    sampler: Stepper,
    budget: Budget,
    seed: int,
    machine: Machine = Machine(cores=1),
    converged: Callable[[Posterior], bool] = lambda fit: True,
    warm: Sequence[WarmStart] = (),
) -> Posterior:
    """The trace's `stopped` attribute says why it ended: converged, budget or interrupted."""
    run, stopped = Run.begin(sampler, budget, seed, warm), None
    checkpoint = Checkpoint(run, machine.checkpoint)
    if machine.resume:
        checkpoint.restore()
    with progress_bar(machine.progress) as progress, ExitStack() as cleanup:
        # As in a worker. On long vectors further threads only spin, and change how sums round.
        cleanup.enter_context(threadpool_limits(1, "blas"))
        bar = progress.add_task("", total=None)

        def after_segment() -> None:
            stage = "Warming up" if run.n_draws < 0 else f"Draws in {budget.chains} chain(s)"
            done, total = budget.tune + run.n_draws, budget.tune + run.target
            progress.update(bar, description=stage, completed=done, total=total)
            checkpoint.save_if_due()

        try:
            elsewhere = None
            while stopped is None:
                after_segment()
                elsewhere = elsewhere or _workers(run, machine, cleanup)
                run.extend(
                    elsewhere or in_this_process(sampler, _threads(run, machine)), after_segment
                )
                fit = Posterior(sampler.model, trace_of(run))
                judged = budget.chains > 1  # more draws would not make one chain a verdict
                if judged and converged(fit):
                    stopped = "converged"
                elif not judged or run.target >= budget.max_draws:
                    stopped = "budget"
                else:
                    run.target = budget.after(run.target)
                    fit.trace.children = {}  # a tree is a cycle, so it would outlive its name
            checkpoint.save()  # what follows may be killed too
        except KeyboardInterrupt:
            checkpoint.save()
            if run.n_draws <= 0:
                raise
            fit, stopped = Posterior(sampler.model, trace_of(run)), "interrupted"
    fit.trace.attrs["stopped"] = stopped
    return fit


def refit(
    sampler: Stepper,
    budget: Budget,
    seed: int,
    machine: Machine = Machine(cores=1),
    warm: Sequence[WarmStart] = (),
) -> Posterior:
    """A fit that serves a test, and so is of no use unless it ends."""
    fit = sample(sampler, budget, seed, machine, warm=warm)
    if fit.trace.attrs["stopped"] == "interrupted":
        raise KeyboardInterrupt
    return fit


def _threads(run: Run, machine: Machine) -> int:
    """For each chain, of the cores that the chains leave idle."""
    return max(cores_to_use(machine.cores) // run.budget.chains, 1)


def _workers(run: Run, machine: Machine, cleanup: ExitStack) -> Advance | None:
    """None where this process should do the work."""
    if machine.scheduler is not None:
        return cleanup.enter_context(on_cluster(run.sampler, machine.scheduler))
    cores = min(cores_to_use(machine.cores), run.budget.chains)
    effort = run.sampler.model.pace.effort * (run.target - run.n_draws) * run.budget.chains
    if cores == 1 or (machine.cores is None and effort < WORTH_PROCESSES):
        return None
    return cleanup.enter_context(in_processes(run.sampler, cores, _threads(run, machine)))
