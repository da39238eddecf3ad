"""A provider that may only be the first to fail among an unlogged supplier's dependants."""

import pytest

from tests.outages.made import DAY, log_of, made, need

BACKUPS = {"mast": 30, "pump": 60, "valve": 90}
NEEDS = [need(name, "signal", backup) for name, backup in BACKUPS.items()]


def result_of(riders):
    """The signal fails twelve times. By day, `riders` names those that stay up."""
    rows = [("signal", day * DAY, 300 + day) for day in range(12)]
    rows += [
        (name, day * DAY + backup, 300 + day - backup)
        for day in range(12)
        for name, backup in BACKUPS.items()
        if name not in riders.get(day, ())
    ]
    return made(log_of(rows), NEEDS)


def test_one_outage_that_all_ride_through_leaves_the_links_uncertain():
    result = result_of({5: BACKUPS})
    assert set(result.edges["status"][:3]) == set(result.needs["status"]) == {"uncertain"}
    [warning] = result._judging.own_warnings(result.fit)
    assert "cannot tell whether signal supplied other assets" in warning


@pytest.mark.parametrize("riders", [{}, {2: ["mast"], 5: ["pump"], 8: ["valve", "mast"]}])
def test_dependants_that_ride_through_apart_raise_no_doubt(riders):
    result = result_of(riders)
    assert set(result.edges["status"][:3]) == {"supported"}
    assert result._judging.own_warnings(result.fit) == []
