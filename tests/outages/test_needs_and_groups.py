"""Links, needs and groups, from posteriors that are written out by hand."""

import json
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ici_pymc as ici
from ici_pymc.analysis.links import findings, link_counts
from ici_pymc.api.reconstruct import read_all
from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.families.outages.analysis.drawn_needs import losses_of
from ici_pymc.families.outages.analysis.durations import spoken, spoken_backup
from ici_pymc.families.outages.analysis.reading import joined_rows, outage_facts
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import KINDS, OWN_RESTART, Need, edges_of, needs_array
from ici_pymc.readers.options import LogOptions
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.trace import labelled
from ici_pymc.storage.exports.writing import write_export


def log_of(days, minutes=300):
    """`days` holds each day's outages, as "asset" or "asset+minutes late". They end together."""
    rows = []
    for day, names in enumerate(days):
        began = pd.Timestamp("2031-01-01 08:00") + pd.Timedelta(days=day, minutes=day % 7)
        for name, _, late in (word.partition("+") for word in names.split()):
            out, back = (began + pd.Timedelta(minutes=m) for m in (int(late or 0), minutes))
            rows.append((name, out, back))
    return pd.DataFrame(rows, columns=["asset", "out", "restored"])


def model_for(log, nodes=None):
    system, groupings = read_all(log, nodes, "outages", None, None, LogOptions(), False)
    return OutageModel(system, groupings[0])


def believing(log, draws, nodes=None, **given):
    """A draw is a list of (target, "providers", backup in ticks, kind); the last two may be left
    out. The parameters are the priors' medians, or as given."""
    model = model_for(log, nodes)
    number, n_nodes = model.system.nodes.index, len(model.system.nodes)

    def need(target, providers, backup=0.0, kind=0):
        return Need(number[target], [number[k] for k in providers.split()], kind, backup, 0.1)

    needs = np.array([needs_array(n_nodes, [need(*one) for one in draw]) for draw in draws])
    edges = np.array([edges_of(one, model.system.candidates) for one in needs])
    values = model.draw_values(np.random.default_rng(0), 0.0, given)
    values |= model.records.nothing_filled_in() | model.nothing_changed()
    arrays = {name: np.array([value] * len(draws)) for name, value in values.items()}
    arrays |= {"needs": needs, "edges": edges, "storms": np.zeros((len(draws), 0, 6))}
    posterior = {n: (("chain", "draw", *model.dims.get(n, ())), a[None]) for n, a in arrays.items()}
    links = {"probability": ("link", edges.mean(axis=0)), "mcse": ("link", 0.0 * edges[0])}
    groups = {"posterior": labelled(model, posterior), "links": labelled(model, links)}
    return Reconstruction(Posterior(model, xr.DataTree.from_dict(groups)))


def statuses(result):
    return result.edges.set_index(["source", "target"])["status"]


def members(result):
    return [set(group) for _, group in result.groups.groupby("group")["node"]]


FEEDS = log_of(["a", "b", "a b+30 pump+30", "c", "d", "grid mast+120"] * 10)


def test_a_pair_that_was_never_down_together_is_not_counted_as_found():
    result = believing(FEEDS, [[("pump", "a b"), ("pump", "c d")]] * 4)
    status = statuses(result)
    assert status["a", "pump"] == status["b", "pump"] == "supported"
    assert status["c", "pump"] == status["d", "pump"] == "never tested"
    assert link_counts(result.fit) == {"candidates": 42, "probable": 2, "probable_never_tested": 2}
    assert findings(result.fit).sum() == 2
    counts = result.edges.set_index(["source", "target"])[["explains", "survived"]]
    assert counts.loc["a", "pump"].tolist() == [10, 10]
    assert result.needs[["providers", "status", "followed", "survived"]].to_numpy().tolist() == [
        ["a or b", "supported", 10, 0],
        ["c or d", "never tested", 0, 0],
    ]


@pytest.mark.parametrize(("backup", "status"), [(600, "never tested"), (60, "uncertain")])
def test_only_an_outage_that_outlasts_the_backup_tests_it(backup, status):
    assert statuses(believing(FEEDS, [[("mast", "c", backup)]] * 4))["c", "mast"] == status


@pytest.mark.parametrize(
    ("redundancy", "backup", "status"),
    [(-9.0, 2.0, "ruled out"), (3.0, 2.0, "unlikely"), (-9.0, 600.0, "unlikely")],
)
def test_survivals_rule_a_link_out_unless_a_partner_or_a_backup_could_hide_it(
    redundancy, backup, status
):
    given = {"redundancy_log": [redundancy] * 2, "backup_log": math.log(backup)}
    assert statuses(believing(FEEDS, [[]] * 4, **given))["c", "mast"] == status


def test_losses_are_counted_as_by_a_walk_through_the_ticks(town):
    line = town.model.timeline.cut(60 * 1_440)
    rows, down = line.outages, np.zeros((line.n_nodes, line.n_ticks + 1), bool)
    for node, start, end in zip(rows.node, rows.start, rows.end, strict=True):
        down[node, start : min(end + 1, line.n_ticks)] = True
    number = town.model.system.nodes.index
    for target, providers in [("pump", "east west"), ("depot", "east pump"), ("tower", "feeder")]:
        j, ks = number[target], [number[k] for k in providers.split()]
        spans = np.flatnonzero(np.diff(down[ks].all(axis=0), prepend=False)).reshape(-1, 2)
        seen = [down[j, max(start - line.reach, 0) : stop + 60] for start, stop in spans]
        before = [down[j, start - line.reach - 1] for start, _ in spans]
        followed = sum(s.any() and not (b and s[0]) for s, b in zip(seen, before, strict=True))
        assert len(spans) > 1
        assert losses_of(line, j, ks)[:2] == (followed, sum(not s.any() for s in seen))


def test_a_need_has_its_backup_its_chance_and_its_rivals():
    backups = np.linspace(100, 140, 41)
    draws = [
        [("mast", "grid", backup, OWN_RESTART * (i < 10)), ("pump", "a b" if i < 30 else "b")]
        for i, backup in enumerate(backups)
    ]
    needs = believing(FEEDS, draws, spread_logit=math.log(9)).needs
    mast = needs.set_index("node").loc["mast"]
    assert mast[["backup", "backup_low", "backup_high"]].tolist() == pytest.approx([120, 101, 139])
    assert (mast["backup_time"], mast["backup_unit"]) == ("2 h (1.68 to 2.32)", "minutes")
    assert mast[["chance", "comes_back"]].tolist() == pytest.approx([0.9, 31 / 41])
    pump = needs[needs["node"] == "pump"]
    assert pump["providers"].tolist() == ["a or b", "b"]
    assert pump["need"].tolist() == [1, 1]
    assert pump["redundant"].tolist() == [True, False]
    assert pump["probability"].tolist() == pytest.approx([30 / 41, 11 / 41])
    assert pump["backup_time"].tolist() == ["none", "none"]
    assert pump.iloc[0][["provider_1", "provider_2"]].tolist() == ["a", "b"]


def test_needs_that_exclude_each_other_are_rivals_and_those_that_coexist_are_not():
    draws = [[("pump", "a" if i % 3 else "b"), *[("pump", "c")] * (i < 24)] for i in range(48)]
    needs = believing(FEEDS, draws).needs
    assert dict(zip(needs["providers"], needs["need"], strict=True)) == {"a": 1, "b": 1, "c": 2}


def test_a_sure_provider_is_shown_though_each_of_its_partners_is_rare():
    others = [f"x{i}" for i in range(25)]
    log = log_of([f"a {name} pump" for name in others])
    needs = believing(log, [[("pump", f"a {name}")] for name in others]).needs
    columns = ["providers", "redundant", "probability", "followed"]
    assert needs[columns].to_numpy().tolist() == [["a or another", True, 1.0, 1]]


def test_a_log_in_steps_has_backups_in_steps_and_says_nothing_of_coming_back():
    log = pd.DataFrame({"cascade": [1, 1, 2, 2], "node": ["a", "b"] * 2, "step": [1, 2] * 2})
    need = believing(log, [[("b", "a", 1.0)]]).needs.iloc[0]
    assert (need["backup_time"], need["backup_unit"]) == ("1 step (1 to 1)", "steps")
    assert np.isnan(need["comes_back"])


def test_no_links_give_empty_tables_with_the_same_columns():
    empty, full = (believing(FEEDS, [draw] * 2) for draw in ([], [("pump", "a")]))
    assert empty.needs.empty and list(empty.needs) == list(full.needs)
    assert empty.groups.empty and "shared_outages" in empty.groups
    assert empty.to_networkx(0).edges["a", "pump"]["probability"] == 0


def test_twins_are_a_group_even_if_the_draws_agree_on_a_direction():
    result = believing(log_of(["a b", "a b+1", "c"] * 5), [[("b", "a")]] * 9 + [[]])
    assert result.groups.to_numpy().tolist() == [[1, "a", 0.9, 10, 10], [1, "b", 0.9, 10, 10]]


def test_members_may_be_tied_through_each_other():
    chains = ["abcd", "dcba", "badc", "cadb", "bdac", "acbd"]
    draws = [[(chain[i + 1], chain[i]) for i in range(3)] for chain in chains]
    result = believing(log_of(["a b c d"] * 4), draws)
    assert result.edges["probability"].max() < 0.5
    assert members(result) == [set("abcd")]
    assert result.groups["probability"].tolist() == [1.0] * 4


def test_a_provider_whose_direction_shows_is_no_group():
    log = log_of(["a b c"] * 8 + ["b", "c"])
    assert not members(believing(log, [[("b", "a"), ("c", "a")]] * 4))
    open_direction = [[("b", "c")], [("c", "b")]] * 2
    assert members(believing(log, open_direction)) == [{"b", "c"}]


@pytest.mark.parametrize(
    "draws",
    [
        [[("b", "a")], [], []],
        [[("b", "a", 8.0)]],
        [[("b", "a", 0.0, int(np.nanargmin([kind.chance for kind in KINDS])))]],
    ],
    ids=["improbable", "delayed", "seldom"],
)
def test_shared_stamps_alone_make_no_group(draws):
    assert not members(believing(log_of(["a b+8"] * 5), draws))


def test_a_graphs_labels_come_back():
    log = log_of(["1 2"] * 5)
    result = believing(log, [[("2", "1")]], nx.empty_graph([1, 2], nx.DiGraph))
    assert result.needs[["node", "provider_1"]].to_numpy().tolist() == [[2, 1]]
    assert result.groups["node"].tolist() == [1, 2]


def test_exports_carry_the_need_of_each_link(tmp_path):
    nodes = pd.DataFrame({"node": FEEDS["asset"].unique(), "lon": range(7), "lat": 50.0})
    result = believing(FEEDS, [[("pump", "a b"), ("pump", "grid", 90)]] * 2, nodes)
    links = pd.DataFrame({"source": ["a", "b", "grid", "c"], "target": "pump"})
    for format in ("graphml", "geojson", "tables"):
        write_export(
            result.system.nodes, result._with_needs(links), format, tmp_path / format, False
        )
    features = json.loads((tmp_path / "geojson").read_text())["features"][7:]
    graphs = nx.read_graphml(tmp_path / "graphml"), result.to_networkx(0)
    arcs = pd.read_csv(tmp_path / "tables" / "AllArcs.csv").rename(columns=str.lower)
    for a, b, grid, c in (
        *([graph.edges[k, "pump"] for k in links["source"]] for graph in graphs),
        [feature["properties"] for feature in features],
        arcs.to_dict("records"),
    ):
        assert a["need"] == b["need"] != grid["need"]
        assert (a["redundant"], grid["redundant"]) == (True, False)
        assert (a["backup"], grid["backup"]) == (0, 90)
        assert pd.isna(c.get("need"))
    for format in ("graphml", "geojson", "tables"):
        assert result.score(tmp_path / format).true_links == 4


def test_rows_that_prolong_an_outage_are_counted_and_named():
    log = log_of(["a a+20 b", "a", "b"])
    log.loc[4, "restored"] = pd.NaT
    model = model_for(log)
    facts = outage_facts(model.timeline)
    assert facts["outages"] == "3 restored, 1 still open at the end"
    assert facts["resolution of the stamps"] == "1 min"
    assert facts["watched"].endswith("2031-01-01 to 2031-01-03")
    (warning,) = joined_rows(model.timeline, model.cascades)
    assert warning.startswith("1 row(s)") and "'a' in row" in warning


def test_times_are_said_in_a_fitting_unit():
    said = [spoken(minutes, "minutes") for minutes in (0.5, 45, 250, 14_400)]
    assert said == ["30 s", "45 min", "4.17 h", "10 days"]
    assert spoken_backup(0, 0, 5, "minutes") == "none (up to 5 min)"
    assert spoken_backup(2.5, 2, 3, "the log's unit") == "2.5 (2 to 3)"


@pytest.mark.parametrize("table", ["needs", "groups"])
def test_other_models_recommend_this_one(table, request):
    result = ici.load(request.path.parents[1] / "results" / "stored" / "format_2")
    with pytest.raises(ici.InputError, match=f"finds no {table}.*--model outages"):
        getattr(result, table)
