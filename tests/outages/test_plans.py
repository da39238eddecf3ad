"""Rankings, plans, explanations and maps under loss of supply, against cases worked out by hand."""

import io
import math

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import ici_pymc as ici
from benchmarks.outage_decisions import our_whatifs, related_and_found, true_whatifs, whatif_f1
from ici_pymc.cli.main import app
from ici_pymc.families.outages.analysis.causes import shares_of
from ici_pymc.families.outages.analysis.events import events_of
from ici_pymc.families.outages.model.needs import OWN_RESTART
from tests.outages.made import DAY, log_of, made, need, quiet_log

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
NODES = pd.DataFrame(
    {
        "node": ["grid", "east", "west", "pump", "mast", "clinic"],
        "sector": ["bulk", "power", "power", "water", "telecom", "health"],
        "customers": [0, 0, 0, 10, 1, 100],
    }
)
NEEDS = [
    need("east", "grid"),
    need("pump", "east west"),
    need("mast", "east", 60),
    need("clinic", "mast", 60),
]


@pytest.fixture(autouse=True)
def less_work(monkeypatch):
    for module in ("influence", "pairs", "upstream"):
        monkeypatch.setattr(f"ici_pymc.decisions.{module}.MOST_RUNS", 200)
    monkeypatch.setattr("ici_pymc.families.outages.decisions.futures.MOST_SPANS", 2)


@pytest.fixture(scope="module")
def result():
    """Repairs take 5 hours. Only the grid and east are often damaged."""
    days = dict.fromkeys(NODES["node"], 1e6) | {"grid": 36.525, "east": 36.525}
    return made(quiet_log(NODES["node"]), NEEDS, nodes=NODES, days=days)


def column(table, name, index="node"):
    return table.set_index(index)[name].round(6).to_dict()


def test_rank_counts_hours_out_of_service(result):
    assert column(result.rank(), "expected_loss") == {
        "grid": 5 + 5 + 4 + 3, "east": 12, "mast": 9, "west": 5, "pump": 5, "clinic": 5,
    }  # fmt: skip
    weighted = column(result.rank("customers", duration="12h"), "expected_loss")
    assert (weighted["grid"], weighted["west"]) == (11 + 100 * 10, 0)
    assert column(result.rank(window="90min"), "expected_loss")["east"] == 2


def test_without_restorations_rank_counts_outages():
    result = made(quiet_log(NODES["node"]).drop(columns="restored"), NEEDS)
    assert column(result.rank(), "expected_loss")["grid"] == 4


def test_sectors_do_not_depend_on_one_of_two_feeds(result):
    found = column(result.sector_dependence(), "failures", ["source_sector", "target_sector"])
    assert (found["power", "water"], found["power", "telecom"], found["bulk", "power"]) == (
        0,
        0.5,
        1,
    )


def test_pairs_that_only_do_harm_together(result):
    pairs = result.rank("customers", pairs=True, duration="12h")
    assert [{*pair} for pair in pairs[["node", "other"]].to_numpy()] in (
        [{"east", "west"}, {"grid", "west"}], [{"grid", "west"}, {"east", "west"}],
    )  # fmt: skip
    assert set(pairs["target"]) == {"pump"} and set(pairs["probability"]) == {1}
    assert list(pairs["expected_loss"]) == pytest.approx([120, 120])
    assert made(quiet_log("ab"), [need("b", "a")]).rank(pairs=True).empty


def test_upstream_tells_a_path_from_an_impact(result):
    pump = result.upstream("pump")
    assert column(pump, "probability") == {"grid": 1, "east": 1, "west": 1}
    assert not pump["impact"].any()
    clinic = result.upstream("clinic", window="90min").set_index("node")
    assert clinic["impact"].to_dict() == {"mast": 1, "east": 0, "grid": 0}
    assert clinic.loc["grid", "path"] == "grid -> east -> mast -> clinic"
    assert result.upstream("grid").empty


def test_harden_saves_hours_in_a_year(result):
    """Ten times a year each, the grid and east are damaged for 5 hours. Then east is out for as
    long, the mast for 4 hours and the clinic for 3. Hardening east does not keep its supply on."""
    plan = result.harden(3)
    assert list(plan["node"][:2]) == ["grid", "east"]
    assert list(plan["gain"][:2]) == pytest.approx([10 * 17, 10 * 12], rel=0.1)
    assert plan["reduction"].iloc[-1] == pytest.approx(1, abs=0.01)
    link = result.harden(1, "customers", links=True).iloc[0]
    assert (link["source"], link["target"]) == ("east", "mast")


def test_harden_proposes_a_longer_backup_or_a_second_feed(result):
    backup = result.harden(1, "customers", backup="30min").iloc[0]
    assert (backup["measure"], backup["target"]) == ("longer backup", "mast")
    assert backup["gain"] == pytest.approx(20 * 0.5 * 101, rel=0.1)
    feed = result.harden(1, "customers", backup="30min", feeds=True).iloc[0]
    assert list(feed[:4]) == ["second feed", "east", "mast", "west"]
    assert feed["gain"] == pytest.approx(20 * 304, rel=0.1)
    with pytest.raises(ici.InputError, match="more than 0"):
        result.harden(1, backup=0)


def test_a_second_feed_from_the_same_grid_saves_only_local_faults():
    days = dict.fromkeys(NODES["node"], 1e6) | {"grid": 36.525, "east": 73.05}
    needs = [*NEEDS, need("west", "grid")]
    result = made(quiet_log(NODES["node"]), needs, nodes=NODES, days=days)
    assert result.harden(1, "customers", feeds=True)["gain"][0] == pytest.approx(5 * 304, rel=0.15)


ROWS = [
    ("east", 0, 200), ("mast", 60, 140), ("west", 101, 150), ("pump", 101, 99),
    ("clinic", 9 * DAY + 7, 180),
    ("east", 20 * DAY, 200),
    ("grid", 30 * DAY, 170),
]  # fmt: skip


@pytest.fixture(scope="module")
def eventful():
    storm = (2, 9 * DAY, 100, 600 * 3 / (100 * DAY), 0, 0)  # three times the everyday hazard
    needs = [need("pump", "east west"), need("mast", "east", 60, 0.1)]
    return made(log_of(ROWS), needs, storms=[storm], spread_logit=math.log(9), repair_shape_log=1.0)


def test_events_are_found_by_number_or_time(eventful):
    events = events_of(eventful.fit)
    assert [len(events.rows(event)) for event in range(len(events))] == [2, 2, 1, 1, 1]
    asked = [3, " 3", "2030-01-10 01:00", "2030-01-11", pd.Timestamp("2030-01-10")]
    assert [events.find(id) for id in asked] == [2] * 5
    assert [events.find(f"2030-01-01 {time}") for time in ("01:00", "01:41")] == [0, 1]
    for id in (6, "1999-01-01", "the big one", "", "nan"):
        with pytest.raises(ici.InputError, match="Unknown event"):
            events.find(id)


def test_explain_names_the_need_the_storm_or_damage(eventful):
    first = pd.concat(map(eventful.explain, (1, 2))).drop_duplicates("node").set_index("node")
    assert first["cascade"].to_dict() == {"east": "1", "mast": "1", "west": "2", "pump": "2"}
    assert first["cause"].to_dict() == {
        "east": "damage", "mast": "east", "pump": "west", "west": "damage",
    }  # fmt: skip
    assert first.loc["pump", "need"] == "east or west" and first["probability"].min() > 0.999
    assert first.loc["mast", "cause_time"] == pd.Timestamp("2030-01-01")
    assert column(eventful.explain(3), "probability", "cause") == {"storm": 0.75, "damage": 0.25}


def test_an_incident_is_what_most_draws_hang_on_one_cause_however_the_outages_overlap():
    """c and d are down all the while, for causes of their own. Which of a and b leads is open."""
    rows = [("c", 0, 900), ("a", 7, 100), ("b", 7, 100), ("e", 37, 70), ("d", 50, 800)]
    ab, ba, late = need("b", "a"), need("a", "b"), need("e", "b", 30, 0.1)
    networks = [ab, late], [ba, late], [ab, late], [ba, need("d", "c", 50, 0.1)]
    result = made(log_of([*rows, ("d", 9 * DAY, 5)]), *networks, repair_shape_log=0.0)
    incidents = ["".join(sorted(set(result.explain(number)["node"]))) for number in (1, 2, 3, 4)]
    assert incidents == ["c", "abe", "d", "d"]


def test_an_outage_that_the_log_lacks_still_joins_its_cause_to_its_dependants():
    rows = [("a", 0, 100), ("c", 30, 70), ("b", 9 * DAY + 1, 50), ("a", 20 * DAY, 5)]
    result = made(log_of(rows), [need("b", "a"), need("c", "b", 30, 0.1)], lost_logit=-2.0)
    result.fit.stored["unlogged"].to_numpy()[:, :, 0] = 1, 0, 100
    assert result.explain(1).drop_duplicates("node")["cause"].tolist() == ["damage", "b"]


def test_the_shares_are_the_likelihoods_own():
    rows = [("a", 0, 100), ("b", 3, 300), ("c", 5, 20), ("d", 30, 273), ("d", DAY, 5)]
    needs = [need("d", "a", 30, 0.3), need("d", "b", 20, 0.3), need("d", "c", 15, 0.9, 3)]
    result = made(log_of(rows), needs, spread_logit=1.0, stray_logit=-1.0, repair_shape_log=0.0)
    model, values = result.fit.model, result.fit.draws(1)[0].values
    work, hazards = model.history(values).buffers, model.hazards(values)
    shares = {cause[1]: share for cause, share in shares_of(model, values, np.array([3]))}
    model.log_likelihood(values)
    damage = model.given(values, hazards).background[3] * work.unforced[3]
    assert shares[-1] == pytest.approx(damage / (damage + work.weighted[3]), rel=1e-9)
    assert len(shares) == 4 and shares[0] > 0.1  # a, though d came back with b


def test_a_links_events_sum_to_its_likelihood_ratio(eventful):
    found = eventful.explain(link="east:mast")
    assert column(found, "log_ratio", "cascade")["4"] == pytest.approx(math.log(0.1))
    assert list(found["evidence"]) == ["for", "against"]
    model, values = eventful.fit.model, eventful.fit.draws(1)[0].values
    without = made(log_of(ROWS), [need("pump", "east west")]).fit.draws(1)[0].values["needs"]
    ratio = model.log_likelihood(values) - model.log_likelihood(values | {"needs": without})
    assert found["log_ratio"].sum() == pytest.approx(ratio)
    assert list(eventful.explain(link="east:clinic")["evidence"]) == ["against"] * 2


def links_of(table):
    return set(table["source"] + table["target"])


def test_the_best_network_takes_one_direction_and_no_instant_cycle():
    ab, ba, bc, ca = need("b", "a"), need("a", "b"), need("c", "b"), need("a", "c")
    log = quiet_log("abc")
    assert links_of(made(log, [ab], [ab], [ba], [ba], []).best_network()) in ({"ab"}, {"ba"})
    ring = made(log, [ab, bc], [ab, bc], [ab, ca], [ab, ca], [bc, ca]).best_network()
    assert len(ring) == 2 and "ab" in links_of(ring)
    delayed = made(log, [ab, need("a", "b", 120, kind=OWN_RESTART)])
    assert links_of(delayed.best_network()) == {"ab", "ba"}


def test_a_map_is_not_faulted_for_what_the_log_cannot_tell():
    ab, ba = need("b", "a"), need("a", "b")
    result = made(quiet_log("abcdef"), [ab], [ab], [ab], [ba])
    on_file = pd.DataFrame({"source": list("bcde"), "target": list("aeef")})
    assert links_of(result.compare_map(on_file)) == {"ef"}


def test_the_commands(result, eventful, monkeypatch):
    def run(line, on=result):
        monkeypatch.setattr("ici_pymc.api.results.load", lambda _: on)
        command, *flags = line.split()
        done = CliRunner().invoke(app, [command, ".", *flags], catch_exceptions=False)
        return pd.read_csv(io.StringIO(done.stdout)), done.stderr

    nodes, _ = run("whatif --fail mast --for 12h")
    assert list(nodes.loc[1, ["node", "time", "restored"]]) == ["clinic", 3_600, 43_200]
    pairs, note = run("rank --pairs --for 2h --weight customers")
    assert set(pairs["expected_loss"]) == {20} and "in hours, times customers" in note
    plan, note = run("harden --budget 1 --feeds --backup 5min")
    assert plan["feed"][0] == "west" and "a year's expected loss" in note
    causes, _ = run("explain --event 2030-01-10", eventful)
    assert list(causes["cause"]) == ["storm", "damage"] and causes["cause_time"].isna().all()


def test_the_benchmarks_measures(result):
    rows = [(k, j, j, backup) for j, providers, _, backup, _ in NEEDS for k in providers]
    edges = pd.DataFrame(rows, columns=["source", "target", "need", "backup_minutes"])
    truth = true_whatifs(edges, NODES["node"], 1.5)
    assert truth["grid"] == {"east", "mast"} and truth == our_whatifs(result, 1.5)
    assert whatif_f1({"grid": {"east"}, "west": {"pump"}}, truth) == pytest.approx(2 / 3 / 4)
    line, tap, other = "A-B No 1 115kV line", "C tap to A-B No 1 115kV line", "D-E No 2 69kV line"
    log = pd.DataFrame({"asset": [line] * 3 + [tap, tap, other]})
    assert related_and_found({line: {tap, other}}, log) == {"related": 0.5, "found": 1, "named": 2}
