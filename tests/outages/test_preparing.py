"""Rows in the wrong year and clocks that are off, on logs from a simulator of their own."""

import time
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import ici_pymc as ici
from ici_pymc.api import update
from ici_pymc.api.reconstruct import read_all
from ici_pymc.families.outages.fitting import OutageFitting
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.logs.offsets import SUMMER_RULES, Lead
from ici_pymc.logs.retiming import starts_and_ends
from ici_pymc.readers.inputs import read_inputs, read_like
from ici_pymc.readers.options import LogOptions
from ici_pymc.storage.data_groups import data_groups, model_from

HOUR = 3_600
SECTORS = ("power", "water", "telecom")
QUICK = {"chains": 1, "tune": 5, "draws": 5, "seed": 1, "progress": False}


def simulated(seed=0, losses=150, days=730, feeders=4, late=(0, 0), restart=0, backup=120):
    """Each feeder supplies a pump at once and a mast after a backup, and all also fail alone.

    Stamps are `late` by these medians, and pumps and masts take `restart` to come back (minutes).
    """
    rng, parts = np.random.default_rng(seed), []

    def outages(n):
        out = rng.integers(days * 1_440, size=n)
        return rng.integers(feeders, size=n), out, out + rng.lognormal(5.5, 0.5, n).round()

    lost = outages(losses)
    for sector, delay, slow in zip(SECTORS, (0, 0, backup), (0, restart, restart), strict=True):
        alone = outages(losses // (2 if sector == "power" else 4))
        for number, out, back in (alone, (lost[0], lost[1] + delay, lost[2] + slow)):
            rows = pd.DataFrame({"asset": number, "out": out, "restored": back})
            parts.append(rows.assign(asset=f"{sector}-" + rows["asset"].astype(str)))
    log = pd.concat(parts, ignore_index=True)
    for column, median in zip(("out", "restored"), late, strict=True):
        minutes = log[column] + (median * rng.lognormal(0, 1, len(log))).round()
        log[column] = pd.Timestamp("2021-01-01") + pd.to_timedelta(minutes, "min")
    log = log.query("out < restored").drop_duplicates(["asset", "out"])
    return log.sort_values(["out", "asset"], ignore_index=True)


def sector_of(log):
    return log["asset"].str.partition("-")[0]


def nodes_of(log):
    return pd.DataFrame({"node": log["asset"], "sector": sector_of(log)}).drop_duplicates()


def set_off(log, **leads):
    """As the clocks of those sectors would have written it."""
    log = log.copy()
    for sector, lead in leads.items():
        rows = sector_of(log) == sector
        for column in ("out", "restored"):
            true, ahead = log.loc[rows, column], lead.seconds
            if lead.zone:
                local = true.dt.tz_localize(lead.zone, ambiguous=False, nonexistent="shift_forward")
                ahead += lead.summer_seconds * np.array([bool(t.dst()) for t in local])
            log.loc[rows, column] = true + pd.to_timedelta(ahead, "s")
    return log.query("out <= restored")


def prepared(log, nodes=None, **options):
    return read_all(log, nodes, "outages", None, None, LogOptions(**options), False)[1][0]


def leads_in(log):
    return {one.clock: one.lead for one in log.reading.offsets}


def leads_by_sector(log):
    return {one.sector: one.lead for one in prepared(log, nodes_of(log)).reading.offsets}


def rows_in(log):
    return sorted(zip(np.array(log.nodes)[log.node], *starts_and_ends(log), strict=True))


def as_read(log):
    return rows_in(ici.read_cascades(log, model="outages"))


def files_of(log, folder, suffix=""):
    paths = {sector: folder / f"{sector}{suffix}.csv" for sector in SECTORS}
    for sector, path in paths.items():
        log[sector_of(log) == sector].to_csv(path, index=False)
    return list(paths.values())


@settings(max_examples=20)
@given(st.integers(0, 99), st.integers(15, 14 * 60), st.sampled_from([-1, 1]))
def test_an_offset_that_is_added_is_taken_out_again(seed, minutes, sign):
    log = simulated(seed)
    found = prepared(set_off(log, water=Lead(60 * sign * minutes)), nodes_of(log))
    quarter = 15 * round(minutes / 15)
    missed = 60 * sign * (minutes - quarter) if abs(minutes - quarter) <= 2 else 0
    assert rows_in(found) == as_read(set_off(log, water=Lead(missed)))
    assert np.all(np.diff(found.time) >= 0) and found.time[0] == 0 and found.end == found.time[-1]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("hours", [-14, -1, 5.5])
def test_an_offset_shows_through_late_stamps(seed, hours):
    lead, log = Lead(int(hours * HOUR)), simulated(seed, losses=300, late=(6, 12))
    assert leads_by_sector(set_off(log, water=lead)) == {"water": lead}


@pytest.mark.parametrize("zone", SUMMER_RULES)
@pytest.mark.parametrize(("always", "summer"), [(0, -HOUR), (-5 * HOUR, HOUR)])
def test_summer_time_is_found_with_its_rule(zone, always, summer):
    lead, log = Lead(always, summer, zone), simulated(losses=600)
    found = prepared(set_off(log, water=lead), nodes_of(log))
    assert leads_in(found) == {"the sector 'water'": lead}
    assert len(set(as_read(log)) - set(rows_in(found))) <= 2  # in the hour of a change


def test_three_clocks_are_set_by_the_one_with_most_rows():
    leads = {"water": Lead(3 * HOUR), "telecom": Lead(0, -HOUR, "Europe/Berlin")}
    assert leads_by_sector(set_off(simulated(), **leads)) == leads
    assert leads_by_sector(set_off(simulated(), power=Lead(HOUR))) == {"power": Lead(HOUR)}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "flaw", [{}, {"late": (6, 12)}, {"restart": 60}, {"restart": 30, "late": (3, 3)}]
)
def test_one_clock_has_no_offset(seed, flaw):
    assert leads_by_sector(simulated(seed, **flaw)) == {}


def with_slow_masts(log, restart):
    """Every mast has a backup, and is back so many minutes after its supply."""
    is_mast = sector_of(log) == "telecom"
    return log.assign(restored=log["restored"] + pd.to_timedelta(restart * is_mast, "min"))


@pytest.mark.parametrize("late", [(0, 0), (3, 3)])
@pytest.mark.parametrize(("backup", "restart"), [(120, 20), (120, 60), (30, 60), (60, 180)])
def test_a_restart_that_a_sector_shares_moves_no_time_and_is_named(backup, restart, late):
    log = with_slow_masts(simulated(losses=300, backup=backup, late=late), restart)
    found = prepared(log, nodes_of(log))
    assert rows_in(found) == as_read(log) and not found.reading.offsets
    [note] = found.reading.notes
    assert "'telecom' may be" in note and "slow restart" in note


@pytest.mark.parametrize("hours", [-1, 1, 3, -8, 14])
def test_whole_hours_that_no_restart_explains_are_an_offset_in_spite_of_backups(hours):
    lead = Lead(hours * HOUR)
    assert leads_by_sector(set_off(simulated(), telecom=lead)) == {"telecom": lead}


def test_the_sector_that_is_slow_to_restart_may_have_the_most_rows():
    log = with_slow_masts(simulated(backup=30), 60)
    masts = log[sector_of(log) == "telecom"]
    log = pd.concat([log, masts.assign(asset=masts["asset"] + "b")], ignore_index=True)
    log.loc[sector_of(log) == "water", "out"] += pd.Timedelta(minutes=70)  # a longer backup
    assert leads_by_sector(log.query("out < restored")) == {}


def test_a_restart_on_a_clock_that_is_off_is_not_added_to_its_offset():
    log = set_off(with_slow_masts(simulated(), 30), telecom=Lead(5 * HOUR))
    assert "may be 5 h 30 min ahead" in prepared(log, nodes_of(log)).reading.notes[0]


def test_what_cannot_be_told_from_a_backup_or_a_late_stamp_is_left():
    assert leads_by_sector(set_off(simulated(), water=Lead(600))) == {}
    assert leads_by_sector(set_off(simulated(), water=Lead(HOUR)).assign(restored=pd.NaT)) == {}


@pytest.mark.filterwarnings("ignore:.*dates only")
@pytest.mark.parametrize("grid", ["h", "D"])
def test_working_hours_and_round_stamps_are_no_offset(grid):
    log = simulated(losses=1_000)
    shift_ends = pd.to_timedelta(24 + sector_of(log).map(SECTORS.index) * 3, "h")
    log["restored"] = (log["restored"].dt.floor("D") + shift_ends).dt.floor(grid)
    log["out"] = log["out"].dt.floor(grid)
    assert leads_by_sector(log.sample(frac=0.2, random_state=0)) == {}


def test_twenty_thousand_rows_take_under_a_second():
    log = set_off(simulated(losses=5_200, days=1_100, feeders=200), water=Lead(HOUR))
    system, read = read_inputs(log, nodes_of(log), model="outages")
    began = time.process_time()
    found = OutageFitting().prepared(system.nodes, read)
    assert time.process_time() - began < 1 and len(log) > 20_000
    assert leads_in(found) == {"the sector 'water'": Lead(HOUR)}


def test_exports_that_follow_each_other_share_a_clock(tmp_path):
    log = simulated()
    off = set_off(log, water=Lead(-HOUR))
    found = prepared(files_of(off[:40], tmp_path, 1) + files_of(off[40:], tmp_path, 2))
    assert leads_in(found) == {"water1.csv and water2.csv": Lead(-HOUR)}
    assert rows_in(found) == as_read(log)
    assert {found.place(at).partition(",")[0][:-5] for at in np.flatnonzero(found.node == 0)} == {
        "power"
    }


def test_the_offset_is_printed_stored_and_not_taken_out_twice(tmp_path, command):
    files = files_of(set_off(simulated(), water=Lead(-HOUR)), tmp_path)
    assert "note: The clock of water.csv is 1 h behind the rest" in command("cascades", *files).err
    system, [log] = read_all(files, None, "outages", None, None, LogOptions(), False)
    stored = model_from(xr.DataTree.from_dict(data_groups(OutageModel(system, log)))).cascades
    assert stored.reading.offsets == log.reading.offsets
    np.testing.assert_array_equal(stored.file, log.file)
    assert rows_in(prepared(stored)) == rows_in(read_like(stored, system, log)) == rows_in(log)
    assert rows_in(read_like(files, system, stored)) == rows_in(log)


class Stop(Exception):
    """Raised in place of a fit."""


@pytest.fixture
def updated(monkeypatch):
    """The log that an update of a result would fit."""
    monkeypatch.setattr(ici.Reconstruction, "_judge", lambda *_: None)
    monkeypatch.setattr(ici.Reconstruction, "_warn_of_faults", lambda *_: None)
    fitted = []

    def fit(system, log, *_):
        fitted.append(log)
        raise Stop

    monkeypatch.setattr(update, "fit_cascades", fit)

    def run(first, later, nodes=None):
        with warnings.catch_warnings(action="ignore", category=ici.ICIWarning), suppress(Stop):
            ici.reconstruct(first, nodes, model="outages", **QUICK).update(later, progress=False)
        return fitted.pop()

    return run


@pytest.mark.parametrize("by_file", [True, False])
@pytest.mark.parametrize("cut", [20, -20])  # too few rows to show it, in the first or the later log
def test_an_update_is_corrected_alike_and_its_overlap_counts_once(tmp_path, updated, by_file, cut):
    log = simulated()
    off = set_off(log, water=Lead(-HOUR))
    first, later = off[:cut], off[cut - 10 :]
    if by_file:
        whole = updated(files_of(first, tmp_path, 1), files_of(later, tmp_path, 2))
    else:
        whole = updated(first, later, nodes_of(log))
    assert rows_in(whole) == as_read(log)
    assert [one.lead for one in whole.reading.offsets] == [Lead(-HOUR)]


def test_a_new_asset_goes_with_its_file(tmp_path, updated):
    log = simulated()
    log.loc[log.index[sector_of(log) == "water"][-1], "asset"] = "water-new"
    off = set_off(log, water=Lead(-HOUR))
    whole = updated(files_of(off[:-30], tmp_path, 1), files_of(off[-30:], tmp_path, 2))
    assert rows_in(whole) == as_read(log)


def test_an_update_sees_that_the_clock_has_been_set(updated):
    log = simulated()
    whole = updated(set_off(log[:300], water=Lead(-HOUR)), log[300:], nodes_of(log))
    assert rows_in(whole) == as_read(log)


def with_row(folder, out, restored="", log=None, asset="power-0"):
    """The further row is the file's second."""
    header, rows = (simulated() if log is None else log).to_csv(index=False).split("\n", 1)
    stamps = ",".join(day and f"{day} 00:00:00" for day in (out, restored))
    (path := folder / "log.csv").write_text(f"{header}\n{asset},{stamps}\n{rows}")
    return path


@pytest.mark.parametrize(
    ("out", "restored"),
    [
        *((f"{year}-03-01", "") for year in ("0001", 1900, 1970, 2026, 2204, 9999)),
        ("2012-03-01", "2012-03-02"),
    ],
)
def test_a_start_in_the_wrong_year_is_refused_by_its_row(tmp_path, out, restored):
    with pytest.raises(ici.InputError, match=rf"log.csv, row 2: 'power-0' fails on {out}, far"):
        ici.reconstruct(with_row(tmp_path, out, restored), model="outages")


def test_every_way_to_a_fit_refuses_it(tmp_path, command, updated):
    path = with_row(tmp_path, "9999-12-31", log=simulated()[-5:])
    system, log = read_inputs(path, nodes_of(simulated()), model="outages")
    assert "row 2" in command("cascades", path, "--model", "outages", status=2).err
    with pytest.raises(ici.InputError, match="row 2"):
        ici.build_model(log, system)
    with pytest.raises(ici.InputError, match=r"log.csv, row 2: .* 2026-01-01"):
        updated(simulated(), with_row(tmp_path, "2026-01-01", log=simulated()[-5:]))


def test_first_rows_real_gaps_and_stated_periods_are_allowed(tmp_path):
    for restored in ("", "2021-01-02"):
        assert not prepared(with_row(tmp_path, "2012-03-01", restored)).reading.notes
    assert not prepared(with_row(tmp_path, "2026-03-01"), observed_until="2026-12-31").reading.notes
    later = simulated(1, losses=20, days=60)
    later[["out", "restored"]] += pd.Timedelta(days=3_000)
    assert not prepared(pd.concat([simulated(), later])).reading.notes


@pytest.mark.parametrize(
    ("out", "restored"),
    [("2021-03-01", "2022-03-01"), ("2022-12-31", "2099-01-01"), ("2021-03-01", "9999-12-31")],
)
def test_a_restoration_far_too_late_is_taken_for_blank(tmp_path, out, restored):
    found = prepared(with_row(tmp_path, out, restored))
    [note] = found.reading.notes
    assert f"log.csv, row 2 ('power-0', {out} to {restored})" in note
    assert rows_in(found) == as_read(with_row(tmp_path, out))


def test_long_outages_and_nested_tickets_stay(tmp_path):
    assert not prepared(with_row(tmp_path, "2021-03-01", "2023-06-01", asset="dam")).reading.notes
    out = pd.date_range("2021-06-01 01:00", periods=20, freq="6h")
    nested = pd.DataFrame({"asset": "dam", "out": out, "restored": out + pd.Timedelta(hours=1)})
    log = pd.concat([simulated(), nested])
    assert not prepared(with_row(tmp_path, "2021-06-01", "2021-06-08", log, "dam")).reading.notes


@pytest.mark.parametrize(
    ("name", "lead"), [("clock", Lead(-HOUR)), ("summer-clock", Lead(0, -HOUR, "Europe/Berlin"))]
)
def test_the_shared_pairs_of_files_become_the_plain_log(shared_data, name, lead):
    small = shared_data / "small"
    found = prepared([small / f"{name}-{sector}.csv" for sector in ("power", "water")])
    assert leads_in(found) == {f"{name}-water.csv": lead}
    assert rows_in(found) == as_read(small / "plain.csv")


def test_the_shared_wrong_years(shared_data):
    assert "row 31 ('Feeder'" in prepared(shared_data / "small/wrong-year.csv").reading.notes[0]
    with pytest.raises(ici.InputError, match=r"year-9999.csv, row 329"):
        prepared(shared_data / "small/year-9999.csv")


def test_the_shared_tickets(shared_data):
    tickets, nodes = shared_data / "tickets", shared_data / "tickets/nodes.csv"
    assert rows_in(prepared(tickets / "offset.csv", nodes)) == as_read(tickets / "log.csv")
    late = pd.read_csv(tickets / "late.csv", parse_dates=["out", "restored"])
    sector = late["asset"].map(pd.read_csv(nodes, index_col="node")["sector"])
    for name, minutes in (("telecom", -60), ("water", 30)):
        off = late.copy()
        off.loc[sector == name, ["out", "restored"]] += pd.Timedelta(minutes=minutes)
        assert leads_in(prepared(off, nodes)) == {f"the sector {name!r}": Lead(60 * minutes)}


@pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
@pytest.mark.parametrize(
    "name", ["tickets/all", "tickets/late", "bpa/supply/log", "osg/log", "relsad/log"]
)
def test_shared_logs_on_one_clock_have_no_offset_however_they_are_split(shared_data, name):
    system, log = read_inputs(shared_data / f"{name}.csv", model="outages")
    reading = replace(log.reading, files=("a", "b", "c"))
    for seed in range(3):
        file = np.random.default_rng(seed).integers(3, size=len(log.nodes))[log.node]
        split = replace(log, file=file, reading=reading)
        assert "clock" not in str(OutageFitting().prepared(system.nodes, split).reading.notes)
