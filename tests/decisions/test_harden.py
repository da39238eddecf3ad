import networkx as nx
import numpy as np
import pytest

from ici_pymc.families.cascades.decisions.first_failures import first_failures_of
from ici_pymc.families.cascades.decisions.live_graphs import joined, live_graphs_of, savings
from ici_pymc.families.cascades.decisions.networks import networks, openings
from tests.cases import TIMINGS
from tests.decisions.plain import chances, fixed_system, log_of, network, with_columns
from tests.reference import links_of


@pytest.mark.parametrize("links", [False, True])
def test_dominators_price_every_protection_as_trying_it_would(posterior, links):
    rng, system = np.random.default_rng(0), fixed_system(12, spread=1 - 1e-12)
    pairs, weight = links_of(system), rng.random(12)
    result = posterior(system, log_of(system, {0: 1}), rng.random((25, len(pairs))) < 0.17)
    history = openings(result.fit.model, np.zeros(2), np.arange(2), 1, np.nan)
    drawn, items = list(networks(result.fit, 25)), [*range(12), *pairs * links]
    graphs = joined([live_graphs_of(one, history, np.nan, rng) for one in drawn])

    def loss(one, protected):
        graph = nx.DiGraph([("root", 0), ("root", 1), *(pairs[link] for link in one.links)])
        removed = [items[item] for item in np.flatnonzero(protected)]
        graph.remove_edges_from(item for item in removed if isinstance(item, tuple))
        graph.remove_nodes_from(removed)
        return weight[list(nx.descendants(graph, "root"))].sum()

    for number, one in enumerate(drawn):
        protected, gain = rng.random(len(items)) < 0.1, np.zeros(len(items))
        found = savings(graphs, np.array([number]), weight, protected, gain, 1.0)
        assert found[0] == pytest.approx(loss(one, protected))
        trials = [loss(one, protected | more) for more in np.eye(len(items), dtype=bool)]
        assert gain == pytest.approx(found[0] - np.array(trials))


@pytest.mark.parametrize("timing", ["one step", "true SI"])
@pytest.mark.parametrize("links", [False, True])
def test_picks_and_gains_match_an_exact_greedy_search(posterior, timing, links):
    weight = np.array([1, 2, 9, 4, 0.5])
    system = with_columns(fixed_system(5, timing=TIMINGS[timing]), customers=weight)
    present = [(0, 1), (1, 2), (1, 3), (4, 1), (3, 2)]
    log = log_of(system, *({node: 1} for node in range(5)))
    result = posterior(system, log, [network(system, *present)] * 20)

    def loss(safe):
        edges = network(system, *(link for link in present if link not in safe))
        firsts = [node for node in range(5) if node not in safe]
        return sum(chances(system, edges, {n: 1}, protected=safe) @ weight for n in firsts) / 5

    table, safe = result.harden(2, "customers", links=links), []
    for row in table.itertuples():
        before = loss(safe)
        best = min(loss([*safe, item]) for item in (present if links else range(5)))
        safe.append((int(row.source[1]), int(row.target[1])) if links else int(row.node[1]))
        assert loss(safe) == pytest.approx(best, abs=0.03)
        assert (row.gain, row.expected_loss) == pytest.approx((before - best, best), abs=0.12)
        assert row.reduction == pytest.approx(1 - best / loss([]), abs=0.02)
    assert len(safe) == 2


def test_picking_stops_when_nothing_more_can_be_saved(posterior):
    system = fixed_system(3)
    result = posterior(system, log_of(system, {0: 1}), [network(system, (0, 1))] * 20)
    assert result.harden(5, links=True)[["source", "target"]].values.tolist() == [["n0", "n1"]]
    assert result.harden(5)["reduction"].tolist()[2:] == [1]
    assert posterior(system, log_of(system, {0: 1}), [network(system)]).harden(1, links=True).empty


@pytest.mark.parametrize("timing", ["one step", "true SI"])
def test_nodes_and_links_compete_for_money_and_a_plan_is_priced(posterior, timing):
    system = with_columns(fixed_system(4, timing=TIMINGS[timing]), cost=np.array([3, 9, 9, 9.0]))
    log = log_of(system, *({node: 1} for node in range(4)))
    result = posterior(system, log, [network(system, (0, 1), (2, 3))] * 20)
    table = result.harden(4, cost={"node": "cost", "link": 1})
    assert sorted(zip(table["measure"], table["node"], table["cost"], strict=True)) == [
        ("protect link", "n3", 1), ("protect node", "n0", 3),
    ]  # fmt: skip
    before = sum(chances(system, network(system, (0, 1)), {0: 1})) / 2 + 0.5
    assert table["loss_before"][0] == pytest.approx(before, abs=0.04)
    assert table["expected_loss"][1] == pytest.approx(0.75, abs=0.04)
    assert result.harden(plan=table).equals(table)


def test_bad_luck_is_pooled_away_and_a_real_weakness_is_kept(posterior):
    rng, system = np.random.default_rng(0), fixed_system(20)

    def proneness(chance):
        log = log_of(system, *({node: 1} for node in rng.choice(20, 60, p=chance / chance.sum())))
        found = first_failures_of(posterior(system, log, [network(system)]).fit).proneness
        return found / found.sum()

    assert proneness(np.ones(20)).max() < 0.08
    assert proneness(np.append(19.0, np.ones(19)))[0] > 0.3


def test_the_leak_is_a_threat_too(posterior):
    system = fixed_system(10, leak=0.05)
    result = posterior(system, log_of(system, {0: 1, 1: 2}), [network(system)])
    rng, one = np.random.default_rng(0), next(networks(result.fit, 1))
    sizes = first_failures_of(result.fit).draw(one, 20_000, np.nan, rng).sizes
    assert sizes.mean() == pytest.approx(1 + 9 * (1 - 0.95**2), abs=0.02)
