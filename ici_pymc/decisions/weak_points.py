"""Single points of failure: for each asset, every other whose failure alone brings it down."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ici_pymc.decisions.intervals import ENDS
from ici_pymc.decisions.naming import node_columns
from ici_pymc.decisions.runs import cost_of_a_run, share_out
from ici_pymc.decisions.upstream import has_a_path
from ici_pymc.errors import InputError
from ici_pymc.families.protocol.budget import FEWEST_DRAWS, PILOT_DRAWS, Cuts, new_seed, spaced
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.families.protocol.scenarios import Damage, Scenario
from ici_pymc.families.protocol.thresholds import THRESHOLD

LASTING = 1e9  # ticks: longer than any chain of backups
SELDOM = 0.05  # a failure that is less likely to bring an asset down is left out
MOST_DRAWS = 200
MOST_RUNS = 4_000  # of each failure
MOST_FAILURES = 6_000_000
TOO_MANY_FAILURES = 300_000_000  # even with the fewest runs
BRIEF_DRAWS, BRIEF_FAILURES = 100, 3_000_000  # for the report, which runs each draw twice


def lasting(forecaster: Forecaster, scenario: Scenario) -> Scenario:
    """Unless a length is given, a failure outlasts every backup."""
    if forecaster.traits.times_outages and scenario.duration is None:
        return replace(scenario, duration=LASTING)
    return scenario


def weak_points(
    forecaster: Forecaster, scenario: Scenario, rng: np.random.Generator
) -> pd.DataFrame:
    """Of every asset, or of the scenario's target. An asset's likeliest weak points come first."""
    nodes = forecaster.fit.system.nodes
    falls, n_runs = _falls(forecaster, scenario, rng)
    unit, per_tick = _unit(forecaster)
    by_pair = (falls["start"] * per_tick).groupby([falls["node"], falls["cause"]])
    found = pd.DataFrame(
        {
            "probability": by_pair.size() / n_runs,
            "grace": by_pair.median(),
            "grace_low": by_pair.quantile(ENDS[0]),
            "grace_high": by_pair.quantile(ENDS[1]),
        }
    ).reset_index()
    found = found[(found["probability"] >= SELDOM) & ~nodes.is_supplier[found["node"]]]
    if scenario.target is not None:
        found = found[found["node"] == scenario.target]
    # Rounded, so that the noise of the runs does not put a far failure before a near one.
    order = np.lexsort((found["grace"], -found["probability"].round(1), found["node"]))
    found = found.iloc[order].reset_index(drop=True)
    own, other = (node_columns(nodes, found[end].to_numpy()) for end in ("node", "cause"))
    return pd.DataFrame(
        {
            "node": own["node"],
            "cause": other["node"],
            **found.drop(columns=["node", "cause"]),
            "grace_unit": unit,
            "through": _through(forecaster, falls, found),
            "sector": own["sector"],
            "cause_sector": other["sector"],
        }
    )


def _falls(
    forecaster: Forecaster, scenario: Scenario, rng: np.random.Generator
) -> tuple[pd.DataFrame, int]:
    """A row for each asset that goes down in a run, and the number of runs for each `cause`."""

    def threats(draw: int) -> np.ndarray:
        if scenario.target is None:
            return np.arange(len(forecaster.fit.system.nodes))
        passing = forecaster.passing(draw, scenario)
        return np.flatnonzero(has_a_path(forecaster, passing, scenario.target, rng))

    most = max(map(threats, spaced(forecaster.fit, PILOT_DRAWS)), key=len)
    some = rng.permutation(most)[:MOST_DRAWS]
    cost = len(most) * cost_of_a_run(forecaster, Damage.each_alone(some, 1, rng), scenario, rng)
    limit = BRIEF_FAILURES if forecaster.is_brief else TOO_MANY_FAILURES
    if 2 * FEWEST_DRAWS * cost > limit and scenario.target is None:
        raise InputError(
            "Failures spread too far in this system to list the weak points of every asset. Name "
            "one asset."
        )
    draws, half = share_out(forecaster, min(MOST_RUNS, MOST_FAILURES / cost), MOST_DRAWS)
    if forecaster.is_brief:
        draws, half = spaced(forecaster.fit, min(len(draws), BRIEF_DRAWS)), 1
    parts, cuts = [], Cuts()
    for draw in draws:
        damage = Damage.each_alone(threats(draw), 2 * half, rng)
        failures = forecaster.forward(draw, damage, scenario, new_seed(rng))
        cuts.add(damage.n_runs, failures.cut)
        cause = damage.node[failures.run]
        rows = pd.DataFrame({"node": failures.node, "cause": cause, "start": failures.start})
        parts.append(rows[failures.node != cause])
    cuts.warn()
    return pd.concat(parts, ignore_index=True), 2 * half * len(draws)


def _through(forecaster: Forecaster, falls: pd.DataFrame, found: pd.DataFrame) -> np.ndarray:
    """Per row, the asset's probable providers that the failure takes away. Two feeds with one
    upstream are both named."""
    fit, ends = forecaster.fit, ["node", "cause"]
    candidates, names = fit.system.candidates, np.array(fit.system.nodes.names, object)
    links = np.flatnonzero((fit.probability >= SELDOM) & (candidates.source != candidates.target))
    providers = pd.DataFrame(
        {
            "node": candidates.target[links],
            "provider": candidates.source[links],
            "belief": fit.probability[links],
        }
    )
    counts = falls.groupby(ends).size()
    rows = found[[*ends, "probability"]].reset_index().merge(providers)
    of_asset, of_provider = (
        counts.reindex(pd.MultiIndex.from_frame(rows[[end, "cause"]]), fill_value=0).to_numpy()
        for end in ("node", "provider")
    )
    is_taken = (rows["provider"] == rows["cause"]) | (of_provider >= THRESHOLD * of_asset)
    rows = rows[is_taken & (rows["belief"] >= THRESHOLD * rows["probability"])]
    named = pd.Series(names[rows["provider"]], rows["index"]).groupby(level=0).agg(" and ".join)
    return named.reindex(found.index, fill_value="").to_numpy(object)


def _unit(forecaster: Forecaster) -> tuple[str, float]:
    """Of the grace, and how many of it make a tick."""
    log = forecaster.fit.cascades
    kind = log.reading.time_kind or "seconds"
    if not log.continuous or kind == "step":
        return "steps", forecaster.tick
    if kind in ("clock", "seconds"):
        return "hours", forecaster.tick / 3_600
    return "the log's unit", forecaster.tick
