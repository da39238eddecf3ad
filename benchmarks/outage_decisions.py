"""What-ifs under the model of outages, beside counting.

    python -m benchmarks.outage_decisions [FOLDER ...] [--bpa CSV] [--results DIR]

A FOLDER holds log.csv, nodes.csv, and edges.csv with `source,target,need,backup_minutes`. CSV is
the Bonneville Power Administration's list of transmission interruptions. DIR holds a result for
each, under the folder's name or "bpa"; any that is missing is fitted.
"""

import argparse
import re
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

import ici_pymc as ici
from benchmarks.common import show
from ici_pymc.families.protocol.budget import new_seed, spaced
from ici_pymc.families.protocol.scenarios import Damage

HOURS = 12
RUNS = 10  # in each of 100 draws

type Said = Mapping[str, set[str]]  # per asset, the others that go down


def true_whatifs(edges: pd.DataFrame, assets: Iterable[str], hours: float = HOURS) -> Said:
    """From a table of true needs. Without its last two columns, each link is an instant need."""
    edges = edges.assign(
        need=edges.get("need", edges.index), backup_minutes=edges.get("backup_minutes", 0)
    )
    needs = [
        (target, list(need["source"]), need["backup_minutes"].iloc[0] / 60)
        for (target, _), need in edges.groupby(["target", "need"])
    ]
    said = {}
    for asset in assets:
        down, changed = {asset: 0.0}, True
        while changed:
            changed = False
            for target, providers, backup in needs:
                if all(provider in down for provider in providers):
                    time = max(down[provider] for provider in providers) + backup
                    if time < down.get(target, hours):
                        down[target], changed = time, True
        said[asset] = set(down) - {asset}
    return said


def our_whatifs(result: ici.Reconstruction, hours: float = HOURS) -> Said:
    """Where `whatif(asset, duration=..., leak=False)` gives 0.5 or more, for all assets at once."""
    forecaster, rng = result._forecaster, np.random.default_rng(0)
    names, scenario = np.array(result.system.nodes.names), result._scenario(None, f"{hours}h")
    counts, draws = np.zeros((len(names), len(names))), spaced(result.fit, 100)
    for draw in draws:
        damage = Damage.each_alone(np.arange(len(names)), RUNS, rng)
        failures = forecaster.forward(draw, damage, scenario, new_seed(rng))
        np.add.at(counts, (failures.run // RUNS, failures.node), 1 / (RUNS * len(draws)))
    return {a: set(names[row >= 0.5]) - {a} for a, row in zip(names, counts, strict=True)}


def our_together(result: ici.Reconstruction, assets: Iterable[str]) -> Said:
    """Where the column `together` of `whatif(asset)` is 0.5 or more."""
    system, said = result.system, {}
    names = np.array(system.nodes.names)
    for asset in assets:
        failing, rng = np.array([system.nodes.find(asset)]), np.random.default_rng(0)
        chance = result._forecaster.together(failing, result._scenario(None), rng)
        said[asset] = set(names[chance >= 0.5]) - {asset}
    return said


def counted(log: pd.DataFrame, share: float = 0.4, same_minute: bool = False) -> Said:
    """The assets that failed during, or in the `same_minute` as, this share of one's outages."""
    out, assets = pd.to_datetime(log["out"]).to_numpy(), log["asset"].to_numpy()
    back = out if same_minute else pd.to_datetime(log["restored"]).fillna(out.max()).to_numpy()
    said = {}
    for asset, rows in log.groupby("asset").indices.items():
        during = [np.unique(assets[(out[row] <= out) & (out <= back[row])]) for row in rows]
        counts = pd.Series(np.concatenate(during)).value_counts()
        said[asset] = set(counts.index[counts >= share * len(rows)]) - {asset}
    return said


def whatif_f1(said: Said, truth: Said) -> float:
    """The mean over the assets that bring something down, or are said to."""
    pairs = [(said.get(asset, set()), true) for asset, true in truth.items()]
    return float(np.mean([2 * len(a & b) / (len(a) + len(b)) for a, b in pairs if a or b]))


def whatif_scores(result: ici.Reconstruction, folder: Path) -> dict[str, float]:
    log, edges = pd.read_csv(folder / "log.csv"), pd.read_csv(folder / "edges.csv")
    truth = true_whatifs(edges, result.system.nodes.names)
    return {
        "ours": whatif_f1(our_whatifs(result), truth),
        "counting": whatif_f1(counted(log), truth),
    }


def bpa_log(path: Path) -> pd.DataFrame:
    """The automatic outages, as `asset,out,restored`."""
    table = pd.read_csv(path).query("OutageType == 'Auto'")
    out, back = (
        pd.to_datetime(table[f"{end} Datetime"], format="%m/%d/%Y %H:%M", errors="coerce")
        for end in ("Out", "In")
    )
    names = table["Name"].str.split().str.join(" ")
    return pd.DataFrame({"asset": names, "out": out, "restored": back}).reset_index(drop=True)


def hidden(names: Iterable[str]) -> dict[str, str]:
    """A code for each name, in an order that says nothing of it."""
    shuffled = np.random.default_rng(0).permutation(sorted(set(names))).tolist()
    return {name: f"asset {number}" for number, name in enumerate(shuffled)}


def whole_line(name: str) -> str:
    return re.split(" tap to | section of ", name)[-1]


def stations(name: str) -> set[str]:
    return set(re.sub(r" (No \d+|[\d./]+ ?kV).*", "", whole_line(name)).split("-"))


def bpa_lines(log: pd.DataFrame) -> list[str]:
    """The whole lines with three outages or more."""
    counts = log["asset"].value_counts()
    return [name for name in counts.index[counts >= 3] if whole_line(name) == name]


def related_and_found(said: Said, log: pd.DataFrame) -> dict[str, float]:
    """Of what is said to go down with a line, the share that has a station in common with it; and
    of its taps and sections with two outages or more, the share that are named."""
    counts, related, found = log["asset"].value_counts(), [], []
    for line in bpa_lines(log):
        related += [bool(stations(other) & stations(line)) for other in said[line]]
        parts = [n for n in counts.index[counts >= 2] if whole_line(n) == line != n]
        found += [part in said[line] for part in parts]
    return {"related": np.mean(related), "found": np.mean(found), "named": len(related)}


def bpa_scores(result: ici.Reconstruction, log: pd.DataFrame) -> pd.DataFrame:
    """The result may know the assets by their `hidden` codes, or by their names."""
    code = hidden(log["asset"])
    if not set(code.values()) & set(result.system.nodes.names):
        code = {" ".join(name.split()): name for name in result.system.nodes.names}
    name = {coded: plain for plain, coded in code.items()}
    ours = our_together(result, [code[line] for line in bpa_lines(log)])
    said = {
        "ours": {name[line]: {name[other] for other in others} for line, others in ours.items()},
        "counting": counted(log, 0.5, same_minute=True),
    }
    return pd.DataFrame({who: related_and_found(one, log) for who, one in said.items()}).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--bpa", type=Path)
    parser.add_argument("--results", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore", ici.ICIWarning)

    def result_for(name: str, *inputs: object) -> ici.Reconstruction:
        if given.results and (given.results / name).exists():
            return ici.load(given.results / name)
        return ici.reconstruct(*inputs, model="outages", seed=1, progress=False)

    scores = {
        folder.name: whatif_scores(
            result_for(folder.name, folder / "log.csv", folder / "nodes.csv"), folder
        )
        for folder in given.folders
    }
    if scores:
        show(f"What-if F1, each asset out for {HOURS} hours", pd.DataFrame(scores).T)
    if given.bpa:
        log = bpa_log(given.bpa)
        result = result_for("bpa", log.assign(asset=log["asset"].map(hidden(log["asset"]))))
        show(f"BPA, {len(bpa_lines(log))} lines, by `together` at 0.5", bpa_scores(result, log))


if __name__ == "__main__":
    main()
