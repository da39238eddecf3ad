"""What the report holds of cascades: the causes in the log, and networks for the page."""

from dataclasses import replace

import numpy as np

from ici_pymc.families.cascades.analysis.causes import log_causes
from ici_pymc.families.cascades.decisions.networks import Network, networks
from ici_pymc.families.cascades.decisions.windows import order_is_irrelevant, window_for
from ici_pymc.families.cascades.model.delays.tables import mass_at
from ici_pymc.families.cascades.model.evidence import LINK
from ici_pymc.families.protocol.page import (
    OWN,
    SOURCES,
    EventLog,
    PageNetworks,
    by_asset,
    finite,
    some_durations,
)
from ici_pymc.sampling.posterior import Posterior

LAGS = np.append(0, np.logspace(-7, 0, 113))  # of each draw's delays, as shares of the horizon


def event_log(fit: Posterior) -> EventLog:
    log, clock, evidence = fit.cascades, fit.model.clock, fit.model.evidence
    causes, n_draws = log_causes(fit)
    causes = causes[causes["probability"] > 0]
    if clock.repeats:  # a node's several failures make one cause, and the likeliest stands for it
        by_source = causes.sort_values("probability", kind="stable").groupby(["effect", "source"])
        causes = by_source.agg({"cause": "last", "probability": "sum"}).reset_index()
    causes = causes.assign(**dict.fromkeys(SOURCES[1:], -1), unlinked=OWN)
    lasted = log.restored - log.time
    plain = EventLog.without_causes(log)
    failures = plain.failures.assign(
        acts=evidence.lags[evidence.event_reach[LINK]],
        out=np.where(clock.repeats, lasted if clock.until_restored else 0.0, np.inf),
    )
    causes = causes.rename(columns={"source": SOURCES[0]})
    return replace(plain, failures=failures, causes=causes, n_draws=n_draws)


def page_networks(fit: Posterior, count: int, untested: np.ndarray) -> PageNetworks:
    model, drawn = fit.model, list(networks(fit, count))
    clock, window, candidates = model.clock, window_for(model, None), fit.system.candidates
    links = np.concatenate([network.links for network in drawn])
    draw = np.repeat(np.arange(count), [len(network.links) for network in drawn])
    order, sizes = by_asset(candidates.target[links], draw, candidates.n_nodes, count)
    facts = {
        "places": 1,  # each link is a need of its own
        **{name: finite(getattr(clock, name)) for name in ("horizon", "quiet")},
        "window": finite(window),
        "continuous": clock.continuous,
        "repeats": clock.repeats,
        "untilRestored": clock.until_restored,
        "tossOnce": order_is_irrelevant(model, window),
    }
    repairs = drawn[0].repairs
    columns = {
        "sizes": sizes,
        "providers": candidates.source[links[order]],
        "untested": untested[links[order]],
        "repairs": repairs[some_durations(len(repairs))],
    }
    if clock.continuous:
        masses = np.array([_masses(network) for network in drawn], np.float32)
        columns |= {"lags": LAGS * clock.horizon, "masses": masses}
    strength = np.concatenate([one.rates.strength for one in drawn])[order]
    return PageNetworks(facts, columns, {"strength": strength})


def _masses(network: Network) -> list[np.ndarray]:
    """How much of a cause has acted by each lag: along a link, and along a self link."""
    clock, delay = network.model.clock, np.array(network.rates.delay, float)
    return [mass_at(clock, own.copy(), LAGS * clock.horizon) for own in (delay[:2], delay[-2:])]
