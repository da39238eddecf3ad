"""A result of graphs, arrays and dicts, as a researcher holds them."""

import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.cli.main import main
from ici_pymc.logs.grid import to_grid

QUICK = {"chains": 2, "draws": 100, "tune": 100, "seed": 1, "cores": 1, "progress": False}
pytestmark = [
    pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning"),
    pytest.mark.usefixtures("no_trust_refits"),
]


@pytest.fixture(scope="module")
def case():
    """A chain of four nodes, and the result of its failure steps."""
    graph = nx.path_graph([3, (0, 1), 0, (1, "a")], nx.DiGraph)
    made = ici.simulate(graph, model="utility", cascades=80, spread=0.7, seed=1)
    assert list(zip(made.edges["source"], made.edges["target"], strict=True)) == list(graph.edges)
    return graph, ici.reconstruct(to_grid(made.cascades), graph, **QUICK)


def pairs(table):
    return set(zip(table["source"], table["target"], strict=True))


def test_labels_come_back_as_they_were_given(case):
    graph, result = case
    a, b, c, d = graph
    found = result.to_networkx()
    assert list(found) == list(graph) and set(found.edges) == set(graph.edges)
    assert pairs(result.edges.head(3)) == pairs(result.best_network()) == set(graph.edges)
    assert set(result.rank()["node"]) == set(graph)
    assert set(result.upstream(c).head(2)["node"]) == {a, b}
    assert set(result.harden(1)["node"]) < set(graph)
    assert pairs(result.harden(1, links=True)) < set(graph.edges)
    assert pairs(result.survey(1)) | pairs(result.changes(from_cascade="40")) == pairs(result.edges)
    causes = result.explain(result.cascades.names[np.argmax(result.cascades.sizes)])
    assert set(causes["cause"]) - set(graph) == {"spontaneous"} and d in set(causes["node"])


def test_labels_are_taken_as_arguments(case):
    graph, result = case
    a, b, c, d = graph

    def chances(*arguments, **keywords):
        table = result.whatif(*arguments, **keywords, leak=False).nodes
        return dict(zip(table["node"], table["probability"], strict=True))

    assert chances(fail=a)[c] > 0.3
    assert chances([a, d])[d] == chances(d)[d] == 1
    assert chances(a, protect=b)[c] < 0.05 and chances(a, protect=[(b, c)])[c] < 0.05
    assert (result.explain(link=(a, b))["evidence"] == "for").any()
    for unknown in (7, (7, 7)):
        with pytest.raises(ici.InputError, match=re.escape(f"Unknown node '{unknown}'")):
            result.whatif(unknown)


def test_a_graph_is_taken_wherever_links_are(case, tmp_path):
    graph, result = case
    a, b, c, d = graph
    assert result.score(graph).f1 == 1 and result.score(graph.to_undirected()).recall == 0.5
    assert result.plot_precision_recall(graph).lines and result.plot_calibration(graph).lines
    assert pairs(result.compare_map(nx.DiGraph([(a, b), (b, c)]))) == {(c, d)}
    for links in (graph, result.best_network()):
        result.export(tmp_path / "map.graphml", "graphml", links=links, overwrite=True)
        written = nx.read_graphml(tmp_path / "map.graphml")
        assert set(written.edges) == {(str(u), str(v)) for u, v in graph.edges}


def test_labels_outlast_saving_and_updating(case, tmp_path, capsys):
    graph, result = case
    result.save(tmp_path)
    loaded = ici.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.edges, result.edges)
    main_output = run(capsys, "export", tmp_path, "--format", "graphml", "--threshold", "0.5")
    assert nx.parse_graphml(main_output).number_of_edges() == 3
    assert run(capsys, "map", tmp_path).count("\n") == 4
    updated = loaded.update(np.array([[1, 2, 3, 4], [-1, 1, -1, 3]]), cores=1, progress=False)
    assert list(updated.to_networkx()) == list(graph) and len(updated.cascades) == 82


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as status:
        main(list(map(str, arguments)))
    assert status.value.code == 0
    return capsys.readouterr().out


def test_predict_takes_any_log_and_groups_times_as_the_fit_did(tmp_path):
    def log(n_cascades):
        rows = [(node, 100 * i + 5 * j) for i in range(n_cascades) for j, node in enumerate("ab")]
        return pd.DataFrame(rows, columns=["node", "time (s)"])

    gaps = {"cascade_gap": "20s", "step_gap": "1s"}
    model = {"extends": "utility", "leak": {"shocks": False}}
    result = ici.reconstruct(log(12), model=model, **gaps, **QUICK)
    assert not result.system.spec.leak.shocks and result.system.spec.leak.by_node
    expected = result.predict(ici.read_cascades(log(3), result.system, **gaps)).by_cascade
    log(3).to_csv(tmp_path / "new.csv", index=False)
    for new in (log(3), tmp_path / "new.csv", np.array([[1, 2]] * 3)):
        pd.testing.assert_frame_equal(result.predict(new).by_cascade, expected)
    assert len(result.predict(log(3), cascade_gap="1h").by_cascade) == 1
    with pytest.raises(ici.InputError, match="'c' in column 'node' is an unknown node"):
        result.predict(log(3).replace("b", "c"))


@pytest.mark.parametrize(
    ("function", "typed", "meant"),
    [
        ("reconstruct", "chians", "chains"),
        ("reconstruct", "random_seed", "seed"),
        ("reconstruct", "time_colum", "time_column"),
        ("read_cascades", "modle", "model"),
        ("update", "progressbar", "progress"),
        ("predict", "timzone", "timezone"),
    ],
)
def test_a_mistyped_keyword_gets_a_suggestion(case, function, typed, meant):
    call = getattr(ici, function, None) or getattr(case[1], function)
    with pytest.raises(ici.InputError) as error:
        call("log.csv", **{typed: 1})
    assert str(error.value) == f"{function}() has no keyword {typed!r}. Did you mean {meant!r}?"


def test_the_example_is_what_its_settings_simulate(tmp_path):
    small = ici.example("small")
    again = ici.simulate(**small.settings)
    pd.testing.assert_frame_equal(small.edges, again.edges)
    pd.testing.assert_frame_equal(small.cascades.to_frame(), again.cascades.to_frame())
    small.save(tmp_path)
    assert len(ici.read_cascades(tmp_path / "cascades.csv", small.system)) == 40
    with pytest.raises(ici.InputError, match=r"No example 'smal'.*Did you mean 'small'"):
        ici.example("smal")
