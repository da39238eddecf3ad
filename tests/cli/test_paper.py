import json
import re

import pandas as pd
import pytest

from ici_pymc.cli.main import main
from ici_pymc.paper import store
from ici_pymc.paper.reproduce import FIGURES, FILES
from ici_pymc.readers.nodes import read_system


def ici(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


def test_the_quick_run_resumes_and_writes_everything(tmp_path, monkeypatch, capsys):
    (tmp_path / "notes.txt").write_text("mine")
    run_cell, ran = store.run_cell, []

    def interrupted_once(cell):
        ran.append(cell)
        if len(ran) == 4:
            raise KeyboardInterrupt
        return run_cell(cell)

    monkeypatch.setattr(store, "run_cell", interrupted_once)
    command = "paper", "--quick", "--cores", 1, "-o", tmp_path
    assert ici(*command) == 130
    assert len(list((tmp_path / "paper-cells").iterdir())) == 3
    assert ici(*command) == 0
    assert len(ran) == len(set(ran)) + 1  # only the interrupted cell was begun twice
    assert "do not quote" in capsys.readouterr().out

    assert {path.name for path in tmp_path.iterdir()} == {*FILES, "notes.txt", "paper-cells"}
    assert (tmp_path / "notes.txt").read_text() == "mine"
    page = (tmp_path / "paper.html").read_text(encoding="utf-8")
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * len(FIGURES)
    assert "<td>nan" not in page
    table = pd.read_csv(tmp_path / "comparison.csv").set_index(["table", "cascades", "method"])
    five = table.sort_index().loc["five methods", 40]
    assert five.loc["M-1", "paper_max_f1"] == 0.948
    assert five.loc["M-1", "max_f1"] == five.loc["M-3", "max_f1"] > five.loc["M-5", "max_f1"]
    assert (five["default_max_f1"] > 0.9).all() and (five["trivial_max_f1"] < 0.75).all()


@pytest.mark.parametrize("name", ["summary.csv", "noise.png", "paper.json", "paper-cells"])
def test_a_file_of_the_user_is_never_replaced(tmp_path, capsys, name):
    (tmp_path / name).write_text("mine")
    assert ici("paper", "--quick", "-o", tmp_path) == 2
    assert name in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_simulate_offers_the_generator(tmp_path):
    for folder in ("a", "b"):
        assert ici("simulate", "--generator", "sicin", "--seed", 3, "-o", tmp_path / folder) == 0
    for path in (tmp_path / "a").iterdir():
        assert path.read_bytes() == (tmp_path / "b" / path.name).read_bytes()
    system, edges = read_system(tmp_path / "a/nodes.csv"), pd.read_csv(tmp_path / "a/edges.csv")
    present = pd.Index(system.link_names).isin(edges["source"] + " -> " + edges["target"])
    assert present.sum() == len(edges) and system.is_valid(present)
    assert system.nodes.position.shape == (30, 2)
    assert json.loads((tmp_path / "a/simulation.json").read_text())["generator"] == "sicin"


@pytest.fixture
def nodes(tmp_path):
    levels = ["supply"] * 2 + ["transmission"] * 3 + ["demand"] * 5
    rows = [f"n{number},power,{level}\n" for number, level in enumerate(levels)]
    (tmp_path / "nodes.csv").write_text("node,sector,level\n" + "".join(rows))
    return tmp_path / "nodes.csv"


def test_a_higher_f1_takes_more_cascades(nodes, capsys):
    needed = []
    for f1 in (0.8, 0.95):
        assert ici("plan", nodes, "--f1", f1) == 0
        needed.append(int(re.search(r"About (\d+) cascades", capsys.readouterr().out)[1]))
    assert 5 < needed[0] < needed[1] < 320


def test_bad_input_is_refused(nodes, tmp_path, capsys):
    out = tmp_path / "out"
    for arguments, message in [
        (("plan", nodes, "--f1", 1.5), "f1 must be"),
        (("plan", nodes, "--spread", 0), "spread must be"),
        (("plan", nodes, "--model", "alarms"), "in steps"),
        (("paper", "-o", out, "--cores", 0), "cores must be"),
        (("simulate", "-o", out, "--generator", "other"), "prior or sicin"),
        (("simulate", "-o", out, "--generator", "sicin", "--edges", nodes), "leave --generator"),
    ]:
        assert ici(*arguments) == 2
        assert message in capsys.readouterr().err
    assert not out.exists()
