"""The model written plainly, with loops and no shared code, to check the kernels against."""

import math
from collections import defaultdict
from functools import cache
from itertools import pairwise, product
from types import SimpleNamespace

import numpy as np
from scipy import stats


def links_of(system):
    return list(
        zip(system.candidates.source.tolist(), system.candidates.target.tolist(), strict=True)
    )


def is_valid(system, edges):
    sector, rules = system.nodes.sector, system.spec.rules
    present = {link for link, on in zip(links_of(system), edges, strict=True) if on}
    counts = defaultdict(int)
    for source, target in links_of(system):
        layer = sector[source], sector[target]
        if source != target and rules.sends:
            counts["sends", source, layer] += (source, target) in present
        if source != target and rules.receives:
            counts["receives", target, layer] += (source, target) in present
    two_way = any(a != b and (b, a) in present for a, b in present)
    given = all(on == p for on, p in zip(edges, system.given, strict=True) if p in (0, 1))
    return all(counts.values()) and given and (system.spec.structure.two_way or not two_way)


def valid_networks(system):
    everything = product((0, 1), repeat=len(system.candidates))
    return np.array([edges for edges in everything if is_valid(system, edges)], np.int8)


def prior_weights(system, networks, density):
    """Not normalised: they sum to the chance that independent links are valid."""
    chance = np.where(np.isnan(system.given), density, system.given)
    return np.where(networks, chance, 1 - chance).prod(axis=1)


def log_likelihood(system, cascades, edges, spread, leak, shock=1.0, delay=None):
    """Per cascade."""
    timing, n_nodes = system.spec.timing, len(system.nodes)
    spread = np.broadcast_to(spread, len(edges))
    spreads = {link: q for link, q, on in zip(links_of(system), spread, edges, strict=True) if on}
    totals = []
    for c, factor in enumerate(np.broadcast_to(shock, len(cascades))):
        rows = np.flatnonzero(cascades.cascade == c)
        events = [(cascades.node[i], cascades.time[i], cascades.restored[i]) for i in rows]
        calm = (1 - np.broadcast_to(leak, n_nodes)) ** factor
        if timing.continuous:
            totals.append(
                _in_time(timing, events, cascades.end[c], cascades.gap, spreads, calm, delay)
            )
        else:
            totals.append(_in_steps(timing, events, cascades.end[c], spreads, calm))
    return np.array(totals)


def _log(value):
    return math.log(value) if value > 0 else -math.inf


def _in_steps(timing, events, end, spreads, calm):
    duration = math.inf if timing.duration == "unlimited" else timing.duration
    if math.isnan(end):
        end = max((t for _, t, _ in events), default=1) + (1 if duration == math.inf else duration)
    total = 0.0
    for step, node in product(range(2, int(end) + 1), range(len(calm))):
        earlier = [restored for other, t, restored in events if other == node and t < step]
        if earlier and (not timing.repeats or (timing.until_restored and max(earlier) >= step)):
            continue
        stays_up = calm[node]
        for source, t, restored in events:
            if 0 < step - t <= duration and (not timing.until_restored or step - 1 <= restored):
                stays_up *= 1 - spreads.get((source, node), 0)
        fails = any(other == node and t == step for other, t, _ in events)
        total += _log(1 - stays_up if fails else stays_up)
    return total


@cache
def _law(name, scale, shape):
    """SciPy is slow to make a law and to evaluate it, and every network asks for the same lags."""
    law = stats.lognorm(shape, scale=scale) if name == "lognormal" else stats.expon(scale=scale)
    return SimpleNamespace(cdf=cache(law.cdf), pdf=cache(law.pdf))


def _in_time(timing, events, end, gap, spreads, calm, delay):
    laws = [_law(timing.delay, scale, shape) for scale, shape in (delay[:2], delay[-2:])]
    horizon = timing.horizon or gap
    end = max(t for _, t, _ in events) + gap if math.isnan(end) else end
    stops = [min(t + horizon, r if timing.until_restored else math.inf) for _, t, r in events]
    borders = sorted(
        {0, end, *(x for x in (*stops, *(x for e in events for x in e[1:])) if x < end)}
    )
    total = 0.0
    for node in range(len(calm)):
        causes = [
            (t, stop, law, -math.log1p(-spreads[source, node]) / law.cdf(horizon))
            for (source, t, _), stop in zip(events, stops, strict=True)
            if (source, node) in spreads
            for law in [laws[int(source == node)]]
        ]
        own = [(t, restored) for other, t, restored in events if other == node]
        for low, high in pairwise(borders):
            earlier = [restored for t, restored in own if t <= low]
            if earlier and (not timing.repeats or (timing.until_restored and max(earlier) > low)):
                continue
            total += math.log(calm[node]) * (high - low)
            for t, stop, law, strength in causes:
                if t <= low < stop:
                    total -= strength * (law.cdf(high - t) - law.cdf(low - t))
        for time, _ in own:
            if time > 0:
                blows = sum(s * law.pdf(time - t) for t, stop, law, s in causes if t < time <= stop)
                total += _log(blows - math.log(calm[node]))
    return total


def log_record(true, recorded, end, first, missed, late):
    """One node in one cascade: its being a first failure or not, and its record."""
    chance = first if true == 1 else 1 - first
    if true == -1:
        return _log(chance * (recorded == -1))
    outcomes = defaultdict(float, {-1: missed, true: (1 - missed) * (1 - late)})
    outcomes[true + 1 if true < end else -1] += (1 - missed) * late
    return _log(chance * outcomes[recorded])


def marginals(system, cascades, density, spread, leak, extra=lambda edges: 0.0):
    """Each link's exact posterior probability."""
    networks = valid_networks(system)
    logs = [log_likelihood(system, cascades, x, spread, leak).sum() + extra(x) for x in networks]
    weights = prior_weights(system, networks, density) * np.exp(logs - np.max(logs))
    return weights @ networks / weights.sum()
