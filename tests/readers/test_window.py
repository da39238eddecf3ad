import datetime

import pytest

from ici_pymc.errors import InputError
from ici_pymc.readers.log import read_cascades

STREAMS = {"timing": {"delay": "exponential", "repeats": True, "streams": True}}
LOG = "node,time\nA,13/01/2024 10:00\nB,01/02/2024 10:00\nC,02/02/2024 23:00\nD,03/02/2024 00:00\n"
HOUR = 3600


def test_streams_begin_and_end_with_the_flags(read):
    streams = read(LOG, model=STREAMS, observed_from="01/02/2024", observed_until="2024-02-02")
    assert (streams.time.tolist(), streams.end.tolist()) == ([10 * HOUR, 47 * HOUR], [48 * HOUR])
    assert streams.began[0] == datetime.datetime(2024, 2, 1, tzinfo=datetime.UTC).timestamp()
    assert streams.reading.left_out[["row", "reason"]].values.tolist() == [
        [2, "before --observed-from"],
        [5, "after --observed-until"],
    ]
    assert streams.reading.choices["kind of times"] == "clock"
    assert read_cascades(streams.to_frame(), model=STREAMS).to_frame().equals(streams.to_frame())


def test_other_models_are_only_filtered(read, steps):
    cascades = read(LOG, observed_from=datetime.date(2024, 2, 2), observed_until="2024-02-03 00:00")
    assert steps(cascades) == [{"C": 1, "D": 2}]
    assert "observed_until" not in cascades.to_frame()


def test_a_period_per_site(read):
    log = "site,node,time,observed_from,observed_until\nx,A,10,4,50\ny,A,20,,\nx,B,30,4,50\n"
    streams = read(log, model=STREAMS, site_column="site")
    assert (streams.began.tolist(), streams.end.tolist()) == ([4, 20], [46, 10])
    both = read(log, model=STREAMS, site_column="site", observed_from=2, observed_until=40)
    assert (both.began.tolist(), both.end.tolist()) == ([4, 2], [36, 38])
    with pytest.raises(InputError, match=r"row 2.*before its observed_from"):
        read(log.replace(",4,", ",11,"), model=STREAMS, site_column="site")


@pytest.mark.parametrize(
    ("header", "time", "given", "options"),
    [
        ("time (min)", "90", 30, {}),
        ("time", "1704070800000", "1704067200000", {}),
        ("time", "1704070800000", "2024-01-01", {}),
        ("date", "45292.0416667", 45292, {}),
        ("time", "2024-01-01T01:00-06:00", "2024-01-01", {}),
        ("time", "2024-01-01T07:00Z", "2024-01-01", {"timezone": "America/Chicago"}),
        ("time", "09:00", "08:00", {"time_unit": "s"}),
    ],
)
def test_the_flag_is_read_as_the_log_is(read, header, time, given, options):
    streams = read(f"node,{header}\nA,{time}\n", model=STREAMS, observed_from=given, **options)
    assert streams.time.tolist() == [HOUR]


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        (LOG, {"observed_from": "soon"}, "--observed-from: 'soon' is not a date"),
        (LOG, {"observed_from": "2030-01-01"}, "no failures observed from 2030"),
        (LOG, {"observed_from": "2024-02-02", "observed_until": "2024-01-01"}, "must come before"),
        (LOG, {"observed_until": "2024-02-02T00:00Z"}, "Give --timezone"),
        ("node,time\nA,5\n", {"observed_until": "2024-02-02"}, "not a number"),
    ],
)
def test_bad_periods(read, log, options, message):
    with pytest.raises(InputError, match=message):
        read(log, **options)
