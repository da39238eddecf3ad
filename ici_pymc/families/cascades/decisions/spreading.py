"""Some draws of a model of cascades, as a diagnosis reads them."""

import math

import numpy as np
from scipy.special import lambertw

from ici_pymc.families.cascades.decisions.first_failures import FirstFailures
from ici_pymc.families.cascades.decisions.networks import Network
from ici_pymc.families.cascades.model.delays.tables import mass_at
from ici_pymc.families.protocol.spreading import NEVER, Needs, Shocks, Spreading, Waits, knots_until
from ici_pymc.logs.dynamics import hazard_of

TICKS_IN_HORIZON = 10_000  # at least, in continuous time
SILENT_GENERATIONS = 3  # that can precede the first alarm
LONGEST_STEPS = 10  # that a cause without end is taken to act before the first alarm
FIRST_SIZES = 8
LEAST_MEAN = 1.02  # of the first failures, so that a cascade may open with more than any has


def spreading_of(networks: list[Network], first: FirstFailures) -> Spreading:
    model, n_nodes = networks[0].model, len(first.proneness)
    clock, streams = model.clock, model.system.spec.timing.streams
    tick, acts = 1.0, min(clock.horizon, LONGEST_STEPS)
    if clock.continuous:  # a power of two keeps whole seconds exact
        tick = min(2.0 ** math.floor(math.log2(clock.horizon / TICKS_IN_HORIZON)), 1.0)
        acts = clock.horizon / tick
    lags = knots_until(min(clock.horizon / tick, NEVER))
    masses = [  # of each draw's links, and of its self links
        mass_at(clock, np.array(delay, float), lags * tick)
        for network in networks
        for delay in (network.rates.delay[:2], network.rates.delay[-2:])
    ]
    draw = np.repeat(np.arange(len(networks)), [len(network.links) for network in networks])
    source, target, strength = map(
        np.concatenate,
        zip(*((n.ends.source, n.ends.target, n.rates.strength) for n in networks), strict=True),
    )
    outlives = int(clock.tick) if clock.until_restored else NEVER
    needs = Needs(
        draw * n_nodes + target, source.astype(np.int64)[:, None], 2 * draw + (source == target),
        strength.astype(float), np.full(len(draw), outlives), np.zeros(len(draw), bool),
        np.zeros(len(draw), np.int64),
    )  # fmt: skip
    momentary = clock.repeats and not clock.until_restored
    leak = [sum(own * shared.mean() for own, shared in n.rates.backgrounds) for n in networks]
    return Spreading(
        tick, len(networks), needs.where(np.argsort(needs.owner, kind="stable")),
        Waits(np.tile(lags.astype(np.int64), (len(masses), 1)), np.array(masses)),
        _returns(np.zeros(1) if momentary else networks[0].repairs / tick, n_nodes), 0.0,
        np.mean(leak, axis=0) * tick, _openings(first, 0 if streams else FIRST_SIZES),
        math.ceil(SILENT_GENERATIONS * acts), not streams, clock.repeats, momentary,
    )  # fmt: skip


def _returns(logged: np.ndarray, n_nodes: int) -> Waits:
    """Every node is repaired like the logged ones, which are sorted; with none, never."""
    lags = knots_until(logged[np.isfinite(logged)].max(initial=0))
    done = np.searchsorted(logged, lags, "right") / (len(logged) + logged.any() or 1)
    return Waits.of_tails(lags, np.tile(1 - done, (n_nodes + 1, 1)))


def _openings(first: FirstFailures, count: int) -> Shocks:
    """Each is like some logged cascades: it has as many first failures on average, given one."""
    sizes = np.quantile(first.sizes, (np.arange(count) + 0.5) / max(count, 1), method="lower")
    sizes, often = np.unique(np.maximum(sizes, LEAST_MEAN), return_counts=True)
    mean = sizes + lambertw(-sizes * np.exp(-sizes)).real  # solves mean / (1 - e^-mean) = size
    chance = np.outer(mean, first.proneness / first.proneness.sum())
    return Shocks(
        often / -np.expm1(-mean), np.ones(len(mean), np.int64), hazard_of(chance.clip(max=0.99))
    )
