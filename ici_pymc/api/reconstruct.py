"""The main job: from a failure log to a posterior over the network."""

import json
import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.analysis import held_out
from ici_pymc.analysis.convergence import judge
from ici_pymc.analysis.predictive import check_selection
from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.cascades.cascades import Cascades
from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.model.model import Model
from ici_pymc.model.pruning import prune
from ici_pymc.readers.formats.detection import TableSource
from ici_pymc.readers.inputs import read_inputs, read_regroupings
from ici_pymc.readers.model_file import ModelSource
from ici_pymc.readers.nodes import Links
from ici_pymc.readers.options import LogOptions
from ici_pymc.sampling.run.budget import TRACE_MEGABYTES, plan
from ici_pymc.sampling.run.checkpoint import saved_seed
from ici_pymc.sampling.run.driver import Machine, sample
from ici_pymc.sampling.state import WarmStart
from ici_pymc.storage.data_groups import data_groups
from ici_pymc.storage.folder import FORMAT_VERSION
from ici_pymc.system.spec import check_range
from ici_pymc.system.system import System

REGROUPINGS = {"probability_half_gaps": 0.5, "probability_double_gaps": 2.0}


@dataclass(frozen=True)
class Sampling:
    """The user's choices that decide the draws."""

    chains: int = 4
    tune: int | None = None
    draws: int | None = None
    max_draws: int | None = None
    trace_megabytes: float = TRACE_MEGABYTES
    seed: int | None = None
    moves: Mapping[str, float] | None = None
    min_steps: int = 1

    def __post_init__(self) -> None:
        check_range("seed", self.seed, 0, closed=True)


def reconstruct(
    log: TableSource | Cascades,
    nodes: TableSource | System | None = None,
    *,
    model: ModelSource | None = None,
    links: Links | None = None,
    known: TableSource | None = None,
    density: float | None = None,
    spread: float | None = None,
    leak: float | None = None,
    noisy: bool = False,
    min_steps: int = 1,
    check_gaps: bool = False,
    chains: int = 4,
    draws: int | None = None,
    tune: int | None = None,
    max_draws: int | None = None,
    moves: Mapping[str, float] | None = None,
    trace_megabytes: float = TRACE_MEGABYTES,
    seed: int | None = None,
    cores: int | None = None,
    scheduler: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool = True,
    **log_options: Any,
) -> Reconstruction:
    """Infer the network behind a failure log.

    Parameters
    ----------
    log, nodes
        Paths or DataFrames, or what `ici.read_cascades` and `ici.read_system` return.
    model
        A shipped model's name or a model file. Default: "paper" with a node table, else "utility".
    links
        Interdependencies such as "power:water", in place of the model's.
    known
        A `source,target,probability` table: 1 pins a link, 0 forbids it, between is its prior.
    density, spread, leak
        Fix what is otherwise learned.
    noisy
        Allow for missed and late records.
    min_steps
        Says that shorter cascades were not kept, so the predictive checks leave them out too.
    check_gaps
        Fit again with both grouping gaps halved and doubled, as two more columns of `edges`.
    chains, draws, tune, max_draws
        Draws per chain double until the verdict is good or `max_draws` is reached. `draws` given
        alone is final. The defaults suit the size of the problem.
    moves
        As for `ici.EdgeMetropolis`.
    trace_megabytes
        Stored networks are thinned to fit. Link probabilities always use every draw.
    seed
        One seed gives one result, on any number of `cores`.
    scheduler
        A Dask `Client`, or a scheduler's address, to run the chains on.
    checkpoint
        A file that the run is saved to as it goes, resumed from if it exists, and that is
        removed at the end.
    **log_options
        How to read the log: `time_column`, `cascade_gap`, `where` and the other flags.
    """
    sampling = Sampling(
        chains, tune, draws, max_draws, trace_megabytes, seed,
        moves, min_steps,
    )  # fmt: skip
    system, groupings = read_all(
        log, nodes, model, links, known, LogOptions(**log_options), check_gaps
    )
    system = replace(system, spec=system.spec.fixing(density, spread, leak, noisy))
    path = None if checkpoint is None else Path(checkpoint)
    result = fit_groupings(
        system, groupings, sampling, Machine(cores, progress, scheduler, path, True)
    )
    result._judge(progress)
    if path is not None and not result.interrupted:
        path.unlink(missing_ok=True)
    return with_warnings(result)


def with_warnings(result: Reconstruction) -> Reconstruction:
    faults = [] if result.trust.level == "good" else [" ".join(result._trust_lines)]
    faults += [] if result.verdict.good else [result.verdict.message]
    for message in faults + result._warnings:
        warnings.warn(message, ICIWarning, stacklevel=3)
    return result


def read_all(
    log: TableSource | Cascades,
    nodes: TableSource | System | None,
    model: ModelSource | None,
    links: Links | None,
    known: TableSource | None,
    options: LogOptions,
    check_gaps: bool,
) -> tuple[System, list[Cascades]]:
    """The system, the cascades and, with `check_gaps`, their regroupings."""
    given: dict[str, Any] = {"model": model, "links": links, "known": known, "options": options}
    if check_gaps:
        return read_regroupings(log, nodes, **given, factors=(1, *REGROUPINGS.values()))
    system, cascades = read_inputs(log, nodes, **given)
    return system, [cascades]


def fit_groupings(
    system: System, groupings: list[Cascades], sampling: Sampling, machine: Machine
) -> Reconstruction:
    if sampling.seed is None:
        saved = machine.checkpoint if machine.resume else None
        fresh = int(np.random.default_rng().integers(2**31))
        sampling = replace(sampling, seed=saved_seed(saved) if saved and saved.exists() else fresh)
    result = fit_cascades(system, groupings[0], sampling, machine)
    for name, cascades in zip(REGROUPINGS, groupings[1:], strict=False):
        if not result.interrupted:
            unsaved, unselected = replace(machine, checkpoint=None), replace(sampling, min_steps=1)
            other = fit_cascades(result.system, cascades, unselected, unsaved)
            result.trace["links"][name] = other.trace["links"]["probability"]
    return result


def fit_cascades(
    system: System,
    cascades: Cascades,
    sampling: Sampling,
    machine: Machine,
    warm: Callable[[Model], list[WarmStart]] = lambda model: [],
) -> Reconstruction:
    """Build the PyMC model, and run its step method in segments."""
    from ici_pymc.model.distributions.build import model_of
    from ici_pymc.sampling.step import EdgeMetropolis

    assert sampling.seed is not None
    check_selection(cascades, sampling.min_steps)
    pruning = prune(system, cascades)
    model = Model(system if pruning is None else pruning.system, cascades)
    budget = plan(
        model, sampling.chains, sampling.tune, sampling.draws, sampling.max_draws,
        sampling.trace_megabytes,
    )  # fmt: skip
    step = EdgeMetropolis(moves=sampling.moves, model=model_of(model))
    fit = sample(
        step.sampler,
        budget,
        sampling.seed,
        machine,
        lambda fit: judge(fit).good,
        warm(model),
    )
    settings = asdict(budget) | {"first_draws": budget.draws, "moves": step.sampler.moves.mix}
    settings |= {"seed": int(sampling.seed), "min_steps": sampling.min_steps}
    del settings["draws"]
    fit.trace.attrs |= {
        "version": version("ici_pymc"),
        "format_version": FORMAT_VERSION,
        "settings": json.dumps(settings, default=lambda number: number.item()),
    }
    if pruning is not None:
        report = pruning.report(fit.probability, fit.typical_spread)
        fit.trace.attrs["pruning"] = json.dumps(report)
    for name, group in data_groups(model).items():
        fit.trace[name] = group
    return Reconstruction(fit)


def compare(
    results: Mapping[str, Reconstruction], folds: int = 5, cores: int | None = None
) -> pd.DataFrame:
    """Rank models of one log by how well they predict held-out cascades, best first.

    Latent failure steps are integrated out. Models of different observed data are refused.
    """
    if len(results) < 2:
        raise InputError("Give at least two results to compare.")
    models = held_out.on_common_windows({name: r.fit.model for name, r in results.items()})
    scores = {
        name: held_out.cross_validate(model, folds, results[name].settings["seed"], Machine(cores))
        for name, model in models.items()
    }
    return held_out.ranking(
        pd.DataFrame({name: s.by_cascade[held_out.MODEL] for name, s in scores.items()})
    )
