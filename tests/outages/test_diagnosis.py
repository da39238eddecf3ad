"""Diagnoses of incidents whose answers can be worked out by hand."""

import math
import sys

import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.families.outages.decisions.spreading import lost_shares
from tests.outages.made import DAY, log_of, made, need, quiet_log

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
NAMES = "grid", "east", "west", "north", "pump", "mast", "clinic", "spare", "hut"
NEEDS = [
    *(need(feeder, "grid") for feeder in ("east", "west", "north")),
    need("pump", "east spare"),
    need("mast", "east", 120, 0.1),
    need("clinic", "mast", 120, 0.1),
]
NOON = pd.Timestamp("2030-01-01 12:00")


@pytest.fixture(autouse=True)
def fewer_runs(monkeypatch):
    monkeypatch.setattr("ici_pymc.decisions.diagnosis.answer.HISTORIES", 16)
    monkeypatch.setattr("ici_pymc.decisions.diagnosis.posterior.CHAINS", 4)
    monkeypatch.setattr("ici_pymc.decisions.whatif.MOST_RUNS", 400)
    monkeypatch.setattr("ici_pymc.decisions.whatif.FEWEST_HISTORIES", 20)


@pytest.fixture(scope="module")
def result():
    nodes = pd.DataFrame({"node": NAMES, "customers": [0, 1, 1, 1, 0, 0, 0, 100, 0]})
    return made(quiet_log(NAMES), NEEDS, nodes=nodes, spread_logit=4.0)


def alarms(*rows):
    """From (asset, minutes after noon), with the minutes that it lasted if it is back."""
    return log_of([(asset, 720 + start, *(lasted or [None])) for asset, start, *lasted in rows])


def after(minutes):
    return NOON + pd.Timedelta(minutes=minutes)


def likely(table):
    return set(table.query("probability > 0.8")["node"])


def test_a_silent_cause_what_else_is_down_and_what_is_next(result):
    found = result.diagnose(alarms(("east", 0), ("west", 0)), now=after(60))
    assert likely(found.causes) == {"grid"} and likely(found.silent) == {"grid", "north"}
    assert found.causes.loc[0, ["alarmed", "explains", "down_at"]].tolist() == [False, 2, NOON]
    coming = found.next.set_index("node")
    assert likely(found.next) == {"mast", "clinic"} and "pump" not in coming.index
    assert coming.loc["mast", "time"] == pytest.approx(7_200, rel=0.05)
    assert coming.loc["mast", "down_at"] == NOON + pd.Timedelta(seconds=coming.loc["mast", "time"])
    # Four hours are left for the grid and three feeders, three for the mast, one for the clinic.
    assert found.repairs.loc[0, ["node", "gain"]].tolist() == ["grid", pytest.approx(20, rel=0.1)]
    assert (found.now, found.unit) == (after(60), "seconds") and "in hours" in repr(found)


def test_assets_that_stay_up_are_evidence(result):
    found = result.diagnose(alarms(("east", 0)), now=after(60))
    assert found.causes["node"][0] == "east" and found.causes["probability"][0] > 0.95
    # If half the alarms are lost, the grid needs three silences where the feeder needs none.
    odds = result.diagnose(alarms(("east", 0)), now=after(60), missing=0.5).causes["probability"]
    assert odds[1] / odds[0] == pytest.approx(0.5**3, abs=0.05)
    assert result.diagnose(alarms(("east", 0)), missing=0).causes["node"].tolist() == ["east"]


def test_a_backup_dates_the_damage(result):
    cause = result.diagnose(alarms(("west", 0), ("mast", 125)), now=after(180)).causes.iloc[0]
    assert (cause["node"], cause["down_at"]) == ("grid", NOON) and cause["probability"] > 0.95


def test_two_faults_and_which_to_repair_first(result):
    seen = alarms(("spare", 0), ("east", 30), ("west", 30), ("north", 32), ("pump", 30))
    found = result.diagnose(seen, now=after(60))
    assert likely(found.causes) == {"spare", "grid"} and found.repairs["node"][0] == "grid"
    assert result.diagnose(seen, now=after(60), weight="customers").repairs["node"][0] == "spare"


def test_a_cause_that_was_repaired_is_not_left_down(result):
    found = result.diagnose(alarms(("east", 0, 50), ("west", 0, 50), ("north", 0, 50)))
    assert likely(found.causes) == {"grid"} and found.now == after(50)
    assert not likely(found.silent) and not likely(found.next)


def test_later_rows_repeats_and_old_tickets_change_nothing(result):
    plain = [("east", 0), ("west", 0)]
    noise = [("east", 20), ("north", 200), ("spare", -9 * DAY, 60), ("east", -20 * DAY)]
    first, second = (
        result.diagnose(alarms(*rows), now=after(60)).causes.filter(regex="node|probability|_at")
        for rows in (plain, [plain[0], ("west", 0, 300), *noise])
    )
    pd.testing.assert_frame_equal(first, second)


def test_planned_work_is_no_damage(result):
    seen = alarms(("grid", 0), ("east", 0), ("west", 0)).assign(kind=["work", "fault", "fault"])
    found = result.diagnose(seen, now=after(60), planned="kind=work")
    assert not likely(found.causes) and likely(found.silent) == {"north"}


def test_an_unmonitored_asset_pays_nothing_for_its_silence():
    nodes = pd.DataFrame({"node": ["feed", "mast", "hut"], "monitored": ["no", "yes", "yes"]})
    result = made(quiet_log(["mast", "hut"], 299), [need("mast", "feed")], nodes=nodes)
    chance = result.diagnose(alarms(("mast", 0)), now=after(30)).causes.set_index("node")
    assert chance.loc["feed", "probability"] == pytest.approx(0.8 / (0.8 + 2 / 3), abs=0.07)


@pytest.mark.parametrize("silent", [1 / 3, 0.8])
def test_a_lone_alarm_is_weighed_by_how_often_its_provider_is_silent(silent, monkeypatch):
    """Both break as often. The mast follows nine losses in ten, and then mostly alarms."""
    result = made(quiet_log(["feed", "mast"], 299), [need("mast", "feed")], spread_logit=2.2)
    mute = (silent - 1 / 3) / (2 / 3)
    monkeypatch.setattr(result._forecaster, "lost_shares", lambda _: [mute, 0])
    chance = result.diagnose(alarms(("mast", 0)), now=after(30)).causes.set_index("node")
    feed, mast = silent * 0.9 * 0.8, 2 / 3
    assert chance.loc["feed", "probability"] == pytest.approx(feed / (feed + mast), abs=0.07)


def test_an_asset_is_mute_as_often_as_the_log_lacks_its_rows():
    result = made(quiet_log(["feed", "mast"]), lost_logit=0.0)
    model, values = result.fit.model, result.fit.draws(1)[0].values
    unlogged = np.array([[0, 1_000 * day, 1_000 * day + 9] for day in range(1, 7)])
    values |= {"times": np.zeros((8, 2), int), "unlogged": unlogged}
    prior = model.records.losing(values)[0]
    expected = (prior + 6) / (2 * prior + 10), prior / (2 * prior + 4)
    assert lost_shares(model, values) == pytest.approx(expected)


def test_silence_counts_against_an_outage_as_far_as_the_log_shows_losses_ridden_through():
    """Of those with no alarm, 0.9 x 0.2 are down for each 0.1 that stayed up."""
    result = made(quiet_log(["feed", "mast"], 299), [need("mast", "feed")], spread_logit=2.2)
    silent = result.diagnose(alarms(("feed", 0)), now=after(60)).silent.set_index("node")
    assert silent.loc["mast", "probability"] == pytest.approx(0.18 / 0.28, abs=0.07)


def test_the_alarms_choose_among_the_draws_and_no_pair_explains_itself():
    names = "feed", "a", "b", *NAMES[:6]
    rivals = [need("a", "feed"), need("b", "a")], [need("b", "feed"), need("a", "b")], [], []
    found = made(quiet_log(names), *rivals).diagnose(alarms(("a", 0), ("b", 0)), now=after(30))
    assert found.causes["probability"].sum() == pytest.approx(1, abs=0.03)
    chance = found.causes.set_index("node")["probability"]
    assert chance["a"] == pytest.approx(chance["b"], abs=0.15)


def test_a_what_if_continues_the_diagnosis(result):
    forecast = result.whatif(so_far=alarms(("east", 0), ("west", 0)), now=after(60), duration="2h")
    nodes = forecast.affected.set_index("node")
    assert set(nodes.query("probability > 0.8").index) == {"grid", "east", "west", "north", "mast"}
    assert set(nodes.loc[["grid", "east", "mast"], "back_at"]) == {after(180)}
    assert "spare" not in nodes.index and "spare" in set(forecast.nodes["node"])


def test_a_repair_that_outlasts_every_logged_one_is_still_to_come(result):
    found = result.diagnose(alarms(("spare", 0)), now=after(2 * DAY))
    assert found.repairs.loc[0, ["node", "gain"]].tolist() == ["spare", pytest.approx(24, rel=0.2)]


def test_a_what_if_with_a_date_has_clock_times(result):
    plain, dated = (
        result.whatif("east", duration="3h", **now).nodes for now in ({}, {"now": NOON})
    )
    pd.testing.assert_frame_equal(dated[plain.columns], plain)
    assert dated.set_index("node").loc["mast", "back_at"] == after(180)


def test_a_terminal_gets_only_what_is_affected(result, command, monkeypatch):
    monkeypatch.setattr("ici_pymc.api.results.load", lambda _: result)
    line = "whatif", "out", "--fail", "mast", "--for", "3h"
    assert len(command(*line).out.splitlines()) == 1 + len(NAMES)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    printed = command(*line)
    shown = {row.split(",")[0] for row in printed.out.splitlines()[1:]}
    assert {"mast", "clinic"} <= shown and not shown & {"pump", "spare", "hut"}
    assert f"{len(NAMES) - len(shown)} node(s) that are not affected" in printed.err
    assert "Times are in seconds" in printed.err


def test_a_table_of_losses_states_its_unit(result, monkeypatch):
    monkeypatch.setattr("ici_pymc.decisions.influence.MOST_RUNS", 400)
    assert set(result.rank("customers")["loss_unit"]) == {"hours x customers"}


def test_now_is_on_the_clock_of_the_alarms(result):
    seen = pd.DataFrame({"asset": ["east", "west"], "out": "2030-06-01 12:00+02:00"})
    found = result.diagnose(seen, now="2030-06-01 13:00", timezone="Europe/Berlin")
    assert str(found.now) == "2030-06-01 13:00:00+02:00"
    assert str(found.causes["down_at"][0]) == "2030-06-01 12:00:00+02:00"
    assert result.diagnose(seen, now="2030-06-01 13:00").now == found.now


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([("easte", 0)], {}, "Did you mean 'east'"),
        ([("east", 0)], {"now": "2029-01-01"}, "no failure by --now"),
        ([("east", 0)], {"now": "noonish"}, "--now: 'noonish'"),
        ([("east", 0)], {"missing": math.nan}, "missing must be"),
        ([("east", 0)], {"nwo": 1}, "Did you mean 'now'"),
    ],
)
def test_bad_questions_are_refused(result, rows, options, message):
    with pytest.raises(ici.InputError, match=message):
        result.diagnose(alarms(*rows), **options)
