"""A warning, or None, about how far an answer rests on links that the log never tested.

A forecast is made twice in the same worlds, with and without those links, so that what differs
is their doing and not chance.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ici_pymc.analysis.links import never_tested
from ici_pymc.families.cascades.decisions.networks import (
    PILOT_DRAWS,
    Network,
    lone_openings,
    networks,
    openings,
    share_out,
)
from ici_pymc.families.cascades.decisions.threats import threats_of
from ici_pymc.families.cascades.decisions.worlds import Worlds, joined, savings, worlds_of
from ici_pymc.logs.cascades import Cascades
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.candidates import Candidates

NOTABLE = 0.1  # the share of a forecast from which it is said to lean
MOST_DRAWS = 400
MOST_RUNS = 20_000
WORLD_SIZE = 1_000_000  # members and arcs of all worlds

type Scenario = Callable[[Network, int], tuple[Network, Cascades]]


def of_links(fit: Posterior, links: np.ndarray, where: str = "on this map") -> str | None:
    """`links` are candidates' numbers, or -1 for a pair that is none."""
    untested = links[(links >= 0) & never_tested(fit)[links]]
    if not len(untested):
        return None
    example = fit.system.link_name(untested[np.argmax(fit.probability[untested])])
    return (
        f"The log never tested {len(untested):,} of the {len(links):,} link(s) {where}, such as "
        f"{example}. Only the model's prior speaks for them."
    )


def of_whatif(
    fit: Posterior,
    history: Cascades,
    protected: tuple[np.ndarray, np.ndarray],
    window: float,
    rng: np.random.Generator,
) -> str | None:
    """For the one cascade of `history`, continued from its last failure."""
    clock, now = fit.model.clock, history.last[0]
    acting = history.time + clock.horizon > now
    if clock.until_restored:
        acting &= history.restored >= now
    first, immune = np.unique(history.node[acting]), protected[0].copy()
    immune[history.node] |= not clock.repeats
    blocked = protected[1] | immune[fit.system.candidates.target]

    def scenario(network: Network, runs: int) -> tuple[Network, Cascades]:
        strength = np.where(blocked[network.links], 0.0, network.rates.strength)
        cascade = np.repeat(np.arange(runs), len(first))
        return (
            replace(network, rates=network.rates._replace(strength=strength)),
            openings(fit.model, cascade, np.tile(first, runs), runs, window),
        )

    if warning := _of_forecast(fit, scenario, "the knock-on failures", window, rng):
        return warning
    # A sparse prior puts such links in hardly any draw, and "nothing follows" leans on it too.
    leaving = np.isin(fit.system.candidates.source, first) & fit.is_link & ~blocked
    leaving = np.flatnonzero(leaving & ~fit.system.constraints.forbidden)
    if never_tested(fit)[leaving].all():
        return of_links(fit, leaving, "that could pass this failure on")
    return None


def of_upstream(fit: Posterior, target: int, window: float, rng: np.random.Generator) -> str | None:
    def scenario(network: Network, runs: int) -> tuple[Network, Cascades]:
        # What can reach the target is what it reaches with every link turned round.
        ends = Candidates(network.ends.target, network.ends.source, network.ends.n_nodes)
        starts = lone_openings(fit.model, np.full(runs, target), window)
        return replace(network, ends=ends), starts

    return _of_forecast(fit, scenario, "the impact on this node", window, rng)


def of_influence(
    fit: Posterior, weight: np.ndarray, window: float, rng: np.random.Generator
) -> str | None:
    def scenario(network: Network, runs: int) -> tuple[Network, Cascades]:
        return network, lone_openings(fit.model, rng.integers(len(weight), size=runs), window)

    return _of_forecast(fit, scenario, "the knock-on loss", window, rng, weight)


def of_hardening(
    fit: Posterior,
    picks: np.ndarray,
    links: bool,
    weight: np.ndarray,
    window: float,
    rng: np.random.Generator,
) -> str | None:
    """`picks` are nodes, or with `links` candidates."""
    if links and (warning := of_links(fit, picks, "picked")):
        return warning
    threats = threats_of(fit)

    def scenario(network: Network, runs: int) -> tuple[Network, Cascades]:
        return network, threats.draw(network, runs, window, rng)

    def saved(worlds: Worlds) -> float:
        protected = np.zeros(len(fit.system.candidates) if links else len(weight), bool)
        before = _loss(worlds, weight, protected, links)
        protected[picks] = True
        return before - _loss(worlds, weight, protected, links)

    return _of_forecast(fit, scenario, "the loss saved", window, rng, weight, saved)


def _of_forecast(
    fit: Posterior,
    scenario: Scenario,
    subject: str,
    window: float,
    rng: np.random.Generator,
    weight: np.ndarray | None = None,
    measure: Callable[[Worlds], float] | None = None,
) -> str | None:
    """`measure` is the answer as one number. By default it is the loss after the first failures."""
    untested = never_tested(fit) & (fit.probability > 0)
    if not untested.any():
        return None
    weight = np.ones(len(fit.system.nodes)) if weight is None else weight
    worlds = _worlds(fit, scenario, window, rng)
    live = np.flatnonzero(untested[worlds.arc_link])
    if not len(live):
        return None
    both = worlds, _without(worlds, untested)
    if measure is None:
        nobody = np.zeros(len(weight), bool)
        first = _loss(_without(worlds, np.ones_like(untested)), weight, nobody, False)
        whole, rest = (_loss(one, weight, nobody, False) - first for one in both)
    else:
        whole, rest = map(measure, both)
    rounding = 1e-9 * weight.max() * len(worlds.n_first)
    if abs(whole - rest) <= NOTABLE * max(whole, rest) + rounding:
        return None
    gain = np.zeros(len(untested))
    savings(
        worlds, np.arange(len(worlds.n_first)), weight, np.zeros_like(untested), True, gain, 1.0
    )
    used = worlds.arc_link[live]
    example = fit.system.link_name(used[np.argmax(gain[used])])
    if rest < whole:
        effect = f"they account for {1 - rest / whole:.0%} of {subject}"
    else:  # they lead round what is protected
        effect = f"they take away {1 - whole / rest:.0%} of {subject}"
    return (
        f"This answer leans on links that the log never tested, such as {example}: {effect}. "
        "Only the model's prior speaks for them."
    )


def _worlds(fit: Posterior, scenario: Scenario, window: float, rng: np.random.Generator) -> Worlds:
    def drawn(n_draws: int, runs: int) -> Worlds:
        return joined([worlds_of(*scenario(n, runs), window, rng) for n in networks(fit, n_draws)])

    pilot = drawn(PILOT_DRAWS, 4)
    cost = max((len(pilot.node) + len(pilot.arc_link)) / len(pilot.n_first), 1)
    n_draws, half = share_out(fit, min(MOST_RUNS, WORLD_SIZE / cost), MOST_DRAWS)
    return drawn(n_draws, 2 * half)


def _without(worlds: Worlds, links: np.ndarray) -> Worlds:
    kept = ~links[worlds.arc_link]
    return worlds._replace(
        arc_start=np.append(0, np.cumsum(kept))[worlds.arc_start],
        arc_head=worlds.arc_head[kept],
        arc_link=worlds.arc_link[kept],
    )


def _loss(worlds: Worlds, weight: np.ndarray, protected: np.ndarray, links: bool) -> float:
    every, unused = np.arange(len(worlds.n_first)), np.zeros(len(protected))
    return float(savings(worlds, every, weight, protected, links, unused, 0.0).sum())
