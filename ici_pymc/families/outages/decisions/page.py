"""What the report holds of outages: its words, the causes in the log, and needs for the page."""

import numpy as np
import pandas as pd

from ici_pymc.families.outages.analysis import causes as by_row
from ici_pymc.families.outages.analysis.drawn_needs import drawn_needs
from ici_pymc.families.outages.analysis.durations import spoken, unit_of
from ici_pymc.families.outages.analysis.events import Events
from ici_pymc.families.outages.decisions.simulator import Simulator
from ici_pymc.families.outages.model.coincidences import linger_of
from ici_pymc.families.outages.model.needs import FOLLOWS, LASTING, MOST_PROVIDERS
from ici_pymc.families.protocol.budget import spaced
from ici_pymc.families.protocol.page import (
    MOST_DURATIONS,
    OWN,
    PLANNED,
    SOURCES,
    STORM,
    EventLog,
    PageNetworks,
    Terms,
    by_asset,
    finite,
)
from ici_pymc.families.protocol.scenarios import Damage
from ici_pymc.logs.cascades import UNKNOWN
from ici_pymc.sampling.posterior import Posterior

# Draws for the causes. Each takes a while per asset, so a larger system gets fewer.
MOST_DRAWS, FEWEST_DRAWS, WORK = 200, 8, 300
FEWEST_REPAIRS, ALL_REPAIRS = 8, 100_000  # times in the page: for each asset, and for all
REPAIR_DRAWS = 40
LAWS = "restart_share", "restart_rate", "stray", "switch_none", "switch_shape"
TERMS = Terms(
    failure="outage",
    own_cause="its own damage",
    link_means="is supplied by A",
    followed="the second asset's outages that began during one of the first, or just after",
    stayed_up="those that it rode out, as it does with a backup or a second feed",
    replayed="The whole period was simulated {count} times from the inferred needs and storms. "
    "A burst is a run of outages that ends with an hour in which none starts.",
    per_asset="Outages",
    length=spoken,
    statuses={
        "supported": "Almost certainly a provider, and it accounts for outages in the log.",
        "uncertain": "The log does not decide. An asset that rode out every outage of another may "
        "still have it as one of two feeds, or behind a long backup.",
        "ruled out": "The target stayed up too often for there to be a link, even allowing for a "
        "backup or a second feed.",
        "never tested": "The source was never down, together with any partners and for long "
        "enough, while the target was up. The probability is no evidence here.",
    },
)


def event_log(fit: Posterior, events: Events) -> EventLog:
    line = events.timeline
    rows = line.outages
    wanted = int(np.clip(WORK / np.sqrt(line.n_nodes), FEWEST_DRAWS, MOST_DRAWS))
    n_draws = len(fit.draws(wanted))
    found = by_row.outage_causes(fit, np.arange(len(rows.start)), n_draws)
    sources = [(*own, *[-1] * MOST_PROVIDERS)[:MOST_PROVIDERS] for own in found["providers"]]
    causes = pd.DataFrame(sources, columns=SOURCES).assign(
        effect=found["row"],
        cause=found["cause_row"].clip(lower=-1),
        probability=found["probability"],
        unlinked=np.select(
            [found["cause_row"] == by_row.STORM, found["cause_row"] == by_row.PLANNED],
            [STORM, PLANNED],
            OWN,
        ),
    )
    failures = {
        "event": events.of_row,
        "node": rows.node,
        "start": rows.start,
        "acts": np.minimum(rows.end + linger_of(line), rows.until) - rows.start,
        "out": rows.last - rows.start,
        "lasted": np.where(rows.state == UNKNOWN, 0, np.minimum(rows.end, rows.until) - rows.start),
        "state": rows.state,
    }
    first = np.full(len(events), line.n_ticks - 1)
    np.minimum.at(first, events.of_row, rows.start)
    unit, per_tick = unit_of(line)
    began = line.time_of(first) if line.kind == "clock" else np.full(len(events), np.nan)
    unit = unit if unit in ("minutes", "steps") else ""
    return EventLog(
        pd.DataFrame(failures), causes, n_draws, events.names, began, unit, per_tick, line.reach
    )


def page_networks(simulator: Simulator, count: int, untested: np.ndarray) -> PageNetworks:
    fit = simulator.fit
    drawn, n_nodes = drawn_needs(fit, count), len(fit.system.nodes)
    network, laws = simulator.network(0), [simulator.model.laws(d.values) for d in fit.draws(count)]
    order, sizes = by_asset(drawn.target[drawn.distinct], drawn.draw, n_nodes, count)
    links = fit.system.candidates.find(np.maximum(drawn.providers, 0), drawn.target[:, None])
    untested = (untested[links] & (drawn.providers >= 0)).any(axis=1)
    repairs = _repair_times(simulator)
    trips = [simulator.network(draw).trips for draw in spaced(fit, REPAIR_DRAWS)]
    facts = {
        "places": MOST_PROVIDERS,
        **{name: int(getattr(network.laws, name)) for name in ("reach", "horizon", "linger")},
        "slack": int(network.laws.slack),
        "window": finite(simulator.window),
        "timed": simulator.timed,
        "unlogged": finite(network.unlogged),
        "longest": network.longest,
        "repairsEach": repairs.shape[1],
        "follows": FOLLOWS.tolist(),
        "lasting": LASTING.tolist(),
        "laws": [
            {"chance": one.chance.tolist(), **{name: finite(getattr(one, name)) for name in LAWS}}
            for one in laws
        ],
    }
    columns = {
        "sizes": sizes,
        "providers": drawn.providers[drawn.distinct[order]],
        "untested": untested[drawn.distinct[order]],
        "kind": drawn.kind[order],
    }
    amounts = {
        "repairs": repairs.ravel(),
        "trips": np.mean(trips, axis=0),
        "backup": drawn.backup[order],
        "variation": drawn.variation[order],
        "switched": drawn.switched[order],
        "switchTime": drawn.switch_time[order],
    }
    return PageNetworks(facts, columns, amounts)


def _repair_times(simulator: Simulator) -> np.ndarray:
    """(asset, quantile): evenly spaced among its repairs, over the doubt about their law."""
    n_nodes, rng = simulator.line.n_nodes, np.random.default_rng(simulator.seed)
    if not simulator.timed:
        return np.empty((n_nodes, 0))
    each = int(np.clip(ALL_REPAIRS // n_nodes, FEWEST_REPAIRS, MOST_DURATIONS))
    _, _, nodes, levels = Damage.each_alone(np.arange(n_nodes), each, rng)
    drawn = [simulator.repairs(d).ticks(nodes, levels) for d in spaced(simulator.fit, REPAIR_DRAWS)]
    pooled = np.sort(np.hstack([ticks.reshape(n_nodes, each) for ticks in drawn]))
    return pooled[:, len(drawn) // 2 :: len(drawn)]
