import pandas as pd
import pytest

from ici_pymc.errors import InputError

MODEL = {"timing": {"delay": "exponential"}}
NOON = pd.Timestamp("2024-06-20 12:00Z").timestamp()
WINDOWS = {"US Mountain": "19:00", "Mountain": "18:00", "GMT": "11:00", "India": "06:30"}


@pytest.fixture
def stamps(read):
    def stamps_of(header, *cells, **options):
        rows = "".join(f"n{number}\t{cell}\n" for number, cell in enumerate(cells))
        cascades = read(f"node\t{header}\n{rows}", model=MODEL, **options)
        return (cascades.stamp[cascades.row.argsort()] - NOON).tolist()

    return stamps_of


@pytest.mark.parametrize(
    ("time", "options", "zone"),
    [
        ("2024-06-20 08:00", {}, ""),
        ("2024-06-20 08:00", {"timezone": "America/New_York"}, "UTC"),
        ("2024-06-20 08:00-04:00", {}, "UTC"),
        ("1718884800", {}, "UTC"),
    ],
)
def test_the_reading_says_whether_results_are_in_utc(read, time, options, zone):
    assert read(f"node,time\na,{time}\nb,{time}\n", model=MODEL, **options).reading.zone == zone


def test_zones_after_the_time(stamps):
    clocks = [
        *("08:00 (EDT)", "07:00 (EST)", "07:00 [America/Chicago]", "08:00 ET", "7:00 AM CT"),
        *("05:00 PPT", "14:00 Europe/Oslo", "07:00-05:00[America/Chicago]", "06:00 Mountain Time"),
        *("07:00 GMT-0500 (Central Daylight Time)", "12:00 UTC (approx)", "07:00 -0500 CDT"),
    ]
    assert set(stamps("time", *(f"2024-06-20 {clock}" for clock in clocks))) == {0}


@pytest.mark.parametrize(
    ("clock", "zone"),
    [
        ("20:00 CST", "Asia/Shanghai"),
        ("06:00 CST", "America/New_York"),
        ("06:00 CST", None),
        ("17:30 IST", "Asia/Kolkata"),
        ("13:00 IST", "Europe/Dublin"),
        ("15:00 AST", "Asia/Riyadh"),
        ("08:00 AST", "America/Puerto_Rico"),
        ("05:00 MT", "America/Phoenix"),
    ],
)
def test_the_time_zone_settles_an_abbreviation(clock, zone, stamps):
    assert stamps("time", f"2024-06-20 {clock}", "2024-06-20T12:00Z", timezone=zone) == [0, 0]


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("time zone", "07:00\tAmerica/Chicago", "14:00\tEurope/Oslo"),
        ("Zone", "07:00\tUS/Central", "08:00\tEDT"),
        ("tz", "08:00\t(UTC-05:00) Eastern Time (US & Canada)", "07:00\tCT"),
        ("UTC offset", "06:00\t-360", "07:00\t-300"),
        ("UTC offset", "07:00\t-5", "17:30\t5.5"),
        ("UTC offset", "14:00\t2", "12:00\t0"),
        ("UTC offset", "07:00\t-0500", "17:30\t+0530"),
        ("UTC offset", "07:00\t-500", "06:00\t-600"),
        ("utc_offset_min", "07:00\t-300", "02:00\t-600"),
        ("gmtOffset", "07:00\t-18000", "13:00\t3600"),
    ],
)
def test_columns_of_zones(header, first, second, stamps):
    assert stamps(f"time\t{header}", f"2024-06-20 {first}", f"2024-06-20 {second}") == [0, 0]


@pytest.mark.parametrize(
    ("header", "cells", "options", "expected"),
    [
        (
            "time\ttimezone",
            [f"2024-07-01 12:00\t{zone} Standard Time" for zone in WINDOWS],
            {},
            [f"2024-07-01 {clock}" for clock in WINDOWS.values()],
        ),
        (
            "time",
            ["2012-06-01 12:00 MSK", "2016-06-01 12:00 MSK"],
            {},
            ["2012-06-01 08:00", "2016-06-01 09:00"],
        ),
        ("time", ["2012-06-01 12:00 MSK"], {"timezone": "Europe/Moscow"}, ["2012-06-01 08:00"]),
        (
            "time",
            ["2024-07-01 12:00 Central Time"],
            {"timezone": "Asia/Shanghai"},
            ["2024-07-01 17:00"],
        ),
        ("time", ["2024-07-01 12:00 US Mountain Time"], {}, ["2024-07-01 18:00"]),
        (
            "time",
            ["2024-07-01 12:00"],
            {"timezone": "W. Europe Standard Time"},
            ["2024-07-01 10:00"],
        ),
        (
            "time",
            ["2024-11-03 01:50 Central Daylight Time", "2024-11-03 01:10 Central Standard Time"],
            {},
            ["2024-11-03 06:50", "2024-11-03 07:10"],
        ),
        (
            "time",
            [
                f"2024-10-27 02:30 (Central European {season} Time)"
                for season in ("Summer", "Standard")
            ],
            {},
            ["2024-10-27 00:30", "2024-10-27 01:30"],
        ),
        # Here the clocks change at midnight: forward in Chile, and back in Cuba.
        (
            "time",
            ["2024-09-07", "2024-09-08", "2024-09-09"],
            {"timezone": "America/Santiago"},
            ["2024-09-07 04:00", "2024-09-08 04:00", "2024-09-09 03:00"],
        ),
        (
            "time",
            ["2024-11-03", "2024-11-04"],
            {"timezone": "America/Havana"},
            ["2024-11-03 04:00", "2024-11-04 05:00"],
        ),
    ],
)
def test_a_zone_has_its_offset_of_the_day(header, cells, options, expected, stamps):
    seconds = [pd.Timestamp(moment).timestamp() - NOON for moment in expected]
    assert stamps(header, *cells, **options) == seconds


def test_zones_in_headers_and_beside_serial_dates(stamps):
    assert stamps("Start (UTC)", "2024-06-20 12:00", timezone="America/Chicago") == [0]
    assert stamps("Start (CST)", "2024-06-20 07:00", timezone="America/Chicago") == [0]
    assert stamps("date\ttz", "45463.25\tMDT", "45463.5\tUTC") == [0, 0]
    assert stamps("time\tZone", "2024-06-20 12:00\tWest", "2024-06-20 12:00\tCT") == [0, 0]


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("time", ["17:30 (IST)", "12:00Z"], "--timezone"),
        ("time", ["17:30 IST"], "--timezone"),
        ("time", ["08:00 ET", "08:00"], "row 3.*--timezone"),
        ("time\ttz", ["17:30\tIST", "12:00\tUTC"], "--timezone"),
        ("time\tUTC offset", ["07:00\t-300", "02:00\t-600"], "could be minutes"),
    ],
)
def test_doubtful_zones_are_asked_about(header, cells, message, stamps):
    with pytest.raises(InputError, match=message):
        stamps(header, *(f"2024-06-20 {cell}" for cell in cells), skip_bad_rows=True)
