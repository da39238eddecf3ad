"""A warning, or None, about how far an answer rests on links that the log never tested.

A forecast is made twice on the same random numbers, with those links and with them protected, so
that what differs is their doing. Percolation stands in for the simulator where the family allows.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ici_pymc.analysis.links import never_tested
from ici_pymc.decisions.percolation import percolated
from ici_pymc.decisions.runs import share_out, size_of
from ici_pymc.families.protocol.budget import PILOT_DRAWS, new_seed, spaced
from ici_pymc.families.protocol.forecasting import Forecaster, Percolation
from ici_pymc.families.protocol.scenarios import (
    PROTECT_NODE,
    Damage,
    Failures,
    Measure,
    Protection,
    Scenario,
)
from ici_pymc.sampling.posterior import Posterior

NOTABLE = 0.1  # the share of a forecast from which it is warned of
CLEARLY = 2.0  # standard errors by which the two forecasts must differ
FEWEST_FAILURES = 0.1  # that follow; an answer of "next to nothing" rests on no link
MOST_DRAWS = 200
MOST_RUNS = 20_000
MOST_FAILURES = 400_000
PILOT_RUNS = 8


@dataclass(frozen=True, eq=False)
class _Forecast:
    """An answer, boiled down to one number for each run."""

    subject: str
    damage: Callable[[int, int], Damage]  # for a draw, in so many runs
    worth: Callable[[Failures], np.ndarray]  # what each failure adds to the number
    runs_per_answer: int = 1  # where a run is one of many lone failures that the answer covers
    picks: Protection | None = None  # the number is what protecting these takes off it
    undamaged: np.ndarray | None = None  # and ending the damage to this mask of assets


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
    forecaster: Forecaster, failing: np.ndarray, scenario: Scenario, rng: np.random.Generator
) -> str | None:
    forecast = _Forecast(
        "the knock-on failures",
        lambda _, runs: Damage.all_at_once(failing, runs, rng),
        lambda failures: failures.is_knock_on,
    )
    if warning := _of_forecast(forecaster, forecast, replace(scenario, leak=False), rng):
        return warning
    # A sparse prior puts such links in hardly any draw, and "nothing follows" rests on it too.
    fit, so_far, protected = forecaster.fit, scenario.so_far, scenario.protected
    candidates = fit.system.candidates
    if so_far is not None:
        failing = np.union1d(failing, so_far.node[so_far.end >= so_far.now])
    closed = protected.links | protected.nodes[candidates.target] | fit.system.constraints.forbidden
    leaving = np.flatnonzero(np.isin(candidates.source, failing) & fit.is_link & ~closed)
    if never_tested(fit)[leaving].all():
        return of_links(fit, leaving, "that could pass this failure on")
    return None


def of_upstream(
    forecaster: Forecaster,
    target: int,
    threats: np.ndarray,
    scenario: Scenario,
    rng: np.random.Generator,
) -> str | None:
    """`threats` are the assets that have an impact on the target."""
    if not len(threats):
        return None
    forecast = _Forecast(
        "the impact on this node",
        lambda _, runs: Damage.each_alone(rng.choice(threats, runs), 1, rng),
        lambda failures: failures.node == target,
        len(threats),
    )
    return _of_forecast(forecaster, forecast, replace(scenario, target=target), rng)


def of_influence(
    forecaster: Forecaster, weight: np.ndarray, scenario: Scenario, rng: np.random.Generator
) -> str | None:
    forecast = _Forecast(
        "the knock-on loss",
        lambda _, runs: Damage.each_alone(rng.integers(len(weight), size=runs), 1, rng),
        lambda failures: failures.is_knock_on * failures.loss * weight[failures.node],
        len(weight),
    )
    return _of_forecast(forecaster, forecast, scenario, rng)


def of_hardening(
    forecaster: Forecaster,
    picks: list[Measure],
    weight: np.ndarray,
    scenario: Scenario,
    rng: np.random.Generator,
) -> str | None:
    """A longer backup or a second feed is taken to protect its link."""
    system = forecaster.fit.system
    protected = Protection.none(system)
    hardened = np.isin(range(len(weight)), [p.target for p in picks if p.kind == PROTECT_NODE])
    protected.nodes[hardened] = forecaster.traits.hardening_protects
    ends = [(pick.source, pick.target) for pick in picks if pick.kind != PROTECT_NODE]
    links = system.candidates.find(*np.array(ends, int).reshape(-1, 2).T)
    protected.links[links[links >= 0]] = True
    forecast = _Forecast(
        "the loss saved",
        partial(forecaster.likely_damage, rng=rng),
        lambda failures: failures.loss * weight[failures.node],
        len(weight),
        protected,
        hardened,
    )
    warning = of_links(forecaster.fit, links, "picked")
    return warning or _of_forecast(forecaster, forecast, scenario, rng)


def _of_forecast(
    forecaster: Forecaster, forecast: _Forecast, scenario: Scenario, rng: np.random.Generator
) -> str | None:
    fit, candidates = forecaster.fit, forecaster.fit.system.candidates
    untested = never_tested(fit) & (fit.probability > 0) & ~scenario.protected.links
    if not untested.any():
        return None
    forward, effort = forecaster.forward, forecaster.traits.effort
    if scenario.so_far is None and forecaster.percolation(scenario) is not Percolation.UNFIT:
        forward, effort = partial(percolated, forecaster), 1.0

    def answer(
        draw: int, damage: Damage, asked: Scenario, seed: int
    ) -> tuple[np.ndarray, Failures]:
        failures = forward(draw, damage, asked, seed)
        by_run = np.bincount(failures.run, forecast.worth(failures), damage.n_runs)
        if forecast.picks is not None and forecast.undamaged is not None:
            rest = damage.where(~forecast.undamaged[damage.node])
            left = forward(draw, rest, _protecting(asked, forecast.picks), seed)
            by_run = by_run - np.bincount(left.run, forecast.worth(left), damage.n_runs)
        return by_run, failures.knock_on()

    pilots = [
        size_of(forward(draw, forecast.damage(draw, PILOT_RUNS), scenario, new_seed(rng)))
        for draw in spaced(fit, PILOT_DRAWS)
    ]
    cost = effort * max(float(np.mean(pilots)) / PILOT_RUNS, 1)
    draws, half = share_out(forecaster, min(MOST_RUNS, MOST_FAILURES / cost), MOST_DRAWS)
    without = _protecting(scenario, Protection(scenario.protected.nodes, untested))
    whole, rest = np.empty((2, len(draws), 2 * half))
    blame, following = np.zeros(len(candidates)), 0
    for i, draw in enumerate(draws):
        damage, seed = forecast.damage(draw, 2 * half), new_seed(rng)
        whole[i], failures = answer(draw, damage, scenario, seed)
        following += len(failures.run)
        held = np.flatnonzero(untested & (forecaster.draws[draw].edges > 0))
        rest[i] = answer(draw, damage, without, seed)[0] if len(held) else whole[i]
        blame[held] += _blame(fit, held, failures, np.abs(whole[i] - rest[i]))

    error, total, remaining = np.linalg.norm(whole - rest), whole.sum(), rest.sum()
    if (
        abs(total - remaining) <= max(NOTABLE * max(total, remaining), CLEARLY * error)
        or following * forecast.runs_per_answer <= FEWEST_FAILURES * whole.size
    ):
        return None
    if remaining < total:
        effect = f"they account for {1 - remaining / total:.0%} of {forecast.subject}"
    else:  # they lead round what is protected
        effect = f"they take away {1 - total / remaining:.0%} of {forecast.subject}"
    example = fit.system.link_name(np.flatnonzero(untested)[np.argmax(blame[untested])])
    return (
        f"This answer leans on links that the log never tested, such as {example}: {effect}. "
        "Only the model's prior speaks for them."
    )


def _protecting(scenario: Scenario, more: Protection) -> Scenario:
    nodes, links = scenario.protected
    return replace(scenario, protected=Protection(nodes | more.nodes, links | more.links))


def _blame(fit: Posterior, links: np.ndarray, failures: Failures, change: np.ndarray) -> np.ndarray:
    """Per link, the `change` of the runs in which a failure came through it. It counts for less
    where its target failed through another asset, which may be a partner, or through no known one.
    """
    candidates = fit.system.candidates
    traced = failures.where(failures.via >= 0)
    used = candidates.find(traced.via, traced.node)
    through = np.bincount(used[used >= 0], change[traced.run[used >= 0]], len(candidates))
    reached = np.bincount(failures.node, change[failures.run], candidates.n_nodes)
    return through[links] + NOTABLE * reached[candidates.target[links]]
