"""Variants of the model of outages, and the budgets of the tests that refit them."""

from dataclasses import replace

import numpy as np

from ici_pymc.families.outages.analysis.counting import counted_needs
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import edges_of, needs_array
from ici_pymc.families.outages.model.pruning import screen
from ici_pymc.families.outages.sampling.sampler import OutageSampler
from ici_pymc.families.protocol.variants import without_links
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.budget import TRACE_MEGABYTES, Budget
from ici_pymc.sampling.run.driver import refit
from ici_pymc.sampling.state import WarmStart
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.known import KnownLinks
from ici_pymc.system.spec import Density, Rules
from ici_pymc.system.system import System

GLANCE = Budget(chains=1, tune=12, draws=3, max_draws=3, trace_megabytes=TRACE_MEGABYTES)
SHORT = Budget(chains=1, tune=40, draws=15, max_draws=15, trace_megabytes=TRACE_MEGABYTES)
THOROUGH = Budget(chains=2, tune=75, draws=30, max_draws=30, trace_megabytes=TRACE_MEGABYTES)


def fitted(model: OutageModel, budget: Budget, seed: int) -> Posterior:
    return refit(OutageSampler(model), budget, seed)


def with_own_candidates(model: OutageModel) -> OutageModel:
    screening = screen(replace(model.system, chosen=None), model.timeline)
    return replace(model, system=screening.system) if screening else model


def with_counted_links(model: OutageModel) -> tuple[OutageModel, WarmStart | None]:
    """Counts choose the links. All else is learned as for the model, their backups included."""
    listed, nodes, spec = counted_needs(model), model.system.nodes, model.system.spec
    if not listed:
        return without_links(model), None
    source, target = np.array([(need.providers[0], need.target) for need in listed]).T
    spec = replace(
        spec, rules=Rules(), density=Density(value=0.5), needs=replace(spec.needs, providers=1)
    )
    chosen, needs = Candidates.of(source, target, len(nodes)), needs_array(len(nodes), listed)
    system = System(
        nodes,
        spec,
        KnownLinks(source, target, np.ones(len(listed))),
        chosen,
        weather=model.system.weather,
    )
    return replace(model, system=system), WarmStart(edges_of(needs, chosen), {"needs": needs})
