"""The cascade likelihood in PyTensor, one value per cascade."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from ici_pymc.distributions.graphs import segment_sum
from ici_pymc.families.cascades.model.evidence import SELF, Evidence
from ici_pymc.logs.dynamics import Clock, Rates
from ici_pymc.logs.grid import NEVER
from ici_pymc.system.candidates import Candidates


def logp_of_evidence(evidence: Evidence, clock: Clock, edges: Any, rates: Rates) -> Any:
    """For cascades that are data. `rates` holds tensors."""
    n_cascades, n_nodes = len(evidence.window), rates.leak.type.shape[0]  # type: ignore[attr-defined]
    density, mass = _delay_tables(clock, rates.delay, evidence)
    strength = edges * rates.strength
    node, cascade, terms = evidence.event_node, evidence.event_cascade, _backgrounds(rates)

    n_kinds = len(evidence.event_reach)
    sender = evidence.link_kind.astype(int) * n_nodes + evidence.source
    sent = segment_sum(strength, sender, n_kinds * n_nodes)
    by_event = sum(own[node] * shared[cascade] for own, shared in terms) * evidence.event_down
    for kind, reach in enumerate(evidence.event_reach):
        by_event -= sent[kind * n_nodes + node] * mass[reach]
    spared = strength[evidence.overlap_link] * (
        mass[evidence.overlap_to] - mass[evidence.overlap_from]
    )
    survived = segment_sum(by_event, cascade, n_cascades)
    survived += segment_sum(spared, evidence.overlap_cascade, n_cascades)
    survived -= evidence.window * sum(own.sum() * shared for own, shared in terms)

    hits = np.diff(evidence.hit_start)
    blows = strength[np.repeat(evidence.pair_link, hits)] * density[evidence.hit_lag]
    hazard = segment_sum(blows, np.repeat(evidence.pair_failure, hits), len(evidence.failure_node))
    for own, shared in terms:
        hazard += own[evidence.failure_node] * shared[evidence.failure_cascade]
    failed = pt.log(hazard) if clock.continuous else pt.log1mexp(-hazard)
    return survived + segment_sum(failed, evidence.failure_cascade, n_cascades)


def logp_of_steps(
    steps: Any, end: np.ndarray, candidates: Candidates, clock: Clock, edges: Any, rates: Rates
) -> Any:
    """For failure steps that are themselves a variable. Costs cascades x candidates."""
    failed = pt.neq(steps, NEVER)
    until = pt.switch(np.isnan(end), pt.maximum(steps.max(axis=1), 1) + clock.quiet, end)[:, None]
    standing = pt.switch(failed, steps - 1, until)  # the last step that each node survived
    cause, active = steps[:, candidates.source], failed[:, candidates.source]
    strength = active * edges * rates.strength
    lag = steps[:, candidates.target] - cause
    leak: Any = sum(shared[:, None] * own for own, shared in _backgrounds(rates))
    hazard = leak[:, candidates.target].inc(strength * (lag > 0) * (lag <= clock.horizon))
    exposure = pt.clip(standing[:, candidates.target] - cause, 0, clock.horizon)
    logp = pt.switch(steps > 1, pt.log1mexp(-pt.switch(steps > 1, hazard, 1.0)), 0.0)
    logp -= leak * pt.maximum(standing - 1, 0)
    logp = pt.switch(~failed | ((steps >= 1) & (steps <= until)), logp, -np.inf)
    return logp.sum(axis=1) - (strength * exposure).sum(axis=1)


def _backgrounds(rates: Rates) -> list[tuple[Any, Any]]:
    """`Rates.backgrounds`, for tensors, which have no length."""
    terms = [(rates.leak, rates.shock), (rates.frailty, rates.storm)]
    return terms[:1] if isinstance(rates.frailty, np.ndarray) else terms


def _delay_tables(clock: Clock, delay: Any, evidence: Evidence) -> tuple[Any, Any]:
    lags, is_self = evidence.lags, evidence.lag_kind == SELF
    if not clock.continuous:
        return pt.ones(len(lags)), pt.as_tensor_variable(lags)
    scale, shape = (pt.switch(is_self, delay[i - 2], delay[i]) for i in range(2))
    whole = np.full(len(lags), clock.horizon)
    log_pdf, cdf = clock.law.graph(scale, shape, np.stack((np.where(lags, lags, whole), whole)), pt)
    return pt.exp(log_pdf[0]) / cdf[1], (lags != 0) * cdf[0] / cdf[1]
