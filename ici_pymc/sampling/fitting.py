"""Sampling a problem until it has converged or the budget ends."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

from loky import cpu_count
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from ici_pymc.model.problem import Problem
from ici_pymc.sampling.budget import EFFORT_PER_SECOND, Budget, effort_per_draw
from ici_pymc.sampling.builtin import BuiltInParameters
from ici_pymc.sampling.fit import Fit
from ici_pymc.sampling.run import Run
from ici_pymc.sampling.sampler import Sampler
from ici_pymc.sampling.trace import trace_of
from ici_pymc.sampling.workers import Advance, in_processes, in_this_process
from ici_pymc.system.spec import check_range

WORTH_PROCESSES = 4 * EFFORT_PER_SECOND  # below this, starting them takes longer than it saves


@dataclass(frozen=True)
class Machine:
    """Where and how a run takes place. None of it changes the result."""

    cores: int | None = None  # None: as many as pay off
    progress: bool = False

    def __post_init__(self) -> None:
        check_range("cores", self.cores, 1, closed=True)


def sampler_for(problem: Problem) -> Sampler:
    """What `EdgeMetropolis` holds for a built-in model; refits use it without a PyMC graph."""
    return Sampler(problem, BuiltInParameters(problem), None, problem.noisy)


def sample(
    sampler: Sampler,
    budget: Budget,
    seed: int,
    machine: Machine = Machine(cores=1),
    converged: Callable[[Fit], bool] = lambda fit: True,
) -> Fit:
    """The trace's `stopped` attribute says why it ended: converged, budget or interrupted."""
    run, target, stopped = Run.begin(sampler, budget, seed), budget.draws, None
    with _progress(machine.progress) as progress:
        bar = progress.add_task("", total=None)

        def show() -> None:
            stage = "Warming up" if run.n_draws < 0 else f"Sampling {budget.chains} chain(s)"
            done, total = budget.tune + run.n_draws, budget.tune + target
            progress.update(bar, description=stage, completed=done, total=total)

        try:
            while stopped is None:
                show()
                with _workers(run, target, machine) as advance:
                    run.extend(target, advance, show)
                fit = Fit(sampler.problem, trace_of(run))
                if converged(fit):
                    stopped = "converged"
                elif target >= budget.max_draws:
                    stopped = "budget"
                target = min(2 * target, budget.max_draws)
        except KeyboardInterrupt:
            if run.n_draws <= 0:
                raise
            fit, stopped = Fit(sampler.problem, trace_of(run)), "interrupted"
    fit.trace.attrs["stopped"] = stopped
    return fit


def _workers(run: Run, target: int, machine: Machine) -> AbstractContextManager[Advance]:
    cores = min(machine.cores or cpu_count(), run.budget.chains)
    effort = effort_per_draw(run.sampler.problem) * (target - run.n_draws) * run.budget.chains
    if cores == 1 or (machine.cores is None and effort < WORTH_PROCESSES):
        return nullcontext(in_this_process(run.sampler))
    return in_processes(run.sampler, cores)


def _progress(shown: bool) -> Progress:
    console = Console(stderr=True)
    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), "draws", TimeElapsedColumn()
    # In a notebook Rich needs ipywidgets to redraw, and warns without them.
    return Progress(*columns, console=console, disable=not shown or console.is_jupyter)
