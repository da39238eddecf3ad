"""`ici.simulate` follows the whole model file."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.cli.main import main
from ici_pymc.logs.grid import to_grid

NODES = pd.DataFrame({"node": range(20), "x": range(20), "y": 0, "age": range(20)})
NODES["owner"] = NODES["node"] % 2
ONE_LINK = pd.DataFrame({"source": [0], "target": [1]})


def simulated(tables, *arguments, **keywords):
    return ici.simulate(*arguments, model={"extends": "paper"} | tables, seed=1, **keywords)


def without_links(leak, **keywords):
    """The true values, and which nodes fail at step 2 among those that were up at step 1."""
    made = ici.simulate(
        NODES, ONE_LINK, model={"leak": leak}, spread=1e-9, first=0.05, seed=1, **keywords
    )
    steps = to_grid(made.cascades)
    return made, np.ma.masked_array(steps == 2, steps == 1)


def values_of(made, name):
    return np.array(list(made.settings["true_values"][name].values()))


def same_log(one, other):
    return one.cascades.to_frame().equals(other.cascades.to_frame())


def test_fixed_values_are_used_unless_arguments_are_given():
    rates = {"density": 0.3, "spread": 0.7, "leak": 0.02}
    tables = {name: {"value": value} for name, value in rates.items()}
    tables["records"] = {"missed": 0.1, "late": 0.1}
    assert same_log(simulated(tables), simulated({}, **rates, noise=0.1))
    assert same_log(simulated(tables, density=0.5, spread=0.4, leak=0, noise=0), simulated({}))
    assert not same_log(simulated(tables), simulated({}))


def test_the_background_fails_nodes_at_the_rates_that_are_recorded():
    leak = {"value": 0.02, "by_node": True, "shocks": True, "hazard": "wind", "exposure": "age"}
    made, failed = without_links(leak, cascades=1500)
    shock, node_leak = values_of(made, "shock"), values_of(made, "node_leak")
    expected = np.ma.masked_array(1 - (1 - node_leak) ** shock[:, None], failed.mask)
    assert np.abs(failed.mean(axis=0) - expected.mean(axis=0)).max() < 0.03
    assert np.corrcoef(failed.mean(axis=1), expected.mean(axis=1))[0, 1] > 0.9
    assert np.corrcoef(np.log(shock), made.cascades.hazard)[0, 1] > 0.4
    assert np.corrcoef(np.log(node_leak), NODES["age"])[0, 1] > 0.4


def test_storms_find_other_nodes_weak():
    leak = {"value": 0.02, "by_node": True, "shocks": True, "storms": True}
    made, failed = without_links(leak, cascades=3000)
    calm, frailty = (-np.log1p(-values_of(made, name)) for name in ("node_leak", "frailty"))
    in_storms = np.outer(values_of(made, "storm"), frailty)
    mild = values_of(made, "shock") - in_storms.sum(axis=1) / calm.sum()
    expected = np.ma.masked_array(1 - np.exp(-np.outer(mild, calm) - in_storms), failed.mask)
    stormy = in_storms.mean(axis=1) > 0.1
    assert failed[stormy].mean() > 4 * failed[~stormy].mean()
    assert np.abs(failed[stormy].mean(axis=0) - expected[stormy].mean(axis=0)).max() < 0.08
    assert abs(np.corrcoef(calm, frailty)[0, 1]) < 0.6


def test_only_a_background_of_ones_own_gets_a_leak_unasked():
    def leak(model, **keywords):
        return ici.simulate(model=model, cascades=1, seed=1, **keywords).settings["leak"]

    assert leak("paper") == leak("utility") == leak({"extends": "paper"}) == 0
    assert leak({"extends": "utility"}) == leak({"leak": {"shocks": True}}) == 0.01
    assert leak({"extends": "utility"}, leak=0) == 0 and leak({"leak": {"median": 0.03}}) == 0.03
    stormy = ici.simulate(model="utility", leak=0.01, cascades=5, seed=1)
    assert values_of(stormy, "storm").std() > 0


def test_links_pass_failures_on_at_their_own_spreads():
    pairs = nx.DiGraph([(number, number + 1) for number in range(0, 30, 2)])
    made = ici.simulate(pairs, model={"spread": {"by": "link"}}, cascades=4000, seed=1)
    steps, spreads = to_grid(made.cascades), values_of(made, "link_spread")
    tried = (steps[:, ::2] == 1) & (steps[:, 1::2] != 1)
    passed = (tried & (steps[:, 1::2] == 2)).sum(axis=0) / tried.sum(axis=0)
    assert np.ptp(spreads) > 0.2 and np.abs(passed - spreads).max() < 0.06
    by_layer = simulated({"spread": {"by": "layer"}})
    assert (
        *by_layer.settings["true_values"]["layer_spread"],
    ) == by_layer.system.block_pairs.layers
    assert by_layer.edges.equals(simulated({}).edges) and not same_log(by_layer, simulated({}))


def test_covariates_shape_the_network_unless_the_density_is_fixed():
    def gaps(table, **keywords):
        made = ici.simulate(NODES, model={"density": table}, cascades=1, seed=1, **keywords)
        return (made.edges["source"].astype(int) - made.edges["target"].astype(int)).abs()

    assert gaps({"distance": True}).mean() < 0.7 * gaps({}).mean()
    assert gaps({"difference": ["age"]}).mean() < 0.85 * gaps({}).mean()
    assert (gaps({"same": ["owner"], "mean": -2.0}) % 2 == 0).mean() > 0.7
    assert gaps({"distance": True}, density=0.5).equals(gaps({}))


def test_missed_and_late_records_are_apart():
    exact = simulated({}).cascades
    missed, late = (simulated({"records": {name: 0.3}}) for name in ("missed", "late"))
    assert len(missed.cascades.node) / len(exact.node) == pytest.approx(0.7, abs=0.05)
    assert len(late.cascades.node) == len(exact.node)
    assert np.mean(late.cascades.time) - np.mean(exact.time) == pytest.approx(0.3, abs=0.06)
    assert (late.settings["missed"], late.settings["late"]) == (0, 0.3)
    assert simulated({"records": {"late": "learn"}}).settings["late"] > 0.1


@pytest.mark.parametrize(
    "tables",
    [
        {"leak": {"hazard": "wind"}, "spread": {"by": "link"}},
        {"timing": {"until_restored": True, "repeats": True}},
        {"timing": {"delay": "lognormal", "until_restored": True}, "leak": {"shocks": True}},
        {"extends": "alarms", "density": {"value": 0.01}, "spread": {"value": 0.2}},
    ],
)
def test_the_saved_log_is_read_back_under_its_model(tables, tmp_path):
    made = simulated(tables, cascades=5)
    made.save(tmp_path)
    read = ici.read_cascades(tmp_path / "cascades.csv", made.system)
    pd.testing.assert_frame_equal(read.to_frame(), made.cascades.to_frame())
    np.testing.assert_equal(read.hazard, made.cascades.hazard)
    assert json.loads((tmp_path / "simulation.json").read_text()).items() >= made.settings.items()


@pytest.mark.parametrize("generator", ["prior", "sicin"])
def test_the_command_follows_the_file_and_then_its_flags(generator, tmp_path):
    (model := tmp_path / "mine.toml").write_text(
        'extends = "paper"\n[spread]\nvalue = 0.7\n[leak]\nvalue = 0.02\nshocks = true'
    )
    flags = ["--model", str(model), "--spread", "0.4", "--generator", generator, "--seed", "1"]
    with pytest.raises(SystemExit) as status:
        main(["simulate", "-o", str(tmp_path / "out"), *flags])
    settings = json.loads((tmp_path / "out" / "simulation.json").read_text())
    assert (status.value.code, settings["spread"], settings["leak"]) == (0, 0.4, 0.02)
    assert len(settings["true_values"]["shock"]) == 40
