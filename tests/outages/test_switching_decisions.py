"""Restoration by switching in the decisions, against expectations worked out by hand."""

import math

import numpy as np
import pytest

from tests.outages.made import log_of, made, need, quiet_log

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
NAMES = "line", "other", "town", "mast", "pump"
SHARP = {"switch_none_logit": -25.0, "switch_shape_log": 4.5}  # switching takes its median


@pytest.fixture(autouse=True)
def fewer_runs(monkeypatch):
    for module in ("whatif", "influence", "pairs", "upstream"):
        monkeypatch.setattr(f"ici_pymc.decisions.{module}.MOST_RUNS", 4_000)
    monkeypatch.setattr("ici_pymc.decisions.whatif.FEWEST_HISTORIES", 20)
    monkeypatch.setattr("ici_pymc.families.outages.decisions.futures.MOST_SPANS", 2)


def switched(target, providers, chance, minutes, backup=0.0):
    return (*need(target, providers, backup), chance, minutes)


def town(chance, minutes=20, providers="line", **changed):
    """The mast needs the town's supply at once, and the pump after an hour."""
    needs = [switched("town", providers, chance, minutes), need("mast", "town")]
    return made(quiet_log(NAMES), [*needs, need("pump", "town", 60)], **SHARP | changed)


def table(result, *args, **options):
    return result.whatif(*args, leak=False, **options).nodes.set_index("node")


def test_a_switched_asset_brings_its_dependants_back_and_spares_their_backups():
    found = table(town(0.75), "line", duration="12h")
    assert list(found.loc[["town", "mast"], "probability"]) == [1, 1]
    assert found.loc["pump", "probability"] == pytest.approx(0.25, abs=0.025)
    for name in ("town", "mast"):
        assert list(found.loc[name, ["restored", "restored_high"]] / 60) == [20, 720]


def test_the_supply_may_be_back_first():
    assert table(town(1.0), "line", duration="10min").loc["town", "restored_high"] == 600


def test_the_time_out_of_service_is_the_plain_expectation():
    none, shape = 0.2, 1.5
    laws = {"switch_none_logit": math.log(none / (1 - none)), "switch_shape_log": math.log(shape)}
    result, minute = town(0.75, 45, **laws), np.arange(300)
    still_out = 0.25 + 0.75 * (1 - none) / (1 + ((minute + 0.5) / 45) ** shape)
    hours = (300 + 2 * still_out.sum() + still_out[60:].sum()) / 60
    loss = result.rank().set_index("node").loc["line", "expected_loss"]
    assert loss == pytest.approx(hours, rel=0.025)
    impact = result.upstream("pump").set_index("node").loc["line", "impact"]
    assert impact == pytest.approx(still_out[59], abs=0.025)


def test_a_need_that_can_be_switched_does_not_hold_a_damaged_asset():
    so_far = log_of([("town", 0, 100), ("line", 50, None)])
    assert table(town(0.5), so_far=so_far, duration="9h").loc["town", "restored_high"] == 100 * 60


def test_a_loss_does_not_strike_again_after_switching():
    result = made(quiet_log(NAMES), [switched("town", "line", 1.0, 5, backup=60)], **SHARP)
    so_far = log_of([("line", 0, None), ("town", 30, 5), ("other", 40, 1)])
    assert table(result, so_far=so_far, duration="9h").loc["town", "restored_high"] == 35 * 60


@pytest.mark.parametrize(("waited", "back"), [(10, 20), (50, 50 + 540)])
def test_switching_that_is_overdue_will_not_come(waited, back):
    so_far = log_of([("line", 0, None), ("town", 0, None), ("other", waited, 1)])
    assert table(town(0.9), so_far=so_far, duration="9h").loc["town", "restored"] == back * 60


def test_pairs_and_plans_count_the_shorter_outages():
    pair = town(1.0, providers="line other").rank(pairs=True).iloc[0]
    assert {pair["node"], pair["other"]} == {"line", "other"}
    assert pair["expected_loss"] == pytest.approx(2 * 20 / 60, rel=0.01)
    often = {"days": dict.fromkeys(NAMES, 1e6) | {"line": 3.6525}, "repair_shape_log": 8.0}
    plan = town(1.0, **often).harden(1, links=True).iloc[0]
    assert (plan["source"], plan["target"]) == ("line", "town")
    assert plan["gain"] == pytest.approx(100 * 2 * 20 / 60, rel=0.07)


def test_an_asset_that_is_seen_out_for_long_was_not_switched_back_by_way_of_its_provider():
    result = town(0.75, days={"line": 1} | dict.fromkeys(NAMES[1:], 1e6))
    assert table(result, "mast", duration="2h").loc["pump", "together"] > 0.95
    assert table(result, "line", duration="2h").loc["pump", "together"] == pytest.approx(
        0.25, abs=0.04
    )
