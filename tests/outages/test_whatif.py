"""What-ifs under loss of supply, against cases worked out by hand and two plain references."""

import math
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import ici_pymc as ici
from ici_pymc.families.outages.decisions.forward import hits_of, run_forward
from ici_pymc.families.outages.model.needs import OWN_RESTART, SUPPLY
from ici_pymc.families.outages.model.simulation import simulate_log
from tests.outages.made import DAY, log_of, made, need, quiet_log

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
HOUR = 3_600
NAMES = ("grid", "east", "west", "pump", "mast", "clinic")
NEEDS = [
    need("east", "grid"),
    need("pump", "east west"),
    need("mast", "east", 240),
    need("clinic", "mast", 120),
]


@pytest.fixture(autouse=True)
def fewer_runs(monkeypatch):
    monkeypatch.setattr("ici_pymc.decisions.whatif.MOST_RUNS", 4_000)
    monkeypatch.setattr("ici_pymc.decisions.whatif.FEWEST_HISTORIES", 20)


@pytest.fixture(scope="module")
def result():
    return made(quiet_log(NAMES), NEEDS)


def table(result, *args, leak=False, **options):
    return result.whatif(*args, leak=leak, **options).nodes.set_index("node")


def down(result, *args, **options):
    """Per asset that surely goes down, the hours until it does, and until it is back."""
    nodes = table(result, *args, **options)
    assert nodes["probability"].isin([0, 1]).all()
    nodes = nodes[nodes["probability"] == 1]
    return {row.Index: (row.time / HOUR, row.restored / HOUR) for row in nodes.itertuples()}


def test_backups_run_out_one_after_another(result):
    assert down(result, "grid", duration="12h") == {
        "grid": (0, 12), "east": (0, 12), "mast": (4, 12), "clinic": (6, 12),
    }  # fmt: skip
    assert down(result, "east", duration=timedelta(hours=3)) == {"east": (0, 3)}
    assert down(result, "east", duration=0) == {"east": (0, 0)}


def test_by_default_an_outage_lasts_as_long_as_its_repair(result):
    assert down(result, "east") == {"east": (0, 5), "mast": (4, 5)}
    rows = [("feed", day * DAY + day, 60 if day % 4 else 600) for day in range(40)]
    mixed = made(log_of([*rows, ("mast", 7, 5)]), [need("mast", "feed", 240)])
    assert table(mixed, "feed").loc["mast", "probability"] == pytest.approx(0.25, abs=0.03)


def test_the_pump_goes_down_with_both_feeds_and_never_with_one(result):
    assert "pump" not in down(result, "west", duration="2d")
    assert down(result, ["grid", "west"], duration="1h")["pump"] == (0, 1)


def test_protection_and_the_window(result):
    asked = {"duration": "12h"}
    assert set(down(result, "grid", protect="mast", **asked)) == {"grid", "east"}
    assert "pump" not in down(result, ["east", "west"], protect=["west:pump"], **asked)
    assert set(down(result, "east", window="5h", **asked)) == {"east", "mast"}


def test_chances_variation_and_restarts():
    changed = {"spread_logit": math.log(4), "restart_logit": 25.0, "restart_log": math.log(30)}
    result = made(quiet_log(["feed", "mast"]), [need("mast", "feed", 240, 0.5)], **changed)
    mast = table(result, "feed", duration="6h").loc["mast"]
    ran_out = norm.cdf(math.log(361.5 / 240) / 0.5)
    assert mast["probability"] == pytest.approx(0.8 * ran_out, abs=0.025)
    assert mast["time"] / 60 == pytest.approx(240 * math.exp(norm.ppf(ran_out / 2) / 2), rel=0.04)
    assert mast["restored"] / 60 == pytest.approx(360 + 30 * math.log(2), abs=3)


def test_doubt_about_a_link_shows_in_the_interval():
    result = made(quiet_log(["feed", "mast"]), [need("mast", "feed")], [])
    assert list(table(result, "feed").loc["mast", ["probability", "low", "high"]]) == [0.5, 0, 1]


def test_a_delayed_cycle_recovers():
    cycle = [need("water", "power"), need("power", "water", 120, kind=OWN_RESTART)]
    result = made(quiet_log(["power", "water"]), cycle, repair_shape_log=8.0)
    assert down(result, "water", duration="4h") == {"water": (0, 5), "power": (2, 5)}


def test_other_damage_counts_only_where_it_helps_the_failure():
    result = made(quiet_log(NAMES, 180), NEEDS, days={"west": 1, "clinic": 1})
    chance = table(result, "east", duration="3h", leak=True)["probability"]
    assert chance["pump"] == pytest.approx(1 - math.exp(-3 / 24), abs=0.025)
    assert chance["west"] == chance["clinic"] == 0


def test_an_event_under_way_is_continued(result):
    so_far = log_of([("grid", 0, None), ("east", 0, None), ("west", 180, None)])
    found = down(result, so_far=so_far, duration="2h", missing=0)
    assert found == {
        "grid": (0, 5), "east": (0, 5), "west": (3, 5), "pump": (3, 5), "mast": (4, 5),
    }  # fmt: skip
    rode_through = log_of([("east", 0, None), ("grid", 400, 1)])
    assert "mast" not in down(result, so_far=rode_through, duration="12h", missing=0)
    assert down(result, so_far=rode_through, duration="12h")["mast"][0] == 4  # with no alarm


def tick_by_tick(needs, hits, ticks):
    """(tick, asset): who is down, if backups are exact. Assets depend only on earlier ones."""
    state = np.zeros((ticks, 8), bool)
    for node, start, end in hits:
        state[start : end + 1, node] = True
    for target, providers, _, backup, _ in needs:
        lost, lost_for = state[:, [int(k) for k in providers]].all(axis=1), -1
        for tick in range(ticks):
            lost_for = lost_for + 1 if lost[tick] else -1
            state[tick, int(target)] |= lost_for >= backup
    return state


def test_the_forward_run_matches_going_tick_by_tick():
    rng, log = np.random.default_rng(0), quiet_log("01234567")
    for _ in range(4):
        needs = []
        for target in range(1, 8):
            for part in np.array_split(rng.permutation(target)[:3], rng.integers(1, 3)):
                backup = 4 * int(rng.integers(4))
                needs += [(str(target), [*map(str, part)], SUPPLY, backup, 1e-4)] * bool(len(part))
        network = made(log, needs)._forecaster.simulator.network(0)
        # Starts and ends on a grid, so that no loss ends in the tick before another or a strike.
        node, start = rng.integers(8, size=(50, 5)), 4 * rng.integers(12, size=(50, 5))
        end = start + 4 * rng.integers(8, size=(50, 5))
        run = np.repeat(np.arange(50), 5)
        downs = run_forward(network, hits_of(run, node.ravel(), start.ravel(), end.ravel()), 1)
        found = np.zeros((50, 80, 8), bool)
        for r, j, first, last in zip(downs.run, downs.node, downs.start, downs.end, strict=True):
            found[r, int(first) : int(last) + 1, j] = True
        for r in range(50):
            expected = tick_by_tick(needs, zip(node[r], start[r], end[r], strict=True), 80)
            assert (found[r] == expected).all()


def test_together_weighs_the_causes_by_their_rates():
    needs = [need("east", "grid"), need("west", "grid")]
    result = made(quiet_log(NAMES), needs, days={"grid": 100, "east": 300})
    seen = table(result, "east")
    assert seen.loc["west", "probability"] == 0
    assert list(seen.loc[["grid", "west"], "together"]) == pytest.approx([0.75, 0.75], abs=0.03)
    assert seen["together"].equals(table(result, "east", leak=True)["together"][seen.index])
    assert table(result, ["east", "west"]).loc["grid", "together"] > 0.98
    assert table(result, ["east", "pump"]).loc["west", "together"] == pytest.approx(0.75, abs=0.1)
    assert table(result, "east", protect="grid").loc["west", "together"] < 0.02


def test_together_matches_counting_in_the_models_own_logs():
    storms = [(2, start * DAY, 200, 4, 0, 1.0) for start in range(5, 360, 9)]
    days = {"grid": 20, "east": 8, "west": 3, "mast": 30}
    result = made(quiet_log(NAMES, 180), NEEDS, storms=storms, days=days, repair_shape_log=8.0)
    model, values = result.fit.model, result.fit.draws(1)[0].values
    rng, names = np.random.default_rng(2), list(result.system.nodes.names)
    logs = [simulate_log(model, values, rng).outages for _ in range(30)]
    for asset in ("east", "pump"):
        seen = []
        for rows in logs:
            starts = rows.start[rows.node == names.index(asset), None]
            during = (starts - 1 <= rows.start) & (rows.start <= starts + 60)
            seen.append(during @ np.eye(len(names))[rows.node] > 0)
        found = table(result, asset, duration="1h")["together"][names]
        assert list(found) == pytest.approx(np.concatenate(seen).mean(axis=0), abs=0.05)


def test_cascades_in_steps_without_restorations():
    rows = [(c, n, s) for c in range(9) for n, s in [("A", 1), ("B", 1), ("pump", 2)][: c % 3 + 1]]
    log = pd.DataFrame(rows, columns=["cascade", "node", "step"])
    result = made(log, [need("pump", "A B", 1)])
    assert table(result, "A").loc["pump", "probability"] == 0
    pump = table(result, ["A", "B"], duration=3).loc["pump"]
    assert (pump["probability"], pump["time"]) == (1, 2) and math.isnan(pump["restored"])
    with pytest.raises(ici.InputError, match="a number of steps"):
        result.whatif("A", duration="12h")


@pytest.mark.parametrize("duration", ["soon", "-1h", math.inf, math.nan, "1e300", [1]])
def test_a_bad_duration_is_refused(result, duration):
    with pytest.raises(ici.InputError, match=r"duration \(--for\) must be (a length|.* at most)"):
        result.whatif("grid", duration=duration)


def test_a_fitted_town(town_result):
    alone, both = (table(town_result, f, duration="6h") for f in ("east", ["east", "west"]))
    assert alone.loc["pump", "probability"] < 0.1 < 0.9 < both.loc["pump", "probability"]
    mast = table(town_result, "grid", duration="6h").loc["mast"]
    assert mast["probability"] > 0.9 and mast["time"] == pytest.approx(1_800, rel=0.15)


@pytest.fixture
def fitted(monkeypatch):
    for method in ("_judge", "_warn_of_faults"):
        monkeypatch.setattr(ici.Reconstruction, method, lambda *_: None)
    budget = {"chains": 1, "tune": 60, "draws": 40, "cores": 1, "progress": False}
    return lambda log: ici.reconstruct(log, model="outages", seed=1, **budget)


def test_two_feeds_are_learned_from_steps(fitted):
    kinds = [("A", 1)], [("B", 1)], [("A", 1), ("B", 1), ("pump", 2)]
    rows = [(cascade, *row) for cascade in range(120) for row in kinds[cascade % 3]]
    result = fitted(pd.DataFrame(rows, columns=["cascade", "node", "step"]))
    chances = [table(result, fail).loc["pump", "probability"] for fail in ("A", "B", ["A", "B"])]
    assert chances == pytest.approx([0, 0, 1], abs=0.08)
    assert {*result.rank(pairs=True).loc[0, ["node", "other"]]} == {"A", "B"}


def test_a_battery_of_four_hours_is_learned(fitted):
    rng, rows = np.random.default_rng(3), []
    for start in np.arange(40) * 6 * DAY + rng.integers(DAY, size=40):
        lasts, battery = rng.integers(300, 700), round(rng.normal(240, 10))
        rows += [("feed", start, lasts), ("mast", start + battery, lasts - battery)]
        rows += [("other", start + rng.integers(DAY, 4 * DAY), rng.integers(60, 700))]
    result = fitted(log_of(rows))
    mast = table(result, "feed", duration="12h").loc["mast"]
    assert mast["probability"] > 0.9 and mast["time"] == pytest.approx(4 * HOUR, rel=0.03)
    assert mast["restored"] == 12 * HOUR
    assert table(result, "feed", duration="3h").loc["mast", "probability"] < 0.05
