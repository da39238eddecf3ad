"""What a user gets for a system that changed, and for a log with weather."""

import io
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.api.fitting import Sampling, fit_cascades
from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.cli.main import main
from ici_pymc.families.outages.analysis.causes import outage_causes
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.shared_outages import shared_suppliers
from ici_pymc.readers.inputs import read_inputs
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.weather import with_weather
from ici_pymc.sampling.run.driver import Machine
from ici_pymc.storage.trace_file import write_trace
from tests.outages.made import log_of

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.errors.ICIWarning")
MOVE, RETIREMENT, HOLE = "2024-07-01", "2024-05-01", ("2024-10-01", "2024-11-15")
HOURS = pd.date_range("2024-01-01", periods=366 * 24, freq="h")


def fitted(system, log, draws=30, tune=50):
    return Reconstruction(fit_cascades(system, log, Sampling(1, tune, draws, seed=1), Machine(1)))


def stored(result, folder):
    write_trace(result.trace, folder / "trace.nc")
    return folder


def links_of(result):
    called = result.edges.query("probability > 0.5")
    return set(zip(called["source"], called["target"], strict=True))


@pytest.fixture(scope="module")
def changed(town):
    """The mast moves from the grid to east, the tower is retired, and six weeks are missing."""
    log, later = town.log, town.log["out"] >= MOVE
    moved = log[later & (log["asset"] == "east")].assign(asset="mast")
    backups = 30 * np.random.default_rng(0).lognormal(0, 0.1, len(moved))  # as before the move
    moved["out"] += pd.to_timedelta(backups.round(), "min")
    log = pd.concat([log[~later | (log["asset"] != "mast")], moved.query("out < restored")])
    log = log[~log["out"].between(*HOLE) & ((log["asset"] != "tower") | (log["out"] < RETIREMENT))]
    system = ici.read_system(town.nodes, {"extends": "outages", "records": {"suppliers": False}})
    return fitted(system, ici.read_cascades(log, system))


def test_a_move_suggests_no_unlogged_supplier(changed):
    mast = changed.system.nodes.names.index("mast")
    assert not any(mast in one.backups for one in shared_suppliers(changed.fit.model.timeline))


def test_the_changes_are_listed_with_their_dates(changed):
    table = changed.changes().set_index("change")
    assert table["node"].to_dict() == {"retired": "tower", "moved": "mast", "hole": "the whole log"}
    assert table.loc["moved", ["former_provider", "provider"]].tolist() == ["grid", "east"]
    truth = pd.to_datetime([RETIREMENT, MOVE, HOLE[0]])
    assert ((table["date"] - truth).abs() < pd.Timedelta("15D")).all()
    assert abs(table["until"]["hole"] - pd.Timestamp(HOLE[1])) < pd.Timedelta("3D")
    assert changed.summary["changes"] == dict.fromkeys(table.index, 1)


def test_the_answers_are_for_the_end_of_the_log_unless_a_time_is_given(changed):
    earlier = changed.as_of("2024-03-01")
    assert links_of(earlier) - links_of(changed) == {("grid", "mast"), ("feeder", "tower")}
    assert links_of(changed) - links_of(earlier) == {("east", "mast")}
    for result, feed in ((changed, "east"), (earlier, "grid")):
        need = result.needs.query("node == 'mast'").iloc[0]
        assert need["providers"] == feed and need["followed"] > 4 * need["survived"]
        down = result.whatif("grid", duration="12h", leak=False).nodes.set_index("node")
        assert (down["probability"].get("mast", 0) > 0.5) == (feed == "grid")
    assert earlier.summary["as_of"] == "2024-03-01T00:00:00" and "as_of" not in changed.summary
    with pytest.raises(ici.InputError, match="from the log's start on"):
        changed.as_of("2023-01-01")


def test_two_periods_are_compared_from_the_one_fit(changed):
    table = changed.changes(at=MOVE).set_index(["source", "target"])
    assert table["vanished"]["grid", "mast"] > 0.9 and table["appeared"]["east", "mast"] > 0.9
    assert table.loc[("grid", "feeder"), ["before", "after"]].min() > 0.9


def test_earlier_outages_are_put_down_to_the_needs_of_their_time(changed):
    rows = changed.fit.model.timeline.outages
    names = changed.system.nodes.names
    for asset, provider in (("mast", "grid"), ("tower", "feeder")):
        early = np.flatnonzero((rows.node == names.index(asset)) & (rows.start < 100 * 1_440))
        causes = outage_causes(changed.fit, early, 5).query("probability > 0.5")
        assert (names.index(provider),) in set(causes["providers"])


def test_the_commands_take_a_time(changed, tmp_path, capsys):
    folder = str(stored(changed, tmp_path))

    def printed(*arguments):
        with pytest.raises(SystemExit, match="0"):
            main([arguments[0], folder, *arguments[1:]])
        return pd.read_csv(io.StringIO(capsys.readouterr().out))

    assert printed("needs", "mast", "--as-of", "2024-03-01")["providers"][0] == "grid"
    assert len(printed("changes")) == 3


@pytest.mark.parametrize("backups", [(0, 120), (240, 30)])
def test_a_feed_that_moves_can_change_its_backup_too(backups):
    rng, rows, year = np.random.default_rng(0), [], 525_600
    for name, count in {"old": 16, "new": 16, "pump": 8, "dock": 8}.items():
        starts = np.linspace(0, 2 * year, count) + rng.integers(year // 10, size=count)
        rows += [(name, int(start), int(rng.lognormal(6.2, 0.4))) for start in starts]
    for name, start, length in list(rows):
        lag = int(backups[start > year] * rng.lognormal(0, 0.1))
        if name == ("new" if start > year else "old") and lag < length:
            rows.append(("pump", start + lag, length - lag))
    result = fitted(*read_inputs(log_of(rows), None, model="outages"), draws=20, tune=None)
    assert links_of(result) == {("new", "pump")}
    (change,) = result.changes().itertuples()
    assert (change.change, change.former_provider, change.provider) == ("moved", "old", "new")
    assert (change.former_backup, change.backup) == pytest.approx(backups, rel=0.2)


def test_the_node_table_gives_the_service(town):
    def record(**columns):
        nodes = town.nodes.assign(**{name: [cell] + [""] * 7 for name, cell in columns.items()})
        system = ici.read_system(nodes, model="outages")
        log = town.log[
            town.log["out"].between("2024-04-01", "2024-09-01")
            | (town.log["asset"] != nodes["node"][0])
        ]
        return OutageModel(system, ici.read_cascades(log, system)).records

    given = record(in_service_from="2024-03-01", in_service_until="2024-09-30")
    spans, line = given.unwatched({}), given.timeline
    assert not given.service.is_free[0].any() and not spans[1:].any()
    ends = pd.to_datetime(line.time_of(spans[0].ravel()[1:3]), unit="s")
    assert list(ends) == [pd.Timestamp("2024-03-01"), pd.Timestamp("2024-10-01")]
    first_row = line.outages.start[0]
    assert record(in_service_from="2025").unwatched({})[0, 0].tolist() == [0, first_row]
    with pytest.raises(ici.InputError, match=r"in_service_from for '\w+' must be an ISO date"):
        record(in_service_from="spring").unwatched({})


@pytest.fixture(scope="module")
def windy():
    """Lines break e^0.4 times as often for each m/s of wind. Pumps take no notice."""
    rng = np.random.default_rng(0)
    wind = np.convolve(rng.gamma(0.1, 3.0, len(HOURS)), np.ones(12), "same").clip(max=14).round(1)
    nodes = pd.DataFrame({"node": list("abcdefgh"), "sector": ["lines"] * 4 + ["pumps"] * 4})
    rate = np.where(nodes["sector"] == "lines", 0.0004 * np.exp(0.4 * wind[:, None]), 0.004)
    hour, node = np.nonzero(rng.poisson(rate))
    out = HOURS[hour] + pd.to_timedelta(rng.integers(60, size=len(hour)), "min")
    back = out + pd.to_timedelta(rng.integers(5, 40, len(hour)), "min")
    log = pd.DataFrame({"asset": nodes["node"].to_numpy()[node], "out": out, "restored": back})
    system = ici.read_system(nodes, model="outages")
    return system, ici.read_cascades(log, system), pd.DataFrame({"time": HOURS, "wind": wind})


def test_the_effect_of_the_weather_is_learned_for_each_kind_and_stored(windy, tmp_path):
    system, log, weather = windy
    result = fitted(with_weather(system, weather, log, LogOptions()), log, draws=200)
    table = ici.load(stored(result, tmp_path)).weather.query("quantile == 0.99").set_index("kind")
    lines, pumps = table.loc["lines"], table.loc["pumps"]
    assert lines["low"] < np.exp(0.4 * (lines["reading"] - lines["usual_reading"])) < lines["high"]
    assert pumps["high"] < lines["low"]


def test_stations_serve_the_assets_that_are_near_or_name_them(town):
    system, log = town.model.system, ici.read_cascades(town.log, town.model.system)
    table = pd.DataFrame({"time": HOURS[::24], "wind": np.arange(366.0)})
    both = pd.concat([table.assign(station="W", x=-99, y=0), table.assign(station="E", x=99, y=0)])

    def read(table, system=system):
        return with_weather(system, table, log, LogOptions()).weather

    nodes = system.nodes
    assert (read(both).station_of(nodes) == (nodes.position[:, 0] > 0))[
        nodes.position[:, 0] != 0
    ].all()
    unplaced = both.drop(columns=["x", "y"])
    assert read(unplaced).series == ("wind at W", "wind at E")
    named = replace(system, nodes=replace(nodes, columns={"Station": np.array(["E"] * 8)}))
    assert read(unplaced, named).station_of(named.nodes).all()
    longer = read(table[100:], replace(system, weather=read(table[:200])))
    assert longer.readings.ravel().tolist() == table["wind"].tolist()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.drop(columns="time"), "has no time column"),
        (lambda table: table.assign(wind=3), "no column of numbers that vary"),
        (lambda table: table.assign(wind=["calm", *table["wind"][1:]]), "row 1: 'calm'"),
        (lambda table: table.assign(time=table["time"] - pd.Timedelta("900D")), "no reading in"),
        (lambda table: table.assign(time=table["time"].dt.tz_localize("UTC")), "Give --timezone"),
        (lambda table: table[:0], "holds no readings"),
    ],
)
def test_bad_weather_is_refused(windy, spoil, message):
    system, log, weather = windy
    with pytest.raises(ici.InputError, match=message):
        with_weather(system, spoil(weather[::24].reset_index(drop=True)), log, LogOptions())


def test_a_term_over_time_of_ones_own_has_the_likelihood_of_that_weather(windy):
    import pymc as pm

    system, log, weather = windy
    with pm.Model() as graph, warnings.catch_warnings(action="ignore"):
        term = pm.Normal("slope") * weather["wind"].to_numpy()
        outages = ici.Outages("log", system, observed=log, over_time=(weather["time"], term))
    point, logp = graph.initial_point(), graph.compile_logp(outages, mode="FAST_COMPILE")
    calm, true, steep = (logp(point | {"slope": np.array(slope)}) for slope in (0.0, 0.15, 0.6))
    assert true > calm + 20 and true > steep + 20
