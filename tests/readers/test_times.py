import pandas as pd
import pytest

from ici_pymc.errors import InputError
from ici_pymc.system.spec import ModelSpec, Timing

CONTINUOUS = ModelSpec(timing=Timing(delay="exponential"))
PAIRS = "Out Date,Out Time,In Date,In Time"
MOMENT = pd.Timestamp("2024-03-14 21:05", tz="UTC").timestamp()


@pytest.fixture
def seconds(read):
    """The times as they are read, in seconds since 1970 where they have a date."""

    def seconds_of(*times, header="Start", **options):
        rows = "".join(f"1\tn{number}\t{time}\n" for number, time in enumerate(times))
        cascades = read(f"cascade\tnode\t{header}\n{rows}", model=CONTINUOUS, **options)
        return (cascades.began[0] + cascades.time[cascades.row.argsort()]).tolist()

    return seconds_of


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-14 21:05",
        "2024-03-14T21:05:00.000Z",
        "2024-03-14T22:05:00+01:00",
        "2024-03-14 16:05:00 -0500",
        "2024-03-14 21:05:00,000",
        "2024/3/14 21:05",
        "20240314T210500Z",
        "20240314210500",
        "202403142105",
        "3/14/2024 9:05 PM",
        "3/14/24 9:05:00 p.m.",
        "03/14/2024 05:05 PM EDT",
        "14/03/2024 21h05",
        "14.03.2024, 21:05 Uhr",
        "14.3.2024 21.05",
        "14-Mar-24 09.05.00.000000 PM",
        "14MAR2024:21:05:00",
        "14. März 2024 21:05",
        "Thursday, March 14th, 2024 at 9:05pm",
        "Thu, 14 Mar 2024 21:05:00 GMT",
        "Thu Mar 14 21:05:00 2024",
        "45365.878472222",
        "45365,87847",
        "1710450300",
        "1710450300000",
        "1710450300000000000",
    ],
)
def test_one_moment_in_many_spellings(text, seconds):
    assert seconds(text) == [MOMENT]


@pytest.mark.parametrize(
    "cells",
    [
        "14.03.2024\t21:05",
        "2024-03-14 00:00:00\t9:05 PM",
        "3/14/2024\t1899-12-30 21:05:00",
        "20240314\t2105",
        "45365\t0.878472222",
    ],
)
def test_separate_date_and_time(cells, seconds):
    assert seconds(cells, header="Date\tTime") == [MOMENT]
    assert seconds(cells, header="Tag\tWann", time_column="Tag+Wann") == [MOMENT]


@pytest.mark.parametrize("named", ["Start Date", "Start Time", None])
def test_one_of_two_columns_finds_its_partner(named, seconds):
    cells, header = "2024-03-14\t21:05\t23:00", "Start Date\tStart Time\tEnd Time"
    assert seconds(cells, header=header, time_column=named) == [MOMENT]


def test_a_numeric_time_of_day_is_never_passed_over(seconds):
    assert seconds("2024-03-14\t2105", header="Outage Start Date\tTime") == [MOMENT]
    with pytest.raises(InputError, match=r"not a time of day.*--time-column"):
        seconds("2024-03-14\t21", header="Date\tHour")
    assert seconds("2024-03-14\t21", header="Date\tHour", time_column="Date")[0] % 86400 == 0


@pytest.mark.parametrize(
    ("header", "first", "second", "restored"),
    [
        ("Date,Out,In", "3/14/2024,10:00,11:00", "3/14/2024,10:05,", 3600),
        (PAIRS, "3/14/2024,10:00,3/15/2024,10:00", "3/14/2024,10:05,still out,", 86400),
        (PAIRS, "3/14/2024,10:00,,", "3/14/2024,10:05,,", float("inf")),
    ],
)
def test_restorations_in_two_columns(header, first, second, restored, read):
    model = ModelSpec(timing=Timing(delay="exponential", until_restored=True))
    cascades = read(f"Line,{header}\nA,{first}\nB,{second}\n", model=model)
    assert cascades.restored.tolist() == [restored, float("inf")]


def test_noon_and_midnight(seconds):
    midnight, noon = seconds("3/14/2024 12:00 AM", "3/14/2024 12:00 PM")
    assert (midnight % 86400, noon - midnight) == (0, 43200)


def test_the_whole_column_settles_day_and_month(seconds):
    april = pd.Timestamp("2024-04-03").timestamp()
    assert seconds("03/04/2024", "13/04/2024")[0] == april
    assert seconds("04/03/2024", "04/13/2024")[0] == april
    assert seconds("03/04/2024", date_order="dmy") == [april]
    assert seconds("24/04/03", date_order="ymd") == [april]
    assert seconds("04/04/2024") == [april + 86400]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["03/04/2024 10:00", "05/06/2024 10:00"], "day and month.*--date-order"),
        (["24/01/13 10:00", "24/01/28 10:00"], "day and year.*--date-order"),
        (["13/04/2024", "14/04/2024", "04/15/2024"], "row 4.*not day first"),
        (["2024-03-04 10:00", "13/04/2024 10:00"], "swapped by a spreadsheet"),
        (["2024-03-14 10:00", "2024-03-14 10:65"], "row 3: '2024-03-14 10:65'"),
        (["2024-03-14 10:00", "2024-02-30 10:00"], "row 3"),
        (["2024-03-14 10:00", "2024-03-14 13:00 AM"], "row 3"),
        (["2024-03-14 10:00", "2024-03-14 10:00 maybe"], "row 3"),
        (["2024-03-14 10:00", "10:05"], "row 3"),
        (["2024-03-14 10:00Z", "2024-03-14 10:05"], "row 3.*--timezone"),
        (["23:55", "00:05"], "no date"),
        (["45365", "45366"], "--time-unit excel"),
        (["1710450300000", "1710450360000", "0"], "row 4"),
        (["1710450300", "1710450360", "1710450420000"], "row 4"),
        (["1.71045E+12", "1.71046E+12"], "lost its last digits"),
        (["1,234", "2,500"], "--decimal"),
        (["1", "2", "inf"], "row 4"),
    ],
)
def test_doubtful_times_are_refused(times, message, seconds):
    with pytest.raises(InputError, match=message):
        seconds(*times)


def test_numbers_and_units(seconds):
    assert seconds("0", "1,5", "1.234,5") == [0, 1.5, 1234.5]
    assert seconds("1,234", "2,500", decimal=".") == [1234, 2500]
    assert seconds("0", "2", header="Time (min)") == [0, 120]
    assert seconds("45365", "45366", time_unit="s") == [45365, 45366]
    assert seconds("10:00", "10:01", time_unit="s") == [36000, 36060]


def test_daylight_saving(seconds):
    def apart(*times, **options):
        first, second = seconds(*times, **options)
        return second - first

    zone = {"timezone": "America/Chicago"}
    assert apart("2024-03-10 01:59", "2024-03-10 03:01", **zone) == 120
    assert apart("2024-11-03 01:59 CDT", "2024-11-03 01:01 CST") == 120
    assert apart("2024-11-03 01:59\tCDT", "2024-11-03 01:01\tCST", header="Start\tTime Zone") == 120
    autumn = "2024-11-03 00:59", "2024-11-03 01:01"
    assert apart(*autumn, **zone, repeated_hour="first") == 120
    assert apart(*autumn, **zone, repeated_hour="second") == 3720
    with pytest.raises(InputError, match=r"row 3.*came twice.*--repeated-hour"):
        seconds(*autumn, **zone)
    with pytest.raises(InputError, match="does not exist"):
        seconds("2024-03-10 02:30", **zone)


@pytest.mark.parametrize("step", ["1.5", "-1", "two", "1e300"])
def test_bad_steps(step, read):
    with pytest.raises(InputError, match=r"row 3.*not a step"):
        read(f"cascade,node,step\n1,A,1\n1,B,{step}\n")
