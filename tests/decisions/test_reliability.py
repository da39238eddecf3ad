"""Reliability under models of cascades, which count failures and do not time them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.families.cascades.decisions.interruptions import period_of
from tests.decisions.plain import fixed_system, log_of, network, with_columns

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")


def test_failures_in_a_cascade_are_put_down_to_the_sector_that_began_them(posterior, monkeypatch):
    monkeypatch.setattr("ici_pymc.families.cascades.decisions.interruptions.MOST_RUNS", 8_000)
    system = with_columns(fixed_system(4), customers=np.array([0, 1, 0, 3.0]))
    sector = np.array([0, 1, 1, 1], np.int32)
    system = replace(system, nodes=replace(system.nodes, sectors=("a", "b"), sector=sector))
    log = log_of(system, *({node: 1} for node in [0, 1, 2, 3] * 25))
    found = posterior(system, log, [network(system, (0, 1))] * 40).reliability()
    nodes = found.nodes.set_index("node").sort_index()
    assert list(nodes["outages"]) == pytest.approx([0.25, 0.375, 0.25, 0.25], abs=0.03)
    assert set(nodes["logged_outages"].round(6)) == {0.25} and set(nodes["per"]) == {"cascade"}
    assert (nodes["outages_high"] > 1.3 * nodes["outages_low"]).all() and "hours" not in nodes
    causes = found.node_causes.query("node == 'n1'").set_index("cause_sector")["outages"]
    assert causes.to_dict() == pytest.approx({"a": 0.125, "b": 0.25}, abs=0.03)
    assert list(found.indices["sector"] + " " + found.indices["index"]) == [
        "b SAIFI",
        "total SAIFI",
    ]
    assert found.indices["value"][0] == pytest.approx((0.375 + 3 * 0.25) / 4, abs=0.03)


def test_a_hole_in_a_dated_log_is_not_counted_as_watched():
    days = np.r_[0:200:2, 600:800:2]
    times = pd.Timestamp("2030-01-01 08:15") + pd.to_timedelta(days, unit="D")
    log = pd.DataFrame({"node": ["a", "b"] * 100, "time": times})
    period, years = period_of(ici.read_cascades(log, model="utility", cascade_gap="1h"))
    assert (period, years) == ("year", pytest.approx(400 / 365.25))
