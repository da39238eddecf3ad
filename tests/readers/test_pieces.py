"""Names and times whose meaning depends on another column."""

import numpy as np
import pandas as pd
import pytest

from ici_pymc.errors import InputError
from ici_pymc.readers.columns.roles import Doubt
from ici_pymc.readers.log import read_cascades

RNG = np.random.default_rng(0)
START = pd.Timestamp("2024-03-13") + pd.to_timedelta(RNG.integers(900, 2500, 24).cumsum(), "min")
END = START + pd.to_timedelta(RNG.integers(20, 600, 24), "min")
LOG = pd.DataFrame({"Asset": RNG.choice(["pump", "tank", "mast"], 24), "Start": START, "End": END})
DATED = LOG[["Asset"]].assign(Date=START.strftime("%Y-%m-%d"))


def answered(log):
    """The log as the first answer to its question reads it."""
    with pytest.raises(Doubt) as asked:
        read_cascades(log, model="outages")
    flags = max(asked.value.answers, key=len)
    options = {f[2:].replace("-", "_"): v for f, v in zip(flags[::2], flags[1::2], strict=True)}
    return read_cascades(log, model="outages", **options)


@pytest.mark.parametrize("names", [("Start", "End"), ("Time Off", "Time On")])
def test_an_outage_with_one_date_may_end_on_the_next(names):
    clocks = dict(zip(names, (START.strftime("%H:%M"), END.strftime("%H:%M")), strict=True))
    for rows in (np.arange(24), np.flatnonzero(START.day != END.day)):
        found = read_cascades(DATED.assign(**clocks).iloc[rows])
        assert (found.restored - found.time).tolist() == list((END - START).total_seconds()[rows])
    slip = DATED.assign(**clocks)
    slip.iloc[0, 2:] = "10:05", "10:00"
    with pytest.raises(InputError, match=r"row 1: .* is restored before it fails"):
        read_cascades(slip)


@pytest.mark.parametrize(("header", "places"), [("Site", "NS"), ("Stacja", "NS"), ("Hall", (1, 2))])
def test_namesakes_show_by_failing_while_down(header, places):
    others = LOG[::3].assign(Start=START[::3] + pd.Timedelta("5min"), **{header: places[1]})
    assert len(answered(pd.concat([LOG.assign(**{header: places[0]}), others])).nodes) == 6


def test_an_asset_has_one_substation_but_any_crew():
    sides = np.random.default_rng(1).choice(["North", "South"], 24)
    assert len(answered(LOG.assign(Substation=sides)).nodes) == 6
    assert len(read_cascades(LOG.assign(Team=sides)).nodes) == 3


def test_tickets_within_an_outage_are_no_namesakes(shared_data):
    found = read_cascades(shared_data / "bpa" / "lines-1999.csv", where="OutageType=Auto")
    assert len(found.nodes) == 770


def test_a_time_in_pieces_is_asked_about():
    halves = DATED.assign(Time=START.strftime("%I:%M"), Half=START.strftime("%p"))
    units = {u.title(): getattr(START, u) for u in ("year", "month", "day", "hour", "minute")}
    for log in (halves, LOG[["Asset"]].assign(**units)):
        assert answered(log).stamp.tolist() == START.as_unit("s").astype(int).tolist()


@pytest.mark.parametrize("time", ["2024-03-14 08:00-09:10", "638459747400000000"])
def test_a_span_is_no_offset_and_ticks_are_no_nanoseconds(time):
    with pytest.raises(InputError, match=time):
        read_cascades(pd.DataFrame({"node": ["A"], "time": [time]}))


@pytest.mark.parametrize("cells", [['{pump,"old mast"}', "{pump}"], ["[pump, old mast]", "[pump]"]])
def test_lists_without_quotes(cells):
    found = read_cascades(LOG[:2].assign(Asset=cells))
    assert found.nodes == ("old mast", "pump") and len(found.node) == 3
