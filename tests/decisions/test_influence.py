import numpy as np
import pytest

import ici_pymc as ici
from ici_pymc.decisions import influence
from ici_pymc.decisions.percolation import SKETCH, reach_of_every_node
from ici_pymc.runtime.compiled import random_state
from ici_pymc.system.candidates import Candidates
from tests.cases import TIMINGS
from tests.decisions.plain import chances, fixed_system, log_of, network, with_columns

WEIGHT = np.array([1, 10, 3, 0, 5])
LINKS = [(0, 1), (1, 2), (2, 0), (2, 3), (1, 3)], [(0, 1), (1, 2), (0, 3), (4, 0)]


@pytest.fixture(params=["one step", "three steps", "true SI"])
def case(request, posterior):
    """A result of two networks, and per network the chance that a row brings a column down."""
    system = fixed_system(5, leak=0.05, timing=TIMINGS[request.param])
    system = with_columns(system, sector=[0, 0, 1, 1, 1], customers=WEIGHT)
    draws = [network(system, *links) for links in LINKS]
    exact = [[chances(system, x, {node: 1}, leak=0) for node in range(5)] for x in draws]
    return posterior(system, log_of(system, {0: 1}), draws * 20), np.array(exact)


def test_the_ranking_is_exact_and_leaves_out_the_leak(case):
    result, exact = case
    ranking = result.rank("Customers")
    assert ranking["expected_loss"].is_monotonic_decreasing
    ranking, loss = ranking.sort_values("node"), exact @ WEIGHT
    assert ranking["expected_loss"].tolist() == pytest.approx(loss.mean(axis=0), rel=0.04)
    assert ranking["low"].iloc[4] == pytest.approx(loss[0, 4], abs=0.1)
    assert ranking["high"].iloc[4] == pytest.approx(loss[1, 4], rel=0.1)


def test_sector_dependence_is_exact(case):
    result, exact = case
    others, members = exact.mean(axis=0) - np.eye(5), (slice(2), slice(2, 5))
    wanted = [others[a, b].sum(axis=1).mean() for a in members for b in members]
    table = result.sector_dependence()
    assert table["source_sector"].tolist() == ["power", "power", "water", "water"]
    assert table["failures"].tolist() == pytest.approx(wanted, abs=0.02)
    assert table["links"].tolist() == [1, 2, 1, 0.5]


def test_upstream_is_exact_and_gives_paths(case):
    result, exact = case
    table = result.upstream("n2").set_index("node").sort_index()
    assert table.index.tolist() == ["n0", "n1", "n4"]
    assert table["impact"].tolist() == pytest.approx(exact[:, [0, 1, 4], 2].mean(axis=0), abs=0.01)
    assert table["probability"].tolist() == table["path_probability"].tolist() == [1, 1, 0.5]
    assert table["direct"].tolist() == [0, 1, 0]
    assert table.loc["n4", "path"] == "n4 -> n0 -> n1 -> n2"
    assert result.upstream("n4").empty


def test_links_that_never_occur_together_make_no_dependency(posterior):
    system = fixed_system(3)
    draws = [network(system, (0, 1)), network(system, (1, 2))] * 10
    assert posterior(system, log_of(system, {0: 1}), draws).upstream("n2")["node"].tolist() == [
        "n1"
    ]


def test_the_top_ten_is_counted_per_network_and_ties_share_it(posterior):
    system, nine = fixed_system(12), [(node, 11) for node in range(9)]

    def top_ten(draws):
        ranking = posterior(system, log_of(system, {0: 1}), draws).rank().set_index("node")
        return ranking["top_ten"][["n0", "n9", "n10", "n11"]].tolist()

    draws = [network(system, *nine, (9 + (i < 7), 11)) for i in range(10)]
    assert top_ten(draws) == pytest.approx([1, 0.3, 0.7, 0])
    assert top_ten([network(system, *nine)]) == pytest.approx([1, 1 / 3, 1 / 3, 1 / 3])


def test_a_reach_beyond_the_sketch_is_estimated_without_bias():
    n, rng = 4 * SKETCH, np.random.default_rng(0)
    chain, weight = Candidates.of(np.arange(n - 1), np.arange(1, n), n), rng.exponential(size=n)
    loss, pairs, _ = reach_of_every_node(
        chain.into_start, chain.source, np.ones(n - 1), weight, np.zeros(n, np.int32), 1, 400,
        random_state(rng),
    )  # fmt: skip
    exact = weight[::-1].cumsum()[::-1] - weight
    assert loss[-SKETCH:] == pytest.approx(exact[-SKETCH:])
    assert loss == pytest.approx(exact, rel=0.025)
    assert pairs[0, 0] == pytest.approx(n * (n - 1) / 2, rel=0.01)


def test_a_simplified_ranking_says_so(posterior, monkeypatch):
    monkeypatch.setattr(influence, "WORK_PER_FAILURE", 1e9)
    system = fixed_system(2, timing=TIMINGS["true SI"])
    result = posterior(system, log_of(system, {0: 1}), [network(system, (0, 1))] * 20)
    with pytest.warns(ici.ICIWarning, match="too large"):
        assert result.rank()["node"].tolist() == ["n0", "n1"]


@pytest.mark.parametrize(
    ("column", "message"),
    [("sise", "Did you mean 'size'"), ("size", "negative"), ("none", "every node")],
)
def test_bad_weights_are_refused(posterior, column, message):
    system = with_columns(fixed_system(2), size=[1, -1], none=[0, 0])
    with pytest.raises(ici.InputError, match=message):
        posterior(system, log_of(system, {0: 1}), [network(system)]).rank(column)


def test_a_blank_weight_counts_as_nothing_with_a_warning(posterior):
    system = with_columns(fixed_system(2), customers=[3, np.nan])
    with pytest.warns(ici.ICIWarning, match="blank for 1 node"):
        ranking = posterior(system, log_of(system, {0: 1}), [network(system)]).rank("customers")
    assert ranking["expected_loss"].tolist() == [3, 0]
