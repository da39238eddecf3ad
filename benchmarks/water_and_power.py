"""Links and what-ifs on a log from simulators that we did not write: see `benchmarks.coupled`.

    python -m benchmarks.water_and_power [--folder DIR] [--seed N] [--cores N] [--draws N]

It needs the extras `power` and `water`. DIR keeps the log and the truth for the next run. With
--draws, each fit has two chains of that length; otherwise it runs until it converges.
"""

import argparse
import json
import logging
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import ici_pymc as ici
from benchmarks.common import show
from benchmarks.coupled import DAY, HOUR, YEAR, Coupled, Spell, spells
from benchmarks.outage_decisions import HOURS, Said, counted, whatif_f1

YEARS, QUIET_DAYS = 2, 90
LINE_FAULTS, PUMP_FAULTS, STORMS = 0.5, 2.0, 2  # a year; the first two for each line or pump
STORM_LINES, STORM_HOURS = 12, 6  # a storm breaks so many of the 40 lines nearest to its centre
REPAIR_HOURS = 8.0  # the median; its log has an sd of 0.8
OTHER_BUSES = 15  # that are asked about, beside the pumps and the buses that feed them
TRIAL_HOURS = (0, 8, 16)  # the times of day at which a what-if starts
TRIAL_DAYS = 4  # from one to the next, for the tanks to fill again


def simulated_log(town: Coupled, rng: np.random.Generator) -> pd.DataFrame:
    span, lines = YEARS * YEAR, town.grid.line

    def damage(assets: np.ndarray, starts: np.ndarray) -> list[Spell]:
        ends = starts + np.ceil(rng.lognormal(np.log(REPAIR_HOURS * HOUR), 0.8, len(starts)))
        return list(zip(assets.tolist(), starts.tolist(), ends.astype(int).tolist(), strict=True))

    def everyday(assets: list, rate: float) -> list[Spell]:
        count = rng.poisson(rate * YEARS * len(assets))
        return damage(rng.choice(assets, count), rng.integers(span, size=count))

    faults, places = everyday(list(lines.index), LINE_FAULTS), town.buses.loc[lines["from_bus"]]
    for start in rng.integers(span, size=STORMS * YEARS):
        near = np.square(places - places.iloc[rng.integers(len(lines))]).sum(axis=1).to_numpy()
        struck = rng.choice(lines.index[np.argsort(near)[:40]], STORM_LINES, replace=False)
        faults += damage(struck, start + rng.integers(STORM_HOURS * HOUR, size=STORM_LINES))
    broken = everyday(list(town.pumps), PUMP_FAULTS)

    def out_at(minute: int) -> set[str]:
        dark = town.dark("line", {line for line, out, back in faults if out <= minute < back})
        pumps = {pump for pump, out, back in broken if out <= minute < back}
        return dark | pumps | {pump for pump, bus in town.feeds.items() if bus in dark}

    moments = sorted({time for _, *times in faults + broken for time in times if time < span})
    rows = spells(((minute, out_at(minute)) for minute in moments), span)
    rows += town.dry([row for row in rows if row[0] in town.pumps], span)
    log = pd.DataFrame(rows, columns=["asset", "out", "restored"]).sort_values(["out", "asset"])
    for column in ("out", "restored"):
        log[column] = pd.Timestamp("2030-01-01") + pd.to_timedelta(log[column], unit="min")
    return log


def simulators_whatifs(town: Coupled, rng: np.random.Generator) -> Said:
    """A district counts if it runs dry from most of the times of day."""
    feeding = set(town.feeds.values())
    others = sorted({f"bus {bus}" for bus in town.grid.load["bus"]} - feeding)
    said = {pump: {pump} for pump in town.pumps}
    for bus in sorted(feeding) + rng.choice(others, OTHER_BUSES, replace=False).tolist():
        dark = town.dark("bus", [int(bus.split()[1])]) | {bus}
        said[bus] = dark | {pump for pump, feed in town.feeds.items() if feed in dark}
    stopped = {asset: tuple(sorted(down & town.pumps.keys())) for asset, down in said.items()}
    trials = [
        (pumps, hour) for pumps in sorted(set(stopped.values()) - {()}) for hour in TRIAL_HOURS
    ]
    starts = [i * TRIAL_DAYS * DAY + hour * HOUR for i, (_, hour) in enumerate(trials)]
    begun = list(zip((pumps for pumps, _ in trials), starts, strict=True))
    dry = town.dry(
        [(pump, start, start + HOURS * HOUR) for pumps, start in begun for pump in pumps],
        starts[-1] + DAY,
    )
    votes = Counter(
        (pumps, district)
        for pumps, start in begun
        for district in {d for d, out, _ in dry if start <= out < start + HOURS * HOUR}
    )
    for asset, pumps in stopped.items():
        said[asset] |= {d for d in town.districts if 2 * votes[pumps, d] > len(TRIAL_HOURS)}
    return {asset: down - {asset} for asset, down in said.items()}


def prepare(folder: Path, seed: int) -> None:
    logging.getLogger("wntr").setLevel(logging.ERROR)  # EPANET warns whenever a district is cut off
    town, rng = Coupled(), np.random.default_rng(seed)
    if unprovoked := town.dry([], QUIET_DAYS * DAY):
        raise SystemExit(f"Water is lost with no fault, as in {unprovoked[0]}.")
    print(f"With no fault, no district loses water in {QUIET_DAYS} days.", flush=True)
    town.nodes.to_csv(folder / "nodes.csv", index=False)
    simulated_log(town, rng).to_csv(folder / "log.csv", index=False)
    said = simulators_whatifs(town, np.random.default_rng([seed, 1]))
    whatifs = {asset: sorted(down) for asset, down in said.items()}
    (folder / "truth.json").write_text(json.dumps({"feeds": town.feeds, "whatifs": whatifs}))


def scores(
    links: set[tuple[str, str]], said: Said, truth: dict, log: pd.DataFrame
) -> dict[str, float]:
    """Of the links from buses to pumps. A `twin` is a bus with the same record as the true one."""
    links = {(k, j) for k, j in links if k.startswith("bus") and j.startswith("pump")}
    record = log.groupby("asset")["out"].agg(tuple)
    twins = {j for k, j in links if record.get(k) == record.get(truth["feeds"][j])}
    found = {
        "links called": len(links),
        "true": sum(truth["feeds"][j] == k for k, j in links),
        "pumps with the true bus or a twin": len(twins),
    }
    for name, kind in {
        "what-if F1": "",
        "pumps only": "pump",
        "districts only": "district",
    }.items():
        ours, true = (
            {
                asset: {a for a in one.get(asset, ()) if a.startswith(kind)}
                for asset in truth["whatifs"]
            }
            for one in (said, truth["whatifs"])
        )
        found[name] = whatif_f1(ours, true)
    return found


def answers(
    result: ici.Reconstruction, assets: list[str], **length: str
) -> tuple[set[tuple[str, str]], Said]:
    called, said = result.edges.query("probability >= 0.5"), {}
    for asset in assets:
        nodes = result.whatif(asset, leak=False, **length).nodes
        said[asset] = set(nodes["node"][nodes["probability"] >= 0.5]) - {asset}
    return set(zip(called["source"], called["target"], strict=True)), said


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int)
    parser.add_argument("--draws", type=int)
    parser.add_argument("--models", nargs="*", default=["outages", "utility"])
    given = parser.parse_args()
    warnings.simplefilter("ignore", ici.ICIWarning)
    folder = given.folder or Path(tempfile.mkdtemp())
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "truth.json").exists():
        prepare(folder, given.seed)
    log, truth = pd.read_csv(folder / "log.csv"), json.loads((folder / "truth.json").read_text())
    show("Outages in the log", log["asset"].str.split().str[0].value_counts())

    # Counting links a pump to the bus with the most outages, of those that it often fails during.
    during, outages = counted(log), log["asset"].value_counts()
    buses = [asset for asset in outages.index if asset.startswith("bus")]
    links = {(next((b for b in buses if pump in during[b]), ""), pump) for pump in truth["feeds"]}
    rows = {"counting": scores(links, during, truth, log)}
    budget = {} if given.draws is None else {"chains": 2, "tune": given.draws, "draws": given.draws}
    for model in given.models:
        result = ici.reconstruct(
            folder / "log.csv", folder / "nodes.csv", model=model, seed=given.seed,
            cores=given.cores, progress=False, **budget,
        )  # fmt: skip
        print(f"\n{model}: {result.verdict.message}", flush=True)
        length = {"duration": f"{HOURS}h"} if model == "outages" else {}
        rows[model] = scores(*answers(result, list(truth["whatifs"]), **length), truth, log)
    show(f"{len(truth['feeds'])} pumps, {len(truth['whatifs'])} what-ifs", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
