"""Which links the log tested, and which it speaks against, under loss of supply."""

import numpy as np
from scipy.special import expit, ndtri

from ici_pymc.families.outages.analysis.drawn_needs import drawn_needs, model_of, tests_of
from ici_pymc.families.outages.analysis.stand_ins import from_stand_ins
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.need_prior import BACKUP_SD, NeedPrior
from ici_pymc.families.outages.model.needs import LASTING
from ici_pymc.families.protocol.records import LinkTests
from ici_pymc.model.parameters import Values
from ici_pymc.sampling.posterior import Posterior

NEGLIGIBLE = 0.05  # too few draws hold such a link to tell in what needs it lies
PRIOR_DRAWS, BACKUP_POINTS = 8, 20


def evidence(fit: Posterior) -> LinkTests:
    """The counts are the log's. But an asset that is not monitored has no row to be tested by, so
    with any such, one draw's outages say which links were tested and borne out."""
    model = filled = model_of(fit)
    if model.records.fills_in and not model.records.is_monitored.all():
        filled = model.of_log(model.history(fit.draws(1)[0].values).line)
    logged, borne_out = model.coincidences, filled.coincidences.explains > 0
    borne_out &= ~from_stand_ins(fit)
    return LinkTests(logged.explains, logged.survived, _untested(fit, filled), borne_out)


def _untested(fit: Posterior, model: OutageModel) -> np.ndarray:
    """Per candidate, whether its source was never down while its target was up, or it mostly lies
    in needs that were never lost, or never for as long as their backup lasts."""
    drawn, candidates = drawn_needs(fit), fit.system.candidates
    links = candidates.find(np.maximum(drawn.providers, 0), drawn.target[:, None])
    listed = (drawn.providers >= 0) & (links >= 0) & (fit.probability[links] > NEGLIGIBLE)
    idle = tests_of(fit, model.timeline, drawn, listed.any(axis=1)).idle
    votes = np.bincount(drawn.distinct, 2.0 * idle - 1, len(links))
    mostly_idle = np.bincount(links[listed], votes[np.nonzero(listed)[0]], len(candidates)) > 0
    return mostly_idle | (model.coincidences.explains + model.coincidences.survived == 0)


def share_left(fit: Posterior, possible: float = 1.0) -> np.ndarray:
    """Per candidate, the share of its prior probability that its survivals leave, at most.

    They say nothing of a provider behind a backup that outlasted them, nor of one with a partner.
    The prior's odds of a partner count for the share that is `possible`.
    """
    model, left = model_of(fit), []
    for draw in fit.draws(PRIOR_DRAWS):
        prior = model.parts.mechanism.prior(draw.values)
        partners = _odds_of_a_partner(model, draw.values, prior)
        left.append((_left_alone(model, draw.values, prior) + possible * partners) / (1 + partners))
    return np.mean(left, axis=0)


def _left_alone(model: OutageModel, values: Values, prior: NeedPrior) -> np.ndarray:
    """The chance of a link's survivals if its source is the need's only provider. They are taken
    for the source's shortest outages."""
    rows, source = model.timeline.outages, model.system.candidates.source
    chance, survived = model.parts.mechanism.chances(values), model.coincidences.survived
    counts = np.arange(survived.max(initial=0) + 1)
    passed = prior.kind[:, None] * (1 - chance[:, None]) ** counts
    lasting, blows = passed[LASTING].sum(axis=0), passed[~LASTING].sum(axis=0)
    quantiles = ndtri((np.arange(BACKUP_POINTS) + 0.5) / BACKUP_POINTS)
    lasted, left = np.minimum(rows.end, rows.until) - rows.start + 1, np.zeros(len(source))
    for backup in np.exp(prior.log_backup + BACKUP_SD * quantiles):
        brief = np.bincount(rows.node[lasted < backup], minlength=model.timeline.n_nodes)
        left += lasting[np.maximum(survived - brief[source], 0)] / BACKUP_POINTS
    return blows[survived] + prior.instant * lasting[survived] + (1 - prior.instant) * left


def _odds_of_a_partner(model: OutageModel, values: Values, prior: NeedPrior) -> np.ndarray:
    """Per candidate, the prior's odds that it would share its need with another provider."""
    candidates, block = model.system.candidates, model.system.nodes.block
    if prior.most_providers == 1:
        return np.zeros(len(candidates))
    chance = expit(model.link_logits(values)) * (model.system.block_pair >= 0)
    chance *= ~model.system.constraints.forbidden
    cell = candidates.target.astype(np.int64) * (block.max() + 1) + block[candidates.source]
    alike = np.bincount(cell, chance)[cell]
    unlike = np.bincount(candidates.target, chance)[candidates.target] - alike
    return prior.join_same * (alike - chance) + prior.join_other * unlike
