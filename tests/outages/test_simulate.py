"""`ici simulate --model outages`."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import ici_pymc as ici
from ici_pymc.cli.main import app
from ici_pymc.families.outages.model.needs import Need, needs_array
from ici_pymc.families.outages.model.simulation import _providers_first
from ici_pymc.families.outages.model.timeline import timeline_of

NODES = pd.DataFrame({"node": ["a", "b", "c", "d"]})
COLUMNS = ["source", "target", "need", "backup_minutes"]


def simulated(*links, **options):
    edges = pd.DataFrame(links, columns=COLUMNS)
    return ici.simulate(NODES, edges, model="outages", seed=1, **options)


def test_the_command_writes_a_log_that_reads_back(tmp_path):
    arguments = ["simulate", "--model", "outages", "--days", "200", "--seed", "3"]
    assert CliRunner().invoke(app, [*arguments, "-o", str(tmp_path)]).exit_code == 0
    made = ici.simulate(model="outages", days=200, seed=3)
    log, edges = (pd.read_csv(tmp_path / name) for name in ("log.csv", "edges.csv"))
    assert list(log) == ["asset", "out", "restored"] and (edges == made.edges).all(axis=None)
    assert edges["need"].duplicated().any() and 0 < (edges["backup_minutes"] > 0).mean() < 1
    assert json.loads((tmp_path / "simulation.json").read_text())["days"] == 200

    system = ici.read_system(tmp_path / "nodes.csv", model="outages")
    assert system.nodes.position is not None
    read = timeline_of(ici.read_cascades(tmp_path / "log.csv", system))
    true = timeline_of(made.cascades)
    assert np.array_equal(read.time_of(read.outages.start), true.time_of(true.outages.start))
    again = ici.simulate(tmp_path / "nodes.csv", tmp_path / "edges.csv", model="outages", seed=4)
    assert again.edges.equals(made.edges)


def test_given_needs_show_in_the_log():
    made = simulated(("a", "b", "", 60), ("a", "d", "x", 0), ("c", "d", "x", 0), days=3_000)
    rows = dict(list(made.log.groupby("asset")))
    lags = pd.merge_asof(rows["b"], rows["a"].assign(lost=rows["a"]["out"]), on="out")
    minutes = (lags["out"] - lags["lost"]).dt.total_seconds() / 60
    assert minutes[minutes < 120].median() == pytest.approx(60, abs=3)
    assert rows["a"]["out"].isin(rows["d"]["out"]).mean() < 0.2  # c was nearly always there


def test_rates_and_noise_take_effect():
    plain, lossy = (simulated(("a", "b", "", 0), leak=1e-5, noise=noise) for noise in (0, 0.3))
    assert len(plain.log) > 5 * len(simulated(("a", "b", "", 0)).log)
    assert len(lossy.log) / len(plain.log) == pytest.approx(0.7, abs=0.05)
    rows = dict(list(simulated(("a", "b", "", 0), days=5_000, spread=0.5).log.groupby("asset")))
    assert rows["a"]["out"].isin(rows["b"]["out"]).mean() == pytest.approx(0.5, abs=0.1)


def test_on_a_cycle_the_longest_backup_restarts_on_its_own():
    made = simulated(("a", "b", "", 30), ("b", "a", "", 240), ("a", "c", "", 500))
    kinds = made.edges.set_index("target")["kind"].to_dict()
    assert kinds == {"a": "supply, own restart", "b": "supply", "c": "supply"}


@pytest.mark.parametrize(
    ("links", "options", "message"),
    [
        ([("a", "b", "", 0), ("b", "a", "", 5)], {}, "through a cycle"),
        ([("a", "b", "", "long")], {}, "must be a number"),
        ([("a", "c", "x", 1), ("b", "c", "x", 2)], {}, "two backup times"),
        ([("a", "b", "", 0)] * 2, {}, "twice"),
        ([("a", "a", "", 0)], {}, "other than itself"),
        ([("a", "b", "", 0)], {"cascades": 5}, "takes no cascades"),
        ([("a", "b", "", 0)], {"days": 0}, "days must be"),
        ([("a", "b", "", 0)], {"leak": 0.1}, "per second"),
    ],
)
def test_bad_input_is_refused(links, options, message):
    with pytest.raises(ici.InputError, match=message):
        simulated(*links, **options)


@given(st.sets(st.tuples(st.integers(0, 6), st.integers(0, 6)).filter(lambda e: e[0] != e[1])))
def test_assets_are_simulated_once_each_and_after_their_providers_but_for_cycles(links):
    order = _providers_first(needs_array(7, [Need(j, [k]) for k, j in links])).tolist()
    assert sorted(order) == list(range(7))
    graph = nx.DiGraph(links)
    assert all(order.index(k) < order.index(j) or nx.has_path(graph, j, k) for k, j in links)
