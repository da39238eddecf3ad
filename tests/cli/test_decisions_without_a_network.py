"""Under a trust of `none`, every decision warns once, before it answers."""

import contextlib
import io
import warnings

import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.cli.main import main

pytestmark = pytest.mark.usefixtures("traces_parsed_once")
WARNING = "Trust is none"
ON_FILE = pd.DataFrame({"source": ["n0"], "target": ["n1"]})
QUESTIONS = {
    "whatif out --fail n0": lambda r: r.whatif("n0"),
    "upstream out n0": lambda r: r.upstream("n0"),
    "explain out --cascade 1": lambda r: r.explain(1),
    "explain out --link n0:n1": lambda r: r.explain(link="n0:n1"),
    "rank out": lambda r: r.rank(),
    "rank out --sectors": lambda r: r.sector_dependence(),
    "harden out --budget 2": lambda r: r.harden(2),
    "harden out --budget 2 --links": lambda r: r.harden(2, links=True),
    "survey out --budget 2": lambda r: r.survey(2),
    "map out": lambda r: r.best_network(),
    "map out --fdr 0.5": lambda r: r.best_network(fdr=0.5),
    "map out --against map.csv": lambda r: r.compare_map(ON_FILE),
    "export out --format matrix": lambda r: r.export("a.csv", "matrix"),
    "export out --format matrix --threshold 0": lambda r: r.export(
        "b.csv", "matrix", links=ON_FILE
    ),
    "export out --format tables -o c": lambda r: r.export("d", "tables"),
    "export out --format graphml --threshold 0 -o e": lambda r: r.export("f", "graphml"),
    "changes out --from-cascade 30": lambda r: r.changes(from_cascade="30"),
}


def reconstructed(log, **settings):
    with warnings.catch_warnings(action="ignore", category=ici.ICIWarning):
        return ici.reconstruct(log, **settings, draws=100, seed=1, cores=1, progress=False)


def warnings_of(ask, result):
    with warnings.catch_warnings(record=True, action="always") as caught:
        ask(result)
    return [w for w in caught if w.category is ici.ICIWarning and WARNING in str(w.message)]


def printed(line):
    """Both streams, in the order in which they were written."""
    both = io.StringIO()
    with (
        contextlib.redirect_stdout(both),
        contextlib.redirect_stderr(both),
        pytest.raises(SystemExit, match="0"),
    ):
        main(line.split())
    return both.getvalue()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """In each cascade one node fails, and then another at random."""
    folder, rng = tmp_path_factory.mktemp("no-network"), np.random.default_rng(0)
    rows = [
        (cascade, f"n{node}", step)
        for cascade in range(1, 61)
        for step, node in enumerate(rng.choice(8, rng.integers(1, 3), replace=False), start=1)
    ]
    reconstructed(pd.DataFrame(rows, columns=["cascade", "node", "step"])).save(folder / "out")
    ON_FILE.to_csv(folder / "map.csv", index=False)
    return folder


@pytest.fixture
def result(folder, monkeypatch):
    monkeypatch.chdir(folder)
    result = ici.load("out")
    assert result.trust.level == "none"
    return result


@pytest.mark.parametrize("line", QUESTIONS)
def test_each_method_and_command_warns_once_and_first(result, line):
    (warning,) = warnings_of(QUESTIONS[line], result)
    assert (str(warning.message), warning.filename) == (result.trust.message, __file__)
    text = printed(line)
    assert text.startswith(f"warning: {WARNING}")
    assert text.count(WARNING) == 1


def test_harden_promises_no_cut(result):
    text = printed("harden out --budget 2")
    assert "no forecast" in text
    assert "Together they cut" not in text


def test_the_report_is_no_decision(result):
    assert not warnings_of(lambda r: r.report(), result)


def test_a_result_stored_without_trust_does_not_warn_or_work_it_out(folder):
    result = ici.load(folder / "out")
    del result.trace.attrs["trust"]
    assert not warnings_of(lambda r: (r.whatif("n0"), r.best_network()), result)
    assert result._known_trust is None


def test_a_log_with_a_network_gets_no_such_warning():
    simulation = ici.simulate(sizes=(1, 2, 2), cascades=40, seed=1)
    result = reconstructed(simulation.cascades, nodes=simulation.system)
    assert result.trust.level != "none"
    assert not warnings_of(lambda r: (r.harden(1), r.best_network()), result)
