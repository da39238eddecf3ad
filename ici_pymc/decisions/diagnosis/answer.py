"""The tables of a diagnosis: the causes, the silent outages, what is next, and what to repair."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ici_pymc.decisions.diagnosis.continuing import with_draws
from ici_pymc.decisions.diagnosis.posterior import Histories
from ici_pymc.decisions.naming import node_columns
from ici_pymc.decisions.times import time_columns, time_unit, with_clock
from ici_pymc.families.protocol.budget import new_seed, spaced
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.families.protocol.scenarios import DAMAGED, Damage, Failures, History, Scenario
from ici_pymc.readers.incident import SoFar

NOTABLE = 0.01  # less probable rows are left out
WORTH_A_CREW = 0.05  # the least probability that an asset needs repair
HISTORIES, MOST_RUNS, MOST_FAILURES = 64, 48, 300_000  # the runs of each, the failures of all
MOST_TRIALS, TRIALS_PER_REPAIR, FEWEST_TRIALS = 80, 16, 2  # histories in which a repair is tried
SHOWN = 8  # rows of each table
HEADINGS = {
    "causes": "Probably damaged",
    "silent": "Probably down, with no alarm",
    "next": "Still to go down, unless a repair comes first",
    "repairs": "What a repair now would save",
}


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """What the alarms so far say. In each table the likeliest or most urgent row comes first.

    Times count `unit` from the first alarm. Where the alarms have dates, `down_at` gives them too.
    """

    causes: pd.DataFrame  # node, probability, alarmed, explains, time, time_low, time_high, sector
    silent: pd.DataFrame  # node, probability, time, time_low, time_high, sector
    next: pd.DataFrame  # the same columns
    repairs: pd.DataFrame  # node, probability, gain, gain_if_damaged, sector
    missing: float  # the chance that a knock-on outage sends no alarm, given these alarms
    now: float | pd.Timestamp
    unit: str
    gain_unit: str

    def summary(self, table: str) -> str:
        """A table's heading, with its units, and its first rows with only their main columns."""
        rows: pd.DataFrame = getattr(self, table)
        heading = HEADINGS[table] + (f", in {self.gain_unit}" if table == "repairs" else "")
        if "down_at" in rows:
            dates = rows.filter(like="down_at").items()
            rows = rows.assign(**{name: own.dt.strftime("%Y-%m-%d %H:%M") for name, own in dates})
            rows = rows.drop(columns=list(rows.filter(like="time")))
        elif "time" in rows:
            heading += f" (times in {self.unit})"
        if rows.empty:
            return f"{heading}: nothing."
        more = f"\n... and {len(rows) - SHOWN:,} more" * (len(rows) > SHOWN)
        return f"{heading}:\n{rows.head(SHOWN).round(2).to_string(index=False)}{more}"

    def __repr__(self) -> str:
        return "\n\n".join(map(self.summary, HEADINGS))


def diagnosis(
    forecaster: Forecaster,
    so_far: SoFar,
    histories: Histories,
    scenario: Scenario,
    weight: np.ndarray,
    weight_name: str | None,
    rng: np.random.Generator,
) -> Diagnosis:
    is_open, calendar = histories.end > histories.now, so_far.calendar
    future = _Future(forecaster, histories, scenario, rng)
    causes, silent, coming = (
        with_clock(table[table["probability"] >= NOTABLE], calendar, time="down_at")
        for table in (
            _causes(forecaster, histories),
            _silent(forecaster, histories, histories.silent & is_open),
            future.failures(),
        )
    )
    now = forecaster.origin + so_far.now
    loss = forecaster.loss_unit + " out of service" * forecaster.traits.times_outages
    return Diagnosis(
        causes=causes.reset_index(drop=True),
        silent=silent.reset_index(drop=True),
        next=coming.reset_index(drop=True),
        repairs=future.repairs(is_open & ~histories.waits & ~histories.planned, weight),
        missing=histories.missing,
        now=now if calendar is None else calendar.at(now)[0],
        unit=time_unit(forecaster),
        gain_unit=loss + (f", times {weight_name}" if weight_name else ""),
    )


def _table(forecaster: Forecaster, node: np.ndarray, start: np.ndarray, cases: int) -> pd.DataFrame:
    """A row for every asset, from the times at which it fails in some of so many cases."""
    nodes = forecaster.fit.system.nodes
    named = node_columns(nodes, np.arange(len(nodes)))
    when = time_columns("time", node, forecaster.origin + forecaster.tick * start, len(nodes))
    chance = np.bincount(node, minlength=len(nodes)) / cases
    return pd.DataFrame(
        {"node": named["node"], "probability": chance, **when, "sector": named["sector"]}
    )


def _last_rows(histories: Histories, rows: np.ndarray) -> np.ndarray:
    """Of a mask of rows, each asset's last in each history."""
    rows = np.flatnonzero(rows)
    differs = (np.diff(histories.node[rows]) != 0) | (np.diff(histories.history[rows]) != 0)
    return rows[np.append(differs, True)[: len(rows)]]


def _causes(forecaster: Forecaster, histories: Histories) -> pd.DataFrame:
    """Damage counts while it is unrepaired, or anything that it brought down is still down. Once
    every alarm has ended, all of it counts."""
    n_rows, n_nodes = len(histories.node), len(forecaster.fit.system.nodes)
    root = np.where(histories.cause == DAMAGED, np.arange(n_rows), histories.cause)
    for _ in range(n_nodes.bit_length() + 4):
        root = root[root]
    current = histories.end > histories.now
    current |= not (current & ~histories.silent).any()
    is_cause = (np.bincount(root[current], minlength=n_rows) > 0) & ~histories.planned
    rows = _last_rows(histories, is_cause)
    node = histories.node[rows]
    table = _table(forecaster, node, histories.start[rows], histories.count)
    explained = np.bincount(histories.node[root[is_cause[root] & ~histories.silent]], None, n_nodes)
    table.insert(2, "alarmed", np.isin(np.arange(n_nodes), histories.node[~histories.silent]))
    table.insert(3, "explains", explained / np.maximum(np.bincount(node, minlength=n_nodes), 1))
    return table.sort_values(["probability", "explains"], ascending=False)


def _silent(forecaster: Forecaster, histories: Histories, rows: np.ndarray) -> pd.DataFrame:
    table = _table(forecaster, histories.node[rows], histories.start[rows], histories.count)
    return table.sort_values(["probability", "time"], ascending=[False, True])


class _Future:
    """Some of the histories, run forward."""

    def __init__(
        self,
        forecaster: Forecaster,
        histories: Histories,
        scenario: Scenario,
        rng: np.random.Generator,
    ) -> None:
        self.forecaster, self.histories, self.scenario = forecaster, histories, scenario
        self.pairs = with_draws(
            forecaster, histories, HISTORIES, spaced(forecaster.fit, HISTORIES), rng
        )
        if forecaster.traits.times_outages:  # so that an asset which is back can be next again
            self.pairs = [(d, past.where(past.end > past.now)) for d, past in self.pairs]
        self.seeds = [new_seed(rng) for _ in self.pairs]
        affordable = MOST_FAILURES // HISTORIES * histories.count // len(histories.node)
        self.damage = Damage.all_at_once(np.empty(0, int), np.clip(affordable, 4, MOST_RUNS), rng)
        self.runs = [self._run(case, history) for case, (_, history) in enumerate(self.pairs)]

    def _run(self, case: int, history: History) -> Failures:
        scenario = replace(self.scenario, so_far=history)
        return self.forecaster.forward(self.pairs[case][0], self.damage, scenario, self.seeds[case])

    def failures(self) -> pd.DataFrame:
        """The soonest first, among those that are as likely."""
        later = [failures.knock_on() for failures in self.runs]
        node, start = map(np.concatenate, zip(*((f.node, f.start) for f in later), strict=True))
        table = _table(self.forecaster, node, start, self.damage.n_runs * len(later))
        order = np.lexsort((table["time"], -table["probability"].round(1)))
        return table.iloc[order[~self.forecaster.fit.system.nodes.is_supplier[order]]]

    def repairs(self, broken: np.ndarray, weight: np.ndarray) -> pd.DataFrame:
        """What ending each of these rows now would save, beside repairs that take their usual
        time. Both futures have the same random numbers."""
        nodes, histories = self.forecaster.fit.system.nodes, self.histories
        chance = np.bincount(histories.node[broken], minlength=len(nodes)) / histories.count
        likely = np.flatnonzero((chance >= WORTH_A_CREW) & self.forecaster.traits.times_outages)
        trials = np.clip(MOST_TRIALS // max(len(likely), 1), FEWEST_TRIALS, TRIALS_PER_REPAIR)
        saved = np.array([self._saved(node, int(trials), weight) for node in likely.tolist()])
        named = node_columns(nodes, likely)
        gains = {"probability": chance[likely], "gain": chance[likely] * saved}
        table = pd.DataFrame({"node": named["node"], **gains, "gain_if_damaged": saved} | named)
        return table.dropna().sort_values("gain", ascending=False, ignore_index=True)

    def _saved(self, node: int, trials: int, weight: np.ndarray) -> float:
        rows = [(history.node == node) & ~history.waits for _, history in self.pairs]
        cases = np.flatnonzero([own.any() for own in rows])
        saved = []
        for case in cases[:: len(cases) // trials + 1]:
            history = self.pairs[case][1]
            mended = history._replace(end=np.where(rows[case], history.now, history.end))
            before, after = self.runs[case], self._run(case, mended)
            saved.append(before.loss @ weight[before.node] - after.loss @ weight[after.node])
        return float(np.mean(saved)) / self.damage.n_runs if saved else np.nan
