"""Surveys, maps, and the evidence about one link."""

import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.decisions import maps
from ici_pymc.decisions.maps import best_network
from ici_pymc.readers.links import read_known
from ici_pymc.storage.spreadsheet import write_csv
from ici_pymc.system.spec import Density, Leak, Rules, Spread, Structure
from tests import reference
from tests.cases import DELAY, TIMINGS, knowing, open_system, paper_system, simulated
from tests.decisions.plain import SPREAD, fixed_system, log_of, network


def named(table):
    return [f"{source} -> {target}" for source, target in table[["source", "target"]].values]


@pytest.fixture
def rivals(posterior):
    """Either n0 or n1 feeds n2, and apart from that n3 may feed n4."""
    system = fixed_system(5)
    draws = [network(system, (i % 2, 2), *[(3, 4)] * (i % 10 < 2)) for i in range(200)]
    return posterior(system, log_of(system, {0: 1}), draws)


def test_a_survey_asks_about_only_one_of_two_rivals(rivals):
    table = rivals.survey(9)
    assert named(table) == ["n0 -> n2", "n3 -> n4", "n1 -> n2"]
    assert table["gain"].tolist() == pytest.approx([0.25 + 0.25, 0.16, 0])
    assert table["reduction"].iloc[-1] == pytest.approx(1)


def test_the_gains_of_a_survey_are_the_variance_that_its_answers_remove(posterior):
    rng, system = np.random.default_rng(0), fixed_system(5)
    parents = rng.random((4000, 4)) < [0.2, 0.3, 0.4, 0.1]
    parents = parents[parents.sum(axis=1) % 3 == 1][:1000]
    draws = [network(system, *((a, 4) for a in np.flatnonzero(row))) for row in parents]
    table = posterior(system, log_of(system, {0: 1}), draws).survey(3)
    links = pd.DataFrame(parents.astype(float), columns=[f"n{a}" for a in range(4)])

    def left(asked):
        means = links.groupby([links[name].to_numpy() for name in asked]).transform("mean")
        return ((links - means) ** 2).mean().sum()

    for count, reduction in enumerate(table["reduction"], start=1):
        asked = table["source"][:count].tolist()
        assert left(asked) == pytest.approx(min(left([*asked[:-1], name]) for name in links))
        assert reduction == pytest.approx(1 - left(asked) / links.var(ddof=0).sum(), abs=0.005)


def test_a_survey_filled_in_is_a_table_of_known_links(rivals, tmp_path):
    write_csv(rivals.survey(3).assign(probability=[1, 0, None]), tmp_path / "known.csv")
    with pytest.warns(ici.ICIWarning, match="skipped 1"):
        known = read_known(tmp_path / "known.csv", rivals.system.nodes)
    assert np.column_stack((known.source, known.target, known.probability)).tolist() == [
        [0, 2, 1],
        [3, 4, 0],
    ]


ONE_WAY = open_system(4, rules=Rules(True, True), structure=Structure(two_way=False))
RULED = {
    "paper": paper_system((2, 2, 2)),
    "receives": paper_system((2, 2, 2), rules=Rules(receives=True)),
    "one way": ONE_WAY,
    "known": knowing(ONE_WAY, {"n0 -> n1": 1, "n2 -> n0": 0}),
}


@pytest.mark.parametrize("name", RULED)
def test_the_best_network_is_the_best_of_all_valid_ones(name):
    rng, system = np.random.default_rng(0), RULED[name]
    valid, repaired = reference.valid_networks(system), 0
    for _ in range(30):
        probability = rng.dirichlet(np.full(len(valid), 5 / len(valid))) @ valid
        probability = np.where(
            system.given == 1, 1, probability * rng.uniform(0.3, 1, valid.shape[1])
        )
        best = best_network(probability, system.constraints)
        assert reference.is_valid(system, best)
        errors = np.abs(valid - probability).sum(axis=1)
        assert np.abs(best - probability).sum() == pytest.approx(errors.min())
        repaired += not system.is_valid(probability >= 0.5)
    assert repaired > 10


def test_with_too_many_broken_rules_the_map_is_still_valid_and_nearly_the_best(monkeypatch):
    system = paper_system((20, 20, 20))
    probability = np.random.default_rng(0).uniform(0, 0.5, len(system.candidates))
    best = best_network(probability, system.constraints)
    monkeypatch.setattr(maps, "MAX_EXACT_MATCHING", 0)
    greedy = best_network(probability, system.constraints)
    assert reference.is_valid(system, greedy)
    errors = [np.abs(found - probability).sum() for found in (best, greedy)]
    assert errors[0] <= errors[1] < errors[0] + 1


def test_the_false_discovery_rate_is_met_with_as_many_links_as_possible(posterior):
    system = fixed_system(3)
    draws = np.arange(20)[:, None] < [20, 19, 16, 8, 1, 0]
    result = posterior(system, log_of(system, {0: 1}), draws)
    assert [len(result.best_network(fdr=q)) for q in (0, 0.05, 0.1, 0.25, 0.9)] == [1, 2, 3, 4, 5]
    assert result.best_network(fdr=0.1)["fdr"].iloc[-1] == pytest.approx(0.25 / 3)
    with pytest.raises(ici.InputError, match="below 1"):
        result.best_network(fdr=5)


def test_a_map_on_file_is_faulted_only_where_the_log_has_tested_it(posterior):
    system = fixed_system(5)
    log = log_of(system, *[{0: 1, 1: 2}] * 8, {2: 1})
    result = posterior(system, log, [network(system, (0, 1), (4, 3))] * 20)
    on_file = pd.DataFrame({"source": ["N0", "n2", "n3"], "target": ["n2", "n3", "n4"]})
    table = result.compare_map(on_file)
    assert dict(zip(named(table), table["finding"], strict=True)) == {
        "n0 -> n1": "missing",
        "n0 -> n2": "contradicted",
        "n2 -> n3": "doubtful",
    }
    with pytest.raises(ici.InputError, match=r"row 1: 'n00'.*Did you mean 'n0'"):
        result.compare_map(on_file.replace("N0", "n00"))


def test_a_mapped_link_that_the_model_excludes_is_named(posterior):
    system = paper_system((1, 1, 1), density=Density(0.3), spread=Spread(SPREAD), leak=Leak(0.0))
    result = posterior(system, log_of(system, {0: 1}), [np.ones(3)])
    table = result.compare_map(pd.DataFrame({"source": ["power-d1"], "target": ["power-s1"]}))
    assert table.iloc[-1, :3].tolist() == ["power-d1", "power-s1", "not a candidate"]


@pytest.mark.parametrize("timing", TIMINGS)
def test_the_evidence_for_a_link_is_its_likelihood_ratio(posterior, timing):
    system = fixed_system(4, leak=0.02, timing=TIMINGS[timing])
    edges, log = simulated(system, 8, seed=2, leak=0.02, density=0.4)
    delay = {
        f"{name}_log_{part}": np.log(value)
        for name, own in (("delay", DELAY[:2]), ("self_delay", DELAY[-2:]))
        for part, value in zip(("scale", "shape"), own, strict=True)
    }
    result = posterior(system, log, [edges], spread_self_effect=0.0, **delay)
    link = network(system, (0, 1))
    on, off = (
        reference.log_likelihood(system, log, x, SPREAD, 0.02, delay=DELAY)
        for x in (edges | link, edges & ~link)
    )
    table = result.explain(link="n0 -> n1").set_index("cascade")
    assert len(table)
    found = table["log_ratio"].reindex(log.names, fill_value=0)
    assert found.tolist() == pytest.approx(on - off, abs=1e-5)
    assert ((table["evidence"] == "for") == (table["log_ratio"] > 0)).all()


def test_the_only_possible_cause_is_decisive(posterior):
    system = fixed_system(3)
    log = log_of(system, {0: 1, 1: 2}, {2: 1}, {0: 1})
    table = posterior(system, log, [network(system, (0, 1))]).explain(link=("n0", "n1"))
    assert table["cascade"].tolist() == ["1", "3"]
    assert table["log_ratio"].tolist() == pytest.approx([20, np.log(1 - SPREAD)])
