"""Known links that the log contradicts."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.analysis import known
from ici_pymc.analysis.known import contradictions
from ici_pymc.cli.main import main
from ici_pymc.families.cascades.analysis.known import log_ratios
from ici_pymc.system.known import KnownLinks
from ici_pymc.system.spec import Records
from tests import reference
from tests.cases import DELAY, TIMINGS, knowing, simulated
from tests.decisions.plain import SPREAD, fixed_system, log_of, network


def all_known(system, edges):
    ends = system.candidates.source, system.candidates.target
    return replace(system, known=KnownLinks(*ends, edges.astype(float)))


@pytest.mark.parametrize("timing", TIMINGS)
def test_each_ratio_is_that_of_the_plain_likelihood(posterior, timing):
    system = fixed_system(4, leak=0.02, timing=TIMINGS[timing])
    edges, log = simulated(system, 8, seed=2, leak=0.02, density=0.4)
    delay = {
        f"{name}_log_{part}": np.log(value)
        for name, own in (("delay", DELAY[:2]), ("self_delay", DELAY[-2:]))
        for part, value in zip(("scale", "shape"), own, strict=True)
    }
    fit = posterior(system, log, [edges], spread_self_effect=0.0, **delay).fit
    links = np.flatnonzero(fit.is_link)[::2]
    assert 0 < edges[links].sum() < len(links)

    def plain(link, present):
        changed = np.where(np.arange(len(edges)) == link, present, edges)
        return reference.log_likelihood(system, log, changed, SPREAD, 0.02, delay=DELAY).sum()

    expected = [plain(link, 1) - plain(link, 0) for link in links]
    assert log_ratios(fit, links).tolist() == pytest.approx(expected, abs=1e-6)


def test_of_thousands_of_known_links_only_the_wrong_ones_are_named(posterior):
    system = fixed_system(60, leak=0.002)
    edges, log = simulated(system, 400, seed=1, leak=0.002, density=0.02, first=0.1)
    assert contradictions(posterior(all_known(system, edges), log, [edges]).fit) == []
    wrong = [*np.flatnonzero(edges)[:4], *np.flatnonzero(edges == 0)[:4]]
    edges[wrong] = 1 - edges[wrong]
    found = contradictions(posterior(all_known(system, edges), log, [edges]).fit)
    assert len(found) == known.MOST_DESCRIBED + 1
    words = " ".join(found).replace(":", " ")
    named = [i for i, name in enumerate(system.link_names) if f" {name} " in words]
    assert named == sorted(wrong)


def test_the_bar_rises_with_the_number_of_known_links(posterior):
    system = fixed_system(5, leak=0.01)
    log, edges = log_of(system, *[{0: 1}] * 12), network(system, (0, 1))
    assert len(contradictions(posterior(knowing(system, {"n0 -> n1": 1}), log, [edges]).fit)) == 1
    assert contradictions(posterior(all_known(system, edges), log, [edges]).fit) == []


@pytest.mark.parametrize("rival", [True, False])
def test_a_forbidden_link_is_named_only_if_no_other_explains_as_well(posterior, rival):
    system = knowing(fixed_system(3, leak=0.01), {"n0 -> n2": 0})
    log = log_of(system, *[{0: 1, 1: 1, 2: 2}, {0: 1, 1: 1}] * 10)
    found = contradictions(posterior(system, log, [network(system, *[(1, 2)] * rival)]).fit)
    assert ["forbidden link n0 -> n2: n2 followed n0 10 time" in text for text in found] == (
        [] if rival else [True]
    )


def test_the_only_possible_cause_is_not_accused(posterior):
    system = knowing(fixed_system(3), {"n0 -> n1": 1})
    log = log_of(system, {0: 1, 1: 2}, *[{0: 1}] * 30)
    assert contradictions(posterior(system, log, [network(system, (0, 1))]).fit) == []


def test_a_pinned_link_cannot_hide_behind_the_spread_that_it_drags_down(fitted):
    system = knowing(fixed_system(3, leak=0.01, spread=None), {"n0 -> n1": 1})
    (found,) = contradictions(fitted(system, log_of(system, *[{0: 1}] * 40)).fit)
    assert "pinned link n0 -> n1: after n0 failed, n1 stayed up 40 time(s)" in found


def test_a_weak_link_that_works_is_not_accused(fitted):
    system = knowing(fixed_system(3, leak=0.001, spread=None), {"n0 -> n1": 1})
    log = log_of(system, *[{0: 1, 1: 2}] * 10, *[{0: 1}] * 400)
    assert contradictions(fitted(system, log).fit) == []


def test_missed_records_excuse_survivals(fitted):
    system = knowing(fixed_system(3, leak=0.01, spread=0.9), {"n0 -> n1": 1})
    log = log_of(system, *[{0: 1}] * 8)
    assert len(contradictions(fitted(system, log).fit)) == 1
    system = replace(system, spec=replace(system.spec, records=Records(missed=0.8)))
    assert contradictions(fitted(system, log).fit) == []


def test_the_warning_reaches_python_the_summary_and_the_command(tmp_path, capsys):
    rows = [(c, node, step) for c in range(30) for node, step in (("a", 1), ("b", 2))]
    rows += [(c, "c", 1) for c in range(30, 120)]  # so b is not just prone to fail
    log = pd.DataFrame(rows, columns=["cascade", "node", "step"])
    links = pd.DataFrame({"source": "a", "target": ["b", "c"], "probability": [0, 1]})
    settings = {"seed": 1, "cores": 1, "progress": False}
    with pytest.warns(ici.ICIWarning) as first:
        result = ici.reconstruct(log, known=links, spread=0.8, leak=0.01, draws=50, **settings)
    with pytest.warns(ici.ICIWarning) as second:
        result.update(log.assign(cascade=log["cascade"] + 1000), **settings)
    log.to_csv(tmp_path / "log.csv", index=False)
    links.to_csv(tmp_path / "known.csv", index=False)
    files = [str(tmp_path / "log.csv"), "--known", str(tmp_path / "known.csv")]
    flags = ["--spread=0.8", "--leak=0.01", "--draws=50", "--seed=1", "--cores=1"]
    with pytest.raises(SystemExit, match="0"):
        main(["reconstruct", *files, "-o", str(tmp_path / "out"), *flags])
    stored = json.loads((tmp_path / "out" / "summary.json").read_text())["warnings"]
    raised = [" ".join(str(w.message) for w in caught) for caught in (first, second)]
    for text in (*raised, " ".join(stored), capsys.readouterr().err):
        assert "pinned link a -> c" in text
        assert "forbidden link a -> b" in text
