"""Predictive checks: do replayed cascades look like the logged ones?"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from ici_pymc.errors import InputError
from ici_pymc.families.cascades.analysis.misfits import FALSE_ALARM, runaway_warning, warnings_for
from ici_pymc.families.cascades.analysis.replay import bounded_replay
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.logs.cascades import Cascades
from ici_pymc.runtime.parallel import progress_bar
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.limits import Limit

REPLAYS = 200
FEWEST_REPLAYS = 20
REPLAYED_FAILURES = 5_000_000  # fewer replays are made of a large log
RUNAWAY_SHARE = 0.2  # of the replays; a few are the posterior's tail, and no misfit


@dataclass(frozen=True, eq=False, repr=False)
class Checks:
    """Statistics of the log beside those of its replays."""

    data: xr.Dataset

    @property
    def table(self) -> pd.DataFrame:
        """Per statistic: the log's value, the replays' mean and 95% range, the two-sided tail
        probability, and whether it is a misfit once the number of statistics is allowed for."""
        return self.data[list(_COLUMNS)].to_dataframe()

    @property
    def nodes(self) -> pd.DataFrame:
        """The same for each node's failures per cascade, or its outages in all."""
        names = {f"node_{name}": name for name in _COLUMNS}
        return self.data[list(names)].rename(names).to_dataframe()

    @property
    def replays(self) -> pd.DataFrame:
        """A row per replay and a column per statistic."""
        return pd.DataFrame(self.data["replays"].to_numpy(), columns=self.table.index)

    @property
    def runaways(self) -> int:
        """How many of the replays grew so far beyond the log that they were cut short."""
        return int(self.data.attrs.get("runaways", 0))

    @property
    def warnings(self) -> list[str]:
        """What does not fit, and what to try. Empty where the model fits."""
        return json.loads(self.data.attrs["warnings"])

    def with_warnings(self, warnings: list[str], runaways: int, **attrs: str) -> "Checks":
        return Checks(
            self.data.assign_attrs(warnings=json.dumps(warnings), runaways=runaways, **attrs)
        )

    def __repr__(self) -> str:
        replayed = self.data.attrs.get("replayed", "cascades")
        verdict = self.warnings or [f"Replayed {replayed} look like the logged ones."]
        return "\n".join([*verdict, self.table.round(3).to_string()])


_COLUMNS = ("observed", "mean", "low", "high", "tail", "misfit")


def check_selection(cascades: Cascades, min_steps: int) -> None:
    if min_steps > 1 and cascades.continuous:
        raise InputError("--min-steps counts steps, but this model is in continuous time.")
    for short in np.flatnonzero((cascades.last < min_steps) & (min_steps > 1))[:1]:
        raise InputError(
            f"--min-steps {min_steps} says that the log holds no shorter cascade, but cascade "
            f"{cascades.names[short]!r} has {cascades.last[short]:.0f} step(s)."
        )


def check(
    fit: Posterior,
    seed: int,
    min_steps: int = 1,
    replays: int | None = None,
    progress: bool = False,
) -> Checks:
    model, rng = fit.model, np.random.default_rng(seed)
    check_selection(model.cascades, min_steps)
    Limit(FEWEST_REPLAYS, np.inf).check("replays", replays)
    affordable = REPLAYED_FAILURES // max(len(model.cascades.node), 1)
    replays = replays or min(max(affordable, FEWEST_REPLAYS), REPLAYS)
    draws, rows, node_rows = fit.draws(replays), [], []
    runaways = []
    with progress_bar(progress) as bar:
        for number in bar.track(range(replays), description="Checking"):
            draw = draws[number % len(draws)]
            replayed, ran_away = bounded_replay(draw, rng, min_steps)
            rows.append(list(statistics(model, replayed).values()))
            node_rows.append(_node_rates(replayed))
            runaways += [draw] * ran_away
            # Runaways are the costly replays, and more of them would not change the verdict.
            if len(runaways) >= RUNAWAY_SHARE * replays and len(rows) >= FEWEST_REPLAYS:
                break
    observed = statistics(model, model.cascades)
    log, grain = model.cascades, 1 / len(model.cascades)
    checks = compared(
        observed, np.array(rows), grain, log.nodes, _node_rates(log), np.array(node_rows), grain
    )
    runaway = None
    if len(runaways) >= RUNAWAY_SHARE * replays:
        runaway = runaway_warning(runaways, len(rows), rng)
    advice = warnings_for(model, checks.table, checks.nodes, min_steps, runaway)
    return checks.with_warnings(advice, len(runaways))


def compared(
    observed: Mapping[str, float],
    replays: np.ndarray,
    grain: float | np.ndarray,
    nodes: Sequence[str],
    node_observed: np.ndarray,
    node_replays: np.ndarray,
    node_grain: float | np.ndarray,
) -> Checks:
    """The tables of the statistics and of the nodes, as yet without warnings."""
    overall = _compare(np.array(list(observed.values())), replays, grain)
    by_node = _compare(node_observed, node_replays, node_grain)
    data = xr.Dataset(
        {name: ("statistic", values) for name, values in overall.items()}
        | {f"node_{name}": ("node", values) for name, values in by_node.items()}
        | {"replays": (("replay", "statistic"), replays)},
        {"statistic": np.array(list(observed), object), "node": np.array(nodes, object)},
    )
    return Checks(data)


def statistics(model: CascadeModel, log: Cascades) -> dict[str, float]:
    nodes, later = model.system.nodes, ~log.is_first
    # A moment is a step, or in continuous time a stretch as long as the typical gap.
    moment = np.ceil(log.time / model.typical_gap)
    opens = (np.diff(moment, prepend=-1) != 0) | (np.diff(log.cascade, prepend=-1) != 0)
    number = np.cumsum(opens) - 1
    bursts = np.bincount(number[later])
    found = {
        "mean cascade size": log.sizes.mean(),
        "sd of cascade size": log.sizes.std(),
        "largest cascade": log.sizes.max(),
        "mean duration": log.last.mean(),
        "failures per step": bursts.sum() / (np.count_nonzero(bursts) or 1),
        "largest burst": bursts.max(initial=0),
    }
    if len(nodes.sectors) > 1:
        sector = nodes.sector[log.node]
        for name, count in zip(
            nodes.sectors, np.bincount(sector, None, len(nodes.sectors)), strict=True
        ):
            found[f"failures in {name}"] = count / len(log)
        # A jump: a failure in a sector that had none at the cascade's previous moment.
        key = number * len(nodes.sectors) + sector
        jumps = later & ~np.isin(key - len(nodes.sectors), key)
        found["cross-sector jumps"] = jumps.sum() / len(log)
    return {name: float(value) for name, value in found.items()}


def _node_rates(log: Cascades) -> np.ndarray:
    return np.bincount(log.node, minlength=len(log.nodes)) / len(log)


def _compare(
    observed: np.ndarray, replays: np.ndarray, grain: float | np.ndarray
) -> dict[str, np.ndarray]:
    """A misfit lies beyond every replay, and further out than chance explains in so many tests.

    `grain` is what one failure adds, which keeps a near-constant statistic from crying wolf.
    """
    beyond = np.minimum((replays <= observed).sum(axis=0), (replays >= observed).sum(axis=0))
    # Quantiles, because one runaway replay would stretch a standard deviation over any misfit.
    low, middle, high = np.quantile(replays, [0.025, 0.5, 0.975], axis=0)
    spread = np.where(observed < middle, middle - low, high - middle) / ndtri(0.975)
    distance = np.abs(observed - middle) / np.hypot(spread, grain)
    tail = np.minimum(2 * (beyond + 1) / (len(replays) + 1), 1)
    misfit = (beyond == 0) & (distance > -ndtri(FALSE_ALARM / 2 / len(observed)))
    return dict(
        zip(_COLUMNS, (observed, replays.mean(axis=0), low, high, tail, misfit), strict=True)
    )
