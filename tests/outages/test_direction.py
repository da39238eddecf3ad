"""Which way supply runs: switching, levels, and what the log cannot show."""

import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import (
    KIND,
    OWN_RESTART,
    SWITCHED,
    Need,
    edges_of,
    needs_array,
)
from ici_pymc.runtime.compiled import random_state
from tests.outages.made import DAY, log_of

QUICK = {"model": "outages", "chains": 2, "tune": 50, "draws": 60, "seed": 1, "progress": False}
pytestmark = [
    pytest.mark.usefixtures("no_trust_refits"),
    pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning"),
]


def switched_log(alone=0, shared=40):
    """Three times in four, the pump is back within about half an hour, whatever its feeder does."""
    rng, rows = np.random.default_rng(0), []
    times = iter(rng.permutation(400)[: 2 * shared + alone] * DAY + rng.integers(600, size=1))
    for _ in range(shared):
        start, lasts = next(times) + rng.integers(200), round(rng.lognormal(5.5, 0.4))
        switched = round(rng.lognormal(3.4, 0.4)) if rng.random() < 0.75 else lasts
        rows += [("feeder", start, lasts), ("pump", start, min(switched, lasts))]
        rows.append(("spare", next(times), round(rng.lognormal(5.5, 0.4))))
    return log_of(rows + [("pump", start, round(rng.lognormal(5.5, 0.4))) for start in times])


def levels(feeder="transmission", pump="demand", sector="power"):
    names = ["feeder", "pump", "spare"]
    columns = {"sector": ["power", sector, "power"], "level": [feeder, pump, "transmission"]}
    return pd.DataFrame({"node": names, **columns})


def link(result, source, target):
    return result.edges.set_index(["source", "target"]).loc[source, target]


def test_switching_is_learned_for_a_need():
    result = ici.reconstruct(switched_log(alone=40), **QUICK)
    assert link(result, "feeder", "pump")["status"] == "supported"
    [need] = result.needs.query("probability > 0.5").itertuples()
    assert need.switched == pytest.approx(0.75, abs=0.15) and 20 < need.switch_time < 45
    assert result.groups.empty


def test_who_came_back_first_gives_no_direction():
    result = ici.reconstruct(switched_log(), **QUICK)
    for ends in (("feeder", "pump"), ("pump", "feeder")):
        assert link(result, *ends)["probability"] == pytest.approx(0.5, abs=0.15)
    assert "supported" not in set(result.edges["status"])
    assert sorted(result.groups["node"]) == ["feeder", "pump"]


def share_reported(nodes, alone=0, n_draws=2_000):
    """Of the draws in which the feeder supplies the pump, and one in which it is the other way."""
    system = ici.read_system(nodes, "outages")
    model = OutageModel(system, ici.read_cascades(switched_log(alone), system))
    rng = np.random.default_rng(0)
    needs = needs_array(3, [Need(1, [0], switched=0.7, switch_time=30.0)])
    values, random = model.draw_values(rng, 0.0) | {"needs": needs}, random_state(rng)
    edges = edges_of(needs, system.candidates)
    drawn = [model.as_reported(edges, values, random)[1]["needs"] for _ in range(n_draws)]
    assert needs[1, 0, 0] == 0  # the chain's own state stays
    turned = [one for one in drawn if one[0, 0, 0] == 1]
    assert all(one[0, 0, KIND] == OWN_RESTART and not one[0, 0, SWITCHED] for one in turned)
    assert all(one[1, 0, SWITCHED] for one in drawn if one[1, 0, 0] == 0)
    return 1 - len(turned) / n_draws


@pytest.mark.parametrize(
    ("nodes", "expected"),
    [
        (levels("demand", "demand"), 0.5),
        (levels(), 1000 / 1001),
        (levels("demand", "transmission"), 1 / 1001),
        (levels("demand", "supply", sector="water"), 0.5),
    ],
)
def test_such_a_direction_has_the_odds_of_the_prior(nodes, expected):
    error = (expected * (1 - expected) / 2_000) ** 0.5
    assert share_reported(nodes) == pytest.approx(expected, abs=4 * error + 0.01)


def test_outages_that_one_had_alone_give_their_own_odds():
    from scipy.stats import betabinom

    odds = betabinom.pmf(0, 40, 0.5, 8) / betabinom.pmf(3, 43, 0.5, 8)
    same = levels("demand", "demand")
    assert share_reported(same, alone=3) == pytest.approx(odds / (1 + odds), abs=0.04)
    assert share_reported(same, alone=30, n_draws=200) == 1


def test_a_clear_log_overrules_the_levels():
    result = ici.reconstruct(switched_log(alone=100), levels("demand", "supply"), **QUICK)
    assert link(result, "feeder", "pump")["status"] == "supported"


@pytest.mark.parametrize("model", ["outages", "utility"])
@pytest.mark.parametrize("blank", [False, True])
def test_a_link_up_the_levels_has_a_thousandth_of_the_odds_of_one_down(model, blank):
    from ici_pymc.model.links.part import BlockDensities

    rows = [(f"{s}-{v}", s, v) for s in ("power", "water") for v in ("supply", "demand")]
    nodes = pd.DataFrame(rows + [("odd", "power", "")] * blank, columns=["node", "sector", "level"])
    system, rng, values = ici.read_system(nodes, model), np.random.default_rng(0), {}
    links = BlockDensities(system)
    for prior in links.parameters:
        values[prior.name] = prior.draw(values, rng)
    logit = dict(
        zip(system.link_names, links.cell_logits(values)[links.cells.of_link], strict=True)
    )
    up, down = logit["power-demand -> power-supply"], logit["power-supply -> power-demand"]
    assert up - down == pytest.approx(np.log(0.001))
    across = logit["power-demand -> water-supply"] - logit["water-supply -> power-demand"]
    assert abs(across - np.log(0.001)) > 0.01


def test_a_simulated_need_is_switched_as_often_and_as_soon_as_it_says():
    edges = pd.DataFrame({"source": ["a"], "target": ["b"], "switched": 0.6, "switch_minutes": 5})
    log = ici.simulate(
        pd.DataFrame({"node": ["a", "b"]}), edges, model="outages", days=20_000, seed=1
    ).log
    both = log[log["asset"] == "a"].merge(log[log["asset"] == "b"], on="out")
    lasted = (both["restored_y"] - both["out"]).dt.total_seconds() / 60
    early = both["restored_y"] < both["restored_x"]
    assert early.mean() == pytest.approx(0.6, abs=0.08) and 4 <= lasted[early].median() <= 6
