"""The cascades that speak for one link, and those that speak against it."""

from dataclasses import replace

import numpy as np

from ici_pymc.families.cascades.model.evidence import Evidence, build_evidence
from ici_pymc.families.cascades.model.mechanisms.likelihood import log_likelihood
from ici_pymc.families.protocol.forecasting import EventRatios
from ici_pymc.logs.cascades import Cascades, keep_failures
from ici_pymc.logs.dynamics import observed_until
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.candidates import Candidates

MOST_DRAWS = 200
DECISIVE = 20.0  # stands for the infinite log ratio of a failure that nothing else could cause
NEGLIGIBLE = 1e-6


def event_ratios(fit: Posterior, link: int) -> EventRatios:
    """Per cascade, with the rest of the network as each draw has it."""
    model, candidates = fit.model, fit.system.candidates
    source, target = candidates.source[link], candidates.target[link]
    # Only the target's term of the likelihood changes, so all else is left out.
    rivals = slice(*candidates.into_start[target : target + 2])
    parents = Candidates(candidates.source[rivals], candidates.target[rivals], candidates.n_nodes)
    involved = np.zeros(candidates.n_nodes, bool)
    involved[parents.source] = involved[target] = True

    def evidence_of(cascades: Cascades) -> Evidence:
        end = observed_until(cascades, model.clock)
        kept = keep_failures(replace(cascades, end=end), involved[cascades.node])
        return build_evidence(kept, parents, model.clock)

    ratios, logged = [], evidence_of(fit.cascades)
    for draw in fit.draws(MOST_DRAWS):
        evidence = evidence_of(model.true_cascades(draw.values)) if model.records.latent else logged
        rates = draw.model.rates(draw.values)
        leak = involved.astype(float)  # any rate will do that makes the parents' failures possible
        leak[target] = rates.leak[target]
        rates = rates._replace(strength=rates.strength[rivals].copy(), leak=leak)
        edges, both = draw.edges[rivals].copy(), []
        for present in (1, 0):
            edges[link - rivals.start] = present
            both.append(log_likelihood(evidence, model.clock, edges, rates))
        ratios.append(np.minimum(both[0] - both[1], DECISIVE))

    times = (_first_time(fit.cascades, source), _first_time(fit.cascades, target))
    return EventRatios(np.array(fit.cascades.names, object), np.array(ratios), *times, NEGLIGIBLE)


def _first_time(cascades: Cascades, node: int) -> np.ndarray:
    times, own = np.full(len(cascades), np.nan), cascades.node == node
    np.fmin.at(times, cascades.cascade[own], cascades.time[own])
    return times
