"""Reliability, budgets of money and the user's own plans, against cases worked out by hand."""

import io
from itertools import product

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import ici_pymc as ici
from benchmarks.known_risk import Region
from benchmarks.regions import Need
from benchmarks.risk import yearly
from ici_pymc.cli.main import app
from ici_pymc.families.protocol.spending import basket
from tests.outages.made import DAY, log_of, made, need, quiet_log

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
NODES = pd.DataFrame(
    {
        "node": ["grid", "east", "west", "mast"],
        "sector": ["bulk", "power", "power", "telecom"],
        "customers": [0, 300, 100, 100],
        "cost": [1_000, 400, 100, None],
    }
)
NEEDS = [need("east", "grid"), need("mast", "east", 60)]
DAYS = {"grid": 36.525, "east": 73.05, "west": 36.525, "mast": 1e6}  # 10, 5 and 10 times a year


@pytest.fixture(autouse=True)
def less_work(monkeypatch):
    monkeypatch.setattr("ici_pymc.families.outages.decisions.futures.MOST_SPANS", 3)


@pytest.fixture(scope="module")
def result():
    """Repairs take 5 hours."""
    return made(quiet_log(NODES["node"]), NEEDS, nodes=NODES, days=DAYS)


def test_outages_and_hours_by_asset_sector_and_cause(result):
    found = result.reliability()
    nodes = found.nodes.set_index("node").loc[NODES["node"]]
    assert list(nodes["outages"]) == pytest.approx([10, 15, 10, 15], rel=0.07)
    assert list(nodes["hours"]) == pytest.approx([50, 75, 50, 60], rel=0.07)
    assert list(nodes["logged_hours"]) == pytest.approx([20 * 16 / 15] * 4, rel=0.01)
    assert found.sectors.set_index("sector")["hours"]["total"] == pytest.approx(
        nodes["hours"].sum()
    )
    mast = found.node_causes.query("node == 'mast'").set_index("cause_sector")["hours"]
    assert mast.to_dict() == pytest.approx({"bulk": 40, "power": 20}, rel=0.1)
    power = found.sector_causes.query("sector == 'power'").set_index("cause_sector")["outages"]
    assert power.to_dict() == pytest.approx({"bulk": 10, "power": 15}, rel=0.1)
    total = found.indices.query("sector == 'total'").set_index("index")["value"]
    assert list(total[:2]) == pytest.approx([60 * (0.6 * 75 + 0.2 * 110), 14], rel=0.07)
    assert total["CAIDI"] == pytest.approx(total["SAIDI"] / total["SAIFI"])


def test_the_logs_own_indices_leave_out_planned_and_momentary_outages():
    rows = [("a", 10 * day * DAY + day, 50 + day % 2 * 20) for day in range(36)]
    rows += [("b", 5 * DAY, 5), ("b", 15 * DAY, 30_000), ("b", 105 * DAY, 999)]
    log = log_of([*rows, ("a", 365.25 * DAY - 1, 1)]).assign(cause="fault")
    log.loc[38, "cause"] = "Planned"
    nodes = pd.DataFrame({"node": ["a", "b"], "Customers served": [3, 1]})
    options = {"planned": "cause=Planned"}
    logged = made(log, nodes=nodes, options=options).reliability().indices.set_index("index")
    saidi, saifi = 0.75 * 36 * 60, 0.75 * 36
    assert list(logged["logged"]) == pytest.approx(
        [saidi + 7_500, saifi + 0.25, (saidi + 7_500) / (saifi + 0.25), saidi, saifi, 60], rel=1e-3
    )


def test_few_storms_leave_the_yearly_risk_in_doubt(monkeypatch):
    monkeypatch.setattr("ici_pymc.families.outages.decisions.futures.MOST_SPANS", 6)
    names, widths = [f"n{i}" for i in range(12)], []
    for count in (2, 50):
        storms = [(3, 6 * DAY * i, 4 * DAY, 40 / count, 0, 1.0) for i in range(count)]
        result = made(quiet_log(names, 10), storms=storms, rate_log=-30.0)
        (total,) = result.reliability().sectors.itertuples()
        assert total.outages_low < 40 < total.outages_high
        widths.append(total.outages_high / total.outages_low)
    assert widths[0] > 4 and widths[1] < 2


def test_a_basket_is_the_best_that_the_money_buys():
    rng = np.random.default_rng(0)
    for _ in range(10):
        cost, every = rng.integers(6, size=8) * 100.0, np.array([*product([0, 1], repeat=8)])
        gain = (cost + 50) * rng.uniform(0.7, 1.3, 8)
        taken = basket(gain, cost, 900)
        assert cost[taken].sum() <= 900
        assert gain[taken].sum() == pytest.approx((every @ gain)[every @ cost <= 900].max(), 0.01)


def test_money_buys_the_best_set_and_not_the_best_buy_or_the_greatest_gain(result):
    """A year's customer-hours saved: the grid 19,000, east 9,500 and west 5,000."""
    assert list(result.harden(1_000, "customers", cost="cost")["node"]) == ["grid"]
    plan = result.harden(1_099, "customers", cost={"node": "cost", "link": 500})
    assert list(plan["node"]) == ["west", "east", "east"] and plan["spent"].iloc[-1] == 1_000
    assert sorted(plan["measure"]) == ["protect link", "protect node", "protect node"]
    assert plan["loss_before"][0] == pytest.approx(33_500, rel=0.07)
    assert plan["reduction"].iloc[-1] == pytest.approx(1, abs=0.01)
    assert result.harden(99, cost="cost").empty
    with pytest.warns(ici.ICIWarning, match="'second feed' has no cost of its own"):
        result.harden(99, cost="cost", feeds=True)


def test_the_users_own_plan_is_priced_row_by_row(result):
    works = "node,source,feed,backup,cost\nmast,east,,2h,30\nEast,,,,\nmast,east,west,,\n"
    plan = result.harden(weight="customers", plan=pd.read_csv(io.StringIO(works)), cost="cost")
    assert list(plan["measure"]) == ["longer backup", "protect node", "second feed"]
    assert list(plan["gain"]) == pytest.approx([15 * 200, 5 * 1_700, 10 * 200], rel=0.1)
    assert list(plan["cost"].fillna(-1)) == [30, 400, -1]
    assert list(plan["saved"]) == pytest.approx(plan["loss_before"][0] - plan["expected_loss"])
    with pytest.warns(ici.ICIWarning, match="row 1: west -> mast has a probability of only 0.00"):
        idle = result.harden(plan=pd.DataFrame({"source": ["west"], "target": ["mast"]}))
    assert list(idle["gain"]) == [0]


@pytest.mark.parametrize(
    ("works", "message"),
    [
        ("node\neast\nEAST", "row 3: it repeats row 2"),
        ("node\neats", "row 2: 'eats' in column 'node' is an unknown node"),
        ("node,measure\neast,paint", "row 2: 'paint' is no measure"),
        ("node,measure\nmast,backup", "row 2: the measure 'longer backup' needs a source"),
        ("node,source,measure\nmast,east,backup", "row 2: give the time to add"),
        ("node,source,backup\nmast,east,soon", "row 2: backup must be a length of time"),
        ("node,source,feed\nmast,east,east", "row 2: a second feed needs a third node"),
        ("node,cost\neast,-3", "row 2: '-3' in column 'cost' is not a cost"),
        ("source,cost\neast,3", "has no node column"),
    ],
)
def test_a_bad_plan_is_refused_by_its_row(result, tmp_path, works, message):
    (tmp_path / "works.csv").write_text(works)
    with pytest.raises(ici.InputError, match=f"works.csv.*{message}"):
        result.harden(plan=tmp_path / "works.csv")


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({}, "either a budget"),
        ({"budget": 2.5}, "a whole number"),
        ({"budget": -1, "cost": "cost"}, "must be above 0"),
        ({"budget": 9, "cost": "costs"}, "Did you mean 'cost'"),
        ({"budget": 9, "cost": {"feeds": 3}}, "Did you mean 'feed'"),
        ({"budget": 9, "cost": {"feed": -3}}, "0 or more"),
        ({"budget": 9, "cost": {"backup": 3}}, "how much backup"),
        ({"budget": 9, "cost": {"link": 3}, "feeds": True}, "'second feed' has no cost"),
    ],
)
def test_a_bad_budget_is_refused(result, asked, message):
    with pytest.raises(ici.InputError, match=message):
        result.harden(**asked)


def test_the_commands_and_that_a_printed_plan_can_be_read_back(result, monkeypatch, tmp_path):
    def run(command, *flags):
        done = CliRunner().invoke(app, [command, ".", *flags], catch_exceptions=False)
        return done.stdout, done.stderr

    monkeypatch.setattr("ici_pymc.api.results.load", lambda _: result)
    table, notes = run("reliability", "--sectors", "--causes")
    assert table.startswith("sector,cause_sector,outages,") and "SAIDI" in notes
    flags = "--backup", "2h", "--cost", "cost", "--cost", "backup=10.5"
    plan, notes = run("harden", "--budget", "110.5", *flags)
    assert "longer backup,east,grid,east" in plan and "They cost 110" in notes
    (tmp_path / "plan.csv").write_text(plan)
    assert run("harden", "--plan", str(tmp_path / "plan.csv"), "--backup", "2h")[0] == plan


def test_the_benchmarks_truth_on_two_assets(monkeypatch):
    monkeypatch.setattr("benchmarks.known_risk.STORMS", 0)
    nodes = pd.DataFrame({"node": ["feed", "mast"], "x": 0.0, "y": 0.0})
    region = Region(nodes, [Need(1, (0,), 60)], np.array([4.0, 2]), np.array([120.0, 30]), 1, 1)
    outlasts = np.exp(-0.5)  # an exponential repair, the backup
    assert list(region.lone_losses(np.ones(2))) == pytest.approx([2 + 2 * outlasts, 0.5], rel=0.07)
    assert list(yearly(region)["hours"]) == pytest.approx([8, 1 + 8 * outlasts], rel=0.07)
    hardened = region.after(pd.DataFrame({"node": ["mast"]}), 0)
    assert yearly(hardened)["outages"]["mast"] == pytest.approx(4 * outlasts, rel=0.07)
