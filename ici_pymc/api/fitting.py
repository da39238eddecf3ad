"""From a system and its cascades to a posterior, by the step's sampler, with no PyMC graph."""

import json
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import asdict, dataclass, replace
from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from ici_pymc.analysis.convergence import judge
from ici_pymc.analysis.predictive import check_selection
from ici_pymc.api.judgements import SKIPPED, UNFINISHED, remark
from ici_pymc.families.registry import Pruned, family_of, pruned_model, sampler_for
from ici_pymc.logs.cascades import Cascades
from ici_pymc.model.model import Model
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.budget import TRACE_MEGABYTES, plan
from ici_pymc.sampling.run.checkpoint import saved_seed
from ici_pymc.sampling.run.driver import Machine, sample
from ici_pymc.sampling.state import WarmStart
from ici_pymc.storage.data_groups import data_groups
from ici_pymc.storage.folder import FORMAT_VERSION
from ici_pymc.system.limits import check_limits
from ici_pymc.system.system import System

if TYPE_CHECKING:
    import pymc as pm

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
        check_limits(**{name: value for name, value in vars(self).items() if name != "moves"})


def pymc_model_of(model: Model) -> "pm.Model":
    """PyMC loads only here, so that neither a fit nor what reads a result waits for it."""
    model.require_priors("Building the PyMC model again")
    import_module("ici_pymc.distributions.step")  # registers the step that pm.sample then picks
    from ici_pymc.distributions.build import model_of

    return model_of(model)


def fit_groupings(
    system: System, groupings: list[Cascades], sampling: Sampling, machine: Machine
) -> Posterior:
    if sampling.seed is None:
        saved = machine.checkpoint if machine.resume else None
        fresh = int(np.random.default_rng().integers(2**31))
        sampling = replace(sampling, seed=saved_seed(saved) if saved and saved.exists() else fresh)
    fit = fit_cascades(system, groupings[0], sampling, machine)
    if groupings[1:] and fit.trace.attrs["stopped"] != "interrupted":
        unsaved, unselected = replace(machine, checkpoint=None), replace(sampling, min_steps=1)
        _add_regroupings(fit, groupings[1:], unselected, unsaved)
    return fit


def _add_regroupings(
    fit: Posterior, groupings: list[Cascades], sampling: Sampling, machine: Machine
) -> None:
    """Both columns or neither. No failure here may cost the user the fit itself."""
    found = {}
    try:
        for name, cascades in zip(REGROUPINGS, groupings, strict=True):
            trace = fit_cascades(fit.system, cascades, sampling, machine).trace
            if trace.attrs["stopped"] == "interrupted":
                raise KeyboardInterrupt
            found[name] = trace["links"]["probability"]
    except KeyboardInterrupt:
        remark(fit, "The fits with other gaps were interrupted, so their columns are missing.")
        fit.trace.attrs[UNFINISHED] = SKIPPED
    except Exception as error:
        remark(fit, f"The fits with other gaps failed ({error!r:.300}). The fit itself is whole.")
    else:
        for name, probability in found.items():
            fit.trace["links"][name] = probability


def fit_cascades(
    system: System,
    cascades: Cascades,
    sampling: Sampling,
    machine: Machine,
    warm: Callable[[Model], list[WarmStart]] = lambda model: [],
) -> Posterior:
    assert sampling.seed is not None
    check_selection(cascades, sampling.min_steps)
    model, pruning = pruned_model(system, cascades)
    model, first = family_of(system).fitting.with_suppliers(model)
    budget = plan(
        model, sampling.chains, sampling.tune, sampling.draws, sampling.max_draws,
        sampling.trace_megabytes,
    )  # fmt: skip
    sampler = sampler_for(model, sampling.moves)
    fit = sample(
        sampler,
        budget,
        sampling.seed,
        machine,
        lambda fit: judge(fit).good,
        warm(model) if first is None else [deepcopy(first) for _ in range(budget.chains)],
    )
    settings = asdict(budget) | {"first_draws": budget.draws, "moves": sampler.mix}
    del settings["draws"]
    describe(fit, settings, sampling, pruning)
    return fit


def describe(
    fit: Posterior, settings: dict[str, Any], sampling: Sampling, pruning: Pruned | None
) -> None:
    """Put the settings and the data into the trace, so that it stands on its own."""
    settings = settings | {"seed": sampling.seed, "min_steps": sampling.min_steps}
    fit.trace.attrs |= {
        "version": version("ici_pymc"),
        "format_version": FORMAT_VERSION,
        "settings": json.dumps(settings, default=lambda number: number.item()),
    }
    if pruning is not None:
        report = pruning.report(fit)
        fit.trace.attrs["pruning"] = json.dumps(report)
    for name, group in data_groups(fit.model).items():
        fit.trace[name] = group
