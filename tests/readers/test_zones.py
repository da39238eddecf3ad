import pandas as pd
import pytest

from ici_pymc.errors import InputError

MODEL = {"timing": {"delay": "exponential"}}
NOON = pd.Timestamp("2024-06-20 12:00Z").timestamp()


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
