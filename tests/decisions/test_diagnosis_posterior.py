"""The posterior behind a diagnosis, against listing every history of a tiny incident."""

import math
from collections import Counter
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.special import betaln

from ici_pymc.decisions.diagnosis import posterior as sampler
from ici_pymc.decisions.diagnosis.alarms import Alarms
from ici_pymc.decisions.diagnosis.order import order_of
from ici_pymc.families.protocol.scenarios import DAMAGED
from ici_pymc.families.protocol.spreading import KNOTS, NEVER, Needs, Shocks, Spreading, Waits
from tests.cases import TIMINGS
from tests.decisions.plain import fixed_system, log_of, network


def hazard(waits, law, lag):
    return float(np.interp(lag, waits.lag[law], waits.hazard[law], left=0))


def enumerated(alarms, spreading, unlogged=(0, 0, 0, 0)):
    """Per (node, "damaged" | "silent" | "silent and down"), its probability. Tick by tick."""
    n_nodes, needs, now = len(spreading.damage), spreading.needs, alarms.now
    ticks = range(-spreading.memory, now + 1)
    sent = {j: (s, e) for j, s, e in zip(alarms.node, alarms.start, alarms.end, strict=True)}
    earliest = -min(needs.outlives.max(), spreading.memory)
    ends = [e for e in ticks if e >= earliest and spreading.repeats] + [NEVER]
    unseen = [None] + [(s, e) for s in ticks for e in ends if s <= e]

    def ending(node, need, back, start, end):
        def tail(t):
            repair = math.exp(-hazard(spreading.returns, node, t - start))
            if need is None or not needs.follows[need] or t < start:
                return repair
            waited = hazard(spreading.returns, n_nodes, t - back)
            waited += hazard(spreading.returns, needs.switching[need], t - start)
            return spreading.stray * repair + (1 - spreading.stray) * math.exp(-waited)

        return tail(now) if end == NEVER else tail(end - 1) - tail(end)

    @cache
    def chances(node, own, losses, shock):
        """Of its history with a need as the cause or with no outage, and with damage."""
        survived, by_need, by_damage = 1.0, 1.0, 0.0
        for t in ticks:
            if own and own[0] < t <= own[1]:
                continue
            damage = spreading.damage[node] * (not spreading.opens or t >= shock[1])
            if shock and 0 <= t - shock[1] < spreading.shocks.length[shock[0]]:
                damage += spreading.shocks.hazard[shock[0], node]
            acting = [
                (need, back, needs.strength[need] * (until[1] - until[0]))
                for need, began, back in losses
                if t <= back + needs.outlives[need]
                for until in [
                    [hazard(spreading.delays, needs.delay[need], t - began + d) for d in (-1, 0)]
                ]
            ]
            total = damage + sum(h for *_, h in acting)
            if own and t == own[0]:
                share = -math.expm1(-total) / total if total else 0.0
                by_damage = share * damage * ending(node, None, None, *own)
                by_need = share * sum(h * ending(node, n, back, *own) for n, back, h in acting)
            else:
                survived *= math.exp(-total)
        return survived * by_need, survived * by_damage

    @cache
    def over_draws(node, own, others, shock):
        total = np.zeros(2)
        for draw in range(spreading.n_draws):
            losses = []
            for need in np.flatnonzero(needs.owner == draw * n_nodes + node):
                spans = [others[k] for k in needs.providers[need] if k >= 0]
                if all(spans) and max(s for s, _ in spans) <= min(e for _, e in spans):
                    losses.append((need, max(s for s, _ in spans), min(e for _, e in spans)))
            total += chances(node, own, tuple(losses), shock)
        return total.tolist()

    def silence(*counts):
        priors = sampler.KNOCK_ON_PRIOR, sampler.DAMAGE_PRIOR
        return math.exp(
            sum(betaln(a + counts[k], b + counts[k + 2]) for k, (a, b) in enumerate(priors))
        )

    @cache
    def of_alarms(failed, damaged):
        total, unheard = 0.0, [j for j in range(n_nodes) if failed[j] and j not in sent]
        for mute in product((False, True), repeat=len(unheard)):
            counts, chance = [sum(damaged[j] == d for j in sent) for d in (0, 1)] + [0, 0], 1.0
            for j, is_mute in zip(unheard, mute, strict=True):
                counts[2 + damaged[j]] += not is_mute
                chance *= unlogged[j] if is_mute else 1 - unlogged[j]
            total += chance * silence(*counts)
        return total

    uses = [set(needs.providers[needs.owner % n_nodes == j].ravel()) for j in range(n_nodes)]
    found, whole = Counter(), 0.0
    for state in product(*([sent[j]] if j in sent else unseen for j in range(n_nodes))):
        first, shocks = min(own[0] for own in state if own), [] if spreading.opens else [((), 1.0)]
        for kind, (rate, length) in enumerate(zip(*spreading.shocks[:2], strict=True)):
            starts = [first] if spreading.opens else range(ticks[0] + 1 - length, now + 1)
            shocks += [((kind, start), rate) for start in starts]
        for shock, prior in shocks:
            terms = [
                over_draws(
                    j, own, tuple(o if k in uses[j] else None for k, o in enumerate(state)), shock
                )
                for j, own in enumerate(state)
            ]
            for damaged in product(*([d for d in (0, 1) if own[d]] for own in terms)):
                weight = prior * math.prod(map(list.__getitem__, terms, damaged))
                weight *= of_alarms(tuple(map(bool, state)), damaged)
                whole += weight
                for j, own in enumerate(state):
                    found[j, "damaged"] += weight * damaged[j]
                    found[j, "silent"] += weight * (bool(own) and j not in sent)
                    found[j, "silent and down"] += weight * (
                        (j not in sent and own and own[1] > now) or 0
                    )
    return {key: value / whole for key, value in found.items()}


def sampled(alarms, spreading, unlogged=(0, 0, 0, 0)):
    order, rng = order_of(spreading), np.random.default_rng(0)
    drawn = sampler.histories_behind(alarms, spreading, order, np.array(unlogged, float), None, rng)
    masks = {"damaged": drawn.cause == DAMAGED, "silent": drawn.silent}
    masks["silent and down"] = drawn.silent & (drawn.end > drawn.now)
    return {
        (j, name): (mask & (drawn.node == j)).sum() / drawn.count
        for j in range(len(unlogged))
        for name, mask in masks.items()
    }


@pytest.fixture(autouse=True)
def many_draws(monkeypatch):
    monkeypatch.setattr(sampler, "DRAWS", 500)


def alarms_at(now, *rows):
    node, start, end = np.array(rows).T
    return Alarms(node, start, end, np.zeros(len(rows), bool), now, 0)


def waits(*laws):
    """Each law is its first lag, and the chances of a longer wait from there on."""
    tails = [np.pad(tail, (0, KNOTS - len(tail)), "edge") for _, tail in laws]
    return Waits.of_tails(np.add.outer([lag for lag, _ in laws], np.arange(KNOTS)), np.array(tails))


AT_ONCE, BACKUP, BLOW = range(3)
NOT_SWITCHED, SWITCHED = 5, 6


def supply(*draws, storms=0.0):
    """Four assets. A draw lists (asset, providers, delay, how it is switched or None)."""
    rows = [
        (4 * draw + asset, [*providers, -1, -1][:3], delay, 1.0, 1, back is not None, back or 0)
        for draw, listed in enumerate(draws)
        for asset, providers, delay, back in listed
    ]
    repair = 0, 0.8 ** np.arange(1, 9)
    shocks = Shocks(np.array([storms]), np.array([1]), np.array([[0.1, 0.3, 0.5, 0.2]]))
    return Spreading(
        1.0, len(draws), Needs(*map(np.array, zip(*rows, strict=True))),
        waits((-1, [0.95, 0.2, 0.1]), (1, [0.4, 0.1]), (0, [0.8, 0.6])),
        waits(*[repair] * 4, (0, [0.3, 0.05, 1e-6]), (0, [1.0]), (0, [0.7, 0.5])), 0.1,
        np.array([0.02, 0.03, 0.01, 0.04]), Shocks(*(a[: int(storms > 0)] for a in shocks)), 1,
    )  # fmt: skip


CHAIN = [(1, [0], AT_ONCE, SWITCHED), (2, [1], BACKUP, NOT_SWITCHED), (3, [0], BLOW, None)]
FEEDS = [(2, [0, 1], AT_ONCE, NOT_SWITCHED), (3, [0], BACKUP, NOT_SWITCHED), (3, [1], BLOW, None)]


@pytest.mark.parametrize(
    ("alarms", "spreading", "unlogged"),
    [
        (alarms_at(1, (2, 0, NEVER)), supply(CHAIN), [0, 1, 0, 0]),
        (alarms_at(2, (1, 0, 1), (3, 1, NEVER)), supply(CHAIN), [0] * 4),
        (alarms_at(2, (2, 0, 2), (3, 2, NEVER)), supply(FEEDS), [0.6, 0.3, 0.5, 0]),
        (
            alarms_at(1, (2, 0, NEVER), (3, 1, NEVER)),
            supply(CHAIN, FEEDS, storms=0.03),
            [0] * 4,
        ),
    ],
    ids=["an unlogged asset", "switching", "two feeds with lost rows", "two draws and storms"],
)
def test_needs_give_the_exact_posterior(alarms, spreading, unlogged):
    exact = enumerated(alarms, spreading, unlogged)
    assert sum(0.1 < chance < 0.9 for chance in exact.values()) >= 4
    assert sampled(alarms, spreading, unlogged) == pytest.approx(exact, abs=0.03)


@pytest.mark.parametrize("timing", ["one step", "true SI"])
def test_cascades_with_cycles_give_the_exact_posterior(posterior, timing):
    system = fixed_system(4, leak=0.02, spread=0.7, timing=TIMINGS[timing])
    links = (0, 1), (1, 0), (0, 2), (1, 3), (2, 3), (3, 1)
    draws = [network(system, *links), network(system, *links[2:])]
    result = posterior(system, log_of(system, {0: 1}, {1: 1, 2: 1}, {0: 1}, {3: 1}), draws)
    spreading = result._forecaster.spreading([0, 1], np.random.default_rng(0))
    alarms, spreading = alarms_at(1, (2, 0, NEVER), (3, 1, NEVER)), spreading._replace(memory=3)
    assert sampled(alarms, spreading) == pytest.approx(enumerated(alarms, spreading), abs=0.03)
