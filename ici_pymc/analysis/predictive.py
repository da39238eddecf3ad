"""Predictive checks: do replays of the log look like the log?"""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from ici_pymc.analysis.misfits import MISFIT_NODE_SHARE, warnings_for
from ici_pymc.errors import InputError
from ici_pymc.families.protocol.thresholds import FALSE_ALARM
from ici_pymc.families.registry import family_of
from ici_pymc.logs.cascades import Cascades
from ici_pymc.runtime.parallel import progress_bar
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.limits import Limit

REPLAYS = 200
FEWEST_REPLAYS = 20
# After so many replays, with so many failures in all, more are made only if a misfit is suspected.
FIRST_REPLAYS, FIRST_FAILURES = 40, 50_000
SUSPECT = 0.5  # of the distance that makes a misfit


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
    model, judging, rng = fit.model, family_of(fit.system).judging, np.random.default_rng(seed)
    check_selection(model.cascades, min_steps)
    Limit(FEWEST_REPLAYS, np.inf).check("replays", replays)
    size, first = max(len(model.cascades.node), 1), replays
    replays = replays or min(max(judging.replayed_failures // size, FEWEST_REPLAYS), REPLAYS)
    first = first or max(FIRST_REPLAYS, FIRST_FAILURES // size)
    log = judging.log_of(model)
    observed, nodes = judging.statistics(model, log), judging.node_failures(log)
    values, grains = np.array([(one.value, one.grain) for one in observed.values()]).T
    draws, too_many = fit.draws(replays), judging.runaway_share * replays
    rows, node_rows, runaways = [], [], []
    with progress_bar(progress) as bar:
        task = bar.add_task("Checking", total=replays)
        for number in rng.permutation(replays):  # so that the first few are of all the chains
            draw = draws[number % len(draws)]
            replayed, ran_away = judging.replay(draw, rng, min_steps)
            rows.append([one.value for one in judging.statistics(model, replayed).values()])
            node_rows.append(judging.node_failures(replayed).value)
            runaways += [draw] * ran_away
            bar.advance(task)
            # Runaways are the costly replays, and more of them would not change the verdict.
            if len(runaways) >= too_many and len(rows) >= FEWEST_REPLAYS:
                break
            if len(rows) == first and not runaways:
                odd = _compare(nodes.value, np.array(node_rows), nodes.grain, SUSPECT)["misfit"]
                misfit = _compare(values, np.array(rows), grains, SUSPECT)["misfit"]
                if odd.mean() <= MISFIT_NODE_SHARE and not misfit.any():
                    break
        bar.update(task, total=len(rows))
    overall = _compare(values, np.array(rows), grains)
    by_node = _compare(nodes.value, np.array(node_rows), nodes.grain)
    data = xr.Dataset(
        {name: ("statistic", column) for name, column in overall.items()}
        | {f"node_{name}": ("node", column) for name, column in by_node.items()}
        | {"replays": (("replay", "statistic"), np.array(rows))},
        {
            "statistic": np.array(list(observed), object),
            "node": np.array(model.system.nodes.names, object),
        },
    )
    diagnoses, tables = judging.diagnoses(model, min_steps), Checks(data)
    if len(runaways) >= too_many and (why := judging.why_runaways(runaways, rng)):
        found = [one.message for one in diagnoses if one.always]  # any misfit may be their effect
        found.append(f"{len(runaways)} of {len(rows)} replays ran away and were cut short. {why}")
    else:
        topics = {name: one.topic for name, one in observed.items()}
        found = warnings_for(model, diagnoses, tables.table, tables.nodes, topics)
    return Checks(
        data.assign_attrs(
            warnings=json.dumps(found), runaways=len(runaways), replayed=judging.words.units
        )
    )


def _compare(
    observed: np.ndarray, replays: np.ndarray, grain: float | np.ndarray, leeway: float = 1.0
) -> dict[str, np.ndarray]:
    """A misfit lies beyond every replay, and further out than chance explains in so many tests.

    `grain` is what one failure adds, which keeps a near-constant statistic from crying wolf.
    `leeway` multiplies the distance that is allowed.
    """
    beyond = np.minimum((replays <= observed).sum(axis=0), (replays >= observed).sum(axis=0))
    # Quantiles, because one runaway replay would stretch a standard deviation over any misfit.
    low, middle, high = np.quantile(replays, [0.025, 0.5, 0.975], axis=0)
    spread = np.where(observed < middle, middle - low, high - middle) / ndtri(0.975)
    distance = np.abs(observed - middle) / np.hypot(spread, grain)
    tail = np.minimum(2 * (beyond + 1) / (len(replays) + 1), 1)
    misfit = (beyond == 0) & (distance > -leeway * ndtri(FALSE_ALARM / 2 / len(observed)))
    return dict(
        zip(_COLUMNS, (observed, replays.mean(axis=0), low, high, tail, misfit), strict=True)
    )
