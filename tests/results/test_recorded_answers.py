"""Each shipped model gives the answers that it gave when format 2 was released.

A folder holds a result, the simulated `log.csv` and `nodes.csv` that it was fitted to, and in
`answers.json` the tables that the release gave. Beside each figure is its Monte Carlo `error`: its
standard deviation over the release's answers from the same trace under 20 other seeds. Only the
public interface is used here.
"""

import json
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ici_pymc as ici
from ici_pymc.families.outages.analysis.events import events_of, spells_of
from ici_pymc.storage.migrations import RENAMED_CHECKS
from tests.results.statuses import with_unlikely

STORED = Path(__file__).parent / "stored"
FOLDERS = {
    "paper": STORED / "format_2_paper",
    "utility": STORED / "format_2_utility",
    "alarms": STORED / "format_2_alarms",
    "outages": STORED / "format_2_backups",
}
RUN = {"chains": 2, "tune": 150, "draws": 75, "seed": 1, "cores": 1, "progress": False}
EXPLAINED = {"paper": "2", "utility": "5", "alarms": "6", "outages": "6"}  # a cascade, or an event
LINK = ["source", "target"]
# For each question: how it is asked, the columns that name a row, and those that are compared.
QUESTIONS = {
    "whatif": (lambda r: r.whatif("feed").nodes, ["node"], ["probability"]),
    "rank": (lambda r: r.rank(), ["node"], ["expected_loss"]),
    "upstream": (lambda r: r.upstream("tank"), ["node"], ["probability", "direct", "impact"]),
    "explain": (
        lambda r: pd.concat(
            map(r.explain, events_within(r, EXPLAINED[r.summary["model"]["name"]]))
        ),
        ["node", "cause"],
        ["probability"],
    ),
    "explain link": (
        lambda r: r.explain(link=("pump", "tank")).replace({"cascade": released_names(r)}),
        ["cascade"],
        ["log_ratio"],
    ),
    "harden": (lambda r: r.harden(1), ["node"], ["gain", "expected_loss"]),
    "best_network": (lambda r: r.best_network(), LINK, ["probability"]),
}
# That release took each asset's logged outages, whatever their cause, for its law of repair.
RESTATED = [("outages", question) for question in ("whatif", "rank", "harden")]
pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")


@cache
def stored(model):
    return ici.load(FOLDERS[model])


def released_names(result):
    """Per incident, the number that the release gave its spell of overlapping outages."""
    if result.summary["model"]["name"] != "outages":
        return {name: name for name in result.cascades.names}
    events, line = events_of(result.fit), result.fit.model.timeline
    each = zip(events.of_row[line.by_time.row], spells_of(line, line.by_time.row), strict=True)
    return {events.names[event]: str(spell + 1) for event, spell in each}


def events_within(result, released):
    return [name for name, then in released_names(result).items() if then == released]


def read(model, name):
    return json.loads((FOLDERS[model] / name).read_text(encoding="utf-8"))


def answer(result, question):
    """One figure to a row, named by its row and column. Figures of one name are added up."""
    ask, keys, columns = QUESTIONS[question]
    table = ask(result).rename(columns={"event": "cascade"}).melt(keys, columns, "column")
    names = [" / ".join(map(str, row)) for row in table[[*keys, "column"]].to_numpy()]
    return table["value"].groupby(names).sum()


@pytest.mark.parametrize("model", FOLDERS)
def test_it_opens_whole(model):
    result, folder = stored(model), FOLDERS[model]
    with xr.open_datatree(folder / "trace.nc", engine="h5netcdf") as trace:
        for group, data in trace.children.items():
            for name, values in data.variables.items():
                now = result.trace[group][name].variable
                if name == "statistic":
                    values = xr.Variable(
                        name, [RENAMED_CHECKS.get(one, one) for one in values.data]
                    )
                kept = now[tuple(map(slice, values.shape))]  # a need has gained fields
                assert kept.equals(values), f"{group}.{name}"
    then = read(model, "summary.json")
    assert then["trust"].items() <= result.summary["trust"].items()
    assert result.summary["trust"]["doubts"] == ["unsettled"] or model == "outages"
    assert result.summary["log"]["failures"] == then["log"]["failures"]
    for name, figures in then["parameters"].items():
        now = result.summary["parameters"][name]
        assert {key: now[key] for key in figures} == pytest.approx(figures), name
    for name in ("edges", "needs", "groups") if model == "outages" else ("edges",):
        table = pd.read_csv(folder / f"{name}.csv").dropna(axis=1, how="all")
        table = with_unlikely(table) if name == "edges" else table
        now = getattr(result, name)[table.columns]
        pd.testing.assert_frame_equal(now, table, check_dtype=False, atol=1e-5)


@pytest.mark.parametrize(
    ("model", "question"), [case for case in product(FOLDERS, QUESTIONS) if case not in RESTATED]
)
def test_it_answers_as_it_did(model, question):
    then = pd.DataFrame(read(model, "answers.json")[question], index=["value", "error"]).T
    # A row that a table leaves out has no weight.
    both = then.join(answer(stored(model), question).rename("now"), how="outer").fillna(0)
    # Both figures are draws, so four standard deviations of their difference. Where answers are
    # simulated, an outcome can be so rare that 20 seeds did not show it.
    allowed = 4 * np.sqrt(2) * both["error"] + (0.002 if both["error"].any() else 1e-5)
    if model == "outages" and question.startswith("explain"):
        allowed += 0.002 * (1 + both["value"].abs())  # the errors of stamps now have a longer tail
    assert not (off := both[(both["now"] - both["value"]).abs() > allowed]).size, off


def test_the_restated_answers_follow_from_the_law_of_repair():
    result, then = stored("outages"), read("outages", "answers.json")
    forecast = result.whatif("feed").nodes.set_index("node")
    ranking = result.rank().set_index("node")
    for node, chance in forecast["probability"].items():
        recorded, error = then["whatif"][f"{node} / probability"]  # from the feed's 56 outages
        assert abs(chance - recorded) <= np.sqrt(chance * (1 - chance) / 56) + error, node
    # The release reused the pump's one outage of 350 hours as if it came every 64th time.
    for node, row in ranking.drop("pump").iterrows():
        assert row["low"] < then["rank"][f"{node} / expected_loss"][0] < row["high"], node

    # By plain arithmetic: an asset's loss is its repair, and what its dependants get of that.
    simulator, number = result._forecaster.simulator, result.system.nodes.index
    laws, levels = map(simulator.repairs, range(len(simulator.draws))), np.arange(0.5, 1_000) / 1e3
    nodes = np.repeat(np.arange(6), len(levels))
    drawn = np.hstack([law.ticks(nodes, np.tile(levels, 6)).reshape(6, -1) for law in laws])
    hours = {name: drawn[at] / 60 for name, at in number.items()}
    expected = {name: own.mean() for name, own in hours.items()}
    needs = result.needs.set_index("node")
    for provider, user in (("feed", "mast"), ("spare", "depot"), ("pump", "tank")):
        chance, backup = needs.loc[user, ["chance", "backup"]]
        expected[provider] += chance * (hours[provider] - backup / 60).clip(0).mean()
    # That leaves out the few losses after which a dependant needs a repair of its own.
    assert ranking["expected_loss"].to_dict() == pytest.approx(expected, rel=0.04)
    outlasts = (60 * hours["feed"] > needs["backup"]["mast"]).mean() * needs["chance"]["mast"]
    assert forecast["probability"]["mast"] == pytest.approx(outlasts, abs=0.01)

    # Hardening now ends only an asset's own damage. The loss before it is the same, within doubt.
    plan = result.harden(1).iloc[0]
    before = sum(value for value, _ in then["harden"].values())
    assert plan["loss_before"] == pytest.approx(before, rel=0.1)
    logged = result._forecaster.logged_interruptions()
    faults = logged.per_period(6)[logged.node == number["spare"]].sum()
    assert plan["node"] == "spare"
    assert plan["gain"] == pytest.approx(faults * expected["spare"], rel=0.08)


@pytest.mark.parametrize("model", FOLDERS)
@pytest.mark.usefixtures("no_trust_refits")
def test_a_new_fit_finds_the_same_links(model):
    folder = FOLDERS[model]
    result = ici.reconstruct(folder / "log.csv", folder / "nodes.csv", model=model, **RUN)
    then, now = (
        edges.set_index(LINK)[["probability", "mcse"]]
        for edges in (pd.read_csv(folder / "edges.csv"), result.edges)
    )
    assert set(now.index) == set(then.index)
    # A link that never changed in so short a run has an `mcse` of 0, and an error of a few draws.
    allowed = 4 * np.hypot(now["mcse"], then["mcse"]) + 5 / (RUN["chains"] * RUN["draws"])
    gap = (now["probability"] - then["probability"]).abs()
    assert not (off := gap[gap > allowed]).size, off
