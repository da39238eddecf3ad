"""Fits of the model of outages to other logs, and of its rivals: no network, and counting."""

from dataclasses import replace

import numpy as np

from ici_pymc.families.cascades.analysis.refits import without_links
from ici_pymc.families.outages.analysis.counting import counted_needs
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import edges_of, needs_array
from ici_pymc.families.outages.model.pruning import screen
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.families.outages.sampling.sampler import OutageSampler
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.budget import TRACE_MEGABYTES, Budget
from ici_pymc.sampling.run.driver import Machine, refit
from ici_pymc.sampling.state import WarmStart
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.known import KnownLinks
from ici_pymc.system.spec import Density, Rules
from ici_pymc.system.system import System

ALONE = Machine(cores=1)
SHORT = Budget(chains=1, tune=60, draws=20, max_draws=20, trace_megabytes=TRACE_MEGABYTES)
THOROUGH = Budget(chains=2, tune=75, draws=30, max_draws=30, trace_megabytes=TRACE_MEGABYTES)


def for_log(model: OutageModel, line: Timeline) -> OutageModel:
    """Candidates that the whole log chose would carry its evidence, so this one chooses anew."""
    screening = screen(replace(model.system, chosen=None), line)
    return replace(model, system=screening.system if screening else model.system, other_log=line)


def fit_links(model: OutageModel, budget: Budget, seed: int, machine: Machine = ALONE) -> Posterior:
    return refit(OutageSampler(model), budget, seed, machine)


def fit_no_network(
    model: OutageModel, budget: Budget, seed: int, machine: Machine = ALONE
) -> Posterior:
    return fit_links(replace(model, system=without_links(model.system)), budget, seed, machine)


def fit_counting(
    model: OutageModel, budget: Budget, seed: int, machine: Machine = ALONE
) -> Posterior:
    """Counts choose the links. All else is learned as for the model, their backups included."""
    listed, nodes, spec = counted_needs(model), model.system.nodes, model.system.spec
    if not listed:
        return fit_no_network(model, budget, seed, machine)
    source, target = np.array([(need.providers[0], need.target) for need in listed]).T
    spec = replace(
        spec, rules=Rules(), density=Density(value=0.5), needs=replace(spec.needs, providers=1)
    )
    known, chosen = (
        KnownLinks(source, target, np.ones(len(listed))),
        Candidates.of(source, target, len(nodes)),
    )
    needs = needs_array(len(nodes), listed)
    warm = [
        WarmStart(edges_of(needs, chosen), {"needs": needs.copy()}) for _ in range(budget.chains)
    ]
    return refit(
        OutageSampler(replace(model, system=System(nodes, spec, known, chosen))),
        budget,
        seed,
        machine,
        warm,
    )
