"""The law of repair, on durations whose true law is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ici_pymc.families.outages.decisions.own_damage import DamageRows, OwnDamage
from ici_pymc.families.outages.decisions.repairs import _limits, learn_repairs
from ici_pymc.families.outages.model.needs import OWN_RESTART
from ici_pymc.system.nodes import Nodes
from tests.outages.made import DAY, log_of, made, need

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
SECTOR = np.repeat(np.arange(3), 20)
NODES = Nodes(tuple(map(str, range(60))), tuple("abc"), ("all",), SECTOR, 0 * SECTOR)
LEVELS = (np.arange(200) + 0.5) / 200
SHAPES = {  # each with a mean of 1
    "log-normal": lambda rng, n: rng.lognormal(-0.32, 0.8, n),
    "exponential": lambda rng, n: rng.exponential(1, n),
    "half momentary": lambda rng, n: (rng.random(n) < 0.5) * rng.uniform(1, 3, n),
}


def seen_in(node, ticks, is_open=False, in_storm=0.0, put_off=0.0):
    rows = DamageRows(*np.broadcast_arrays(node, np.rint(ticks), is_open, 1.0, in_storm, put_off))
    return OwnDamage([rows], rows.ticks[~rows.is_open], np.zeros(len(NODES)))


def laws_of(*rows):
    return learn_repairs(seen_in(*rows), NODES, 60, np.random.default_rng(1))


def means(laws, in_storm=False):
    """(draw, asset)."""
    nodes, levels = np.repeat(np.arange(60), len(LEVELS)), np.tile(LEVELS, 60)
    drawn = [law.ticks(nodes, levels, in_storm=np.full(len(nodes), in_storm)) for law in laws]
    return np.reshape(drawn, (len(laws), 60, -1)).mean(axis=2)


@pytest.mark.parametrize("shape", SHAPES)
def test_intervals_cover_each_assets_mean_whatever_the_shape(shape):
    rng = np.random.default_rng(0)
    true = np.array([100, 300, 900])[SECTOR] * rng.lognormal(0, 0.25, 60)
    node = np.repeat(np.arange(60), rng.poisson(6, 60) * (np.arange(60) % 10 > 0))
    found = means(laws_of(node, true[node] * SHAPES[shape](rng, len(node))))
    low, high = np.quantile(found, (0.025, 0.975), axis=0)
    assert ((low < true) & (true < high)).mean() >= 0.85 and np.median(high / low) < 3.5
    assert np.median(found.mean(axis=0) / true) == pytest.approx(1, abs=0.15)


def test_storms_and_rows_that_only_bound_a_repair():
    rng, node = np.random.default_rng(0), np.repeat(np.arange(60), 15)
    in_storm = rng.random(len(node)) < 0.4
    ticks = 200 * (1 + 2 * in_storm) * SHAPES["log-normal"](rng, len(node))
    other, fate = rng.uniform(50, 900, len(node)), rng.integers(2, size=len(node))
    is_open, put_off = (fate == 0) & (other < ticks), (fate == 1) & (other > ticks)
    laws = laws_of(node, np.where(is_open | put_off, other, ticks), is_open, in_storm, put_off)
    assert [means(laws, storm).mean() for storm in (False, True)] == pytest.approx([200, 600], 0.12)


def test_quantiles_and_tails_agree_also_for_a_repair_under_way():
    rng, node = np.random.default_rng(0), np.repeat(np.arange(60), 5)
    law = laws_of(node, 3_000 * SHAPES["half momentary"](rng, len(node)))[-1]
    nodes = np.full(len(LEVELS), 7)
    fresh, later = law.ticks(nodes, LEVELS), law.ticks(nodes, LEVELS, 5_000)
    assert (np.diff(fresh) >= 0).all() and later.min() >= 5_000
    tails = law.outlasts(nodes[:3], np.array([0, 4_999, 7_000]))
    assert [(fresh > t).mean() for t in (0, 4_999, 7_000)] == pytest.approx(tails, abs=0.01)
    assert (later > 7_000).mean() == pytest.approx(tails[2] / tails[1], abs=0.01)


def test_loss_of_supply_is_no_repair():
    """The pump is mostly out with its feed, for 10 hours. Its own faults take one."""
    rng, rows = np.random.default_rng(0), []
    for day in range(0, 300, 10):
        lasts = rng.integers(540, 660)
        rows += [(name, day * DAY + 7, lasts) for name in ("feed", "pump")]
        rows += [("pump", (day + 5) * DAY, rng.integers(54, 66))] * (day % 30 == 0)
    nodes = pd.DataFrame({"node": ["feed", "pump"]})
    result = made(log_of(rows), [need("pump", "feed")], nodes=nodes, repair_shape_log=0.0)
    ranking = result.rank().set_index("node")
    assert ranking["expected_loss"].to_dict() == pytest.approx({"feed": 20, "pump": 1}, rel=0.15)
    assert ranking.loc["feed", "low"] < 20 < ranking.loc["feed", "high"]


def test_a_tail_that_outweighs_the_log_is_cut_where_the_totals_agree():
    rng, node = np.random.default_rng(0), np.repeat(np.arange(60), 12)
    ticks = np.append(20_000, np.rint(rng.lognormal(4, 1.2, len(node) - 1)))
    laws = [replace(law, sd=1.6 * law.sd) for law in laws_of(node, ticks)]
    limits = _limits(laws, seen_in(node, ticks), rng)
    assert means(laws).mean() > 1.25 * ticks.mean() and limits[0] == 20_000 > limits[1]
    cut = [replace(law, longest=limits) for law in laws]
    assert means(cut).mean() == pytest.approx(ticks.mean(), rel=0.08)


def test_an_outage_from_before_the_log_is_no_sample_of_a_repair():
    rows = [("line", day * DAY + day % 13, 50 + day % 21) for day in range(400, 700, 2)]
    result = made(log_of([("spur", 0, 500 * DAY), ("spur", 601 * DAY, 60), *rows]))
    assert list(result.rank()["expected_loss"]) == pytest.approx([1, 1], rel=0.15)


def test_a_trip_lasts_as_long_as_the_logs_trips_did():
    """The feed is out for 10 hours. The pump trips with it, and restarts in 30 minutes."""
    lengths = ("feed", 597), ("pump", 27)
    rows = [(name, i * DAY + i % 13, usual + i % 7) for i in range(150) for name, usual in lengths]
    result = made(log_of(rows), [need("pump", "feed", kind=OWN_RESTART)], repair_shape_log=-0.5)
    assert result.rank().set_index("node")["expected_loss"]["feed"] == pytest.approx(10.5, abs=0.2)
