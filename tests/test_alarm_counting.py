"""The counting baseline for alarm logs."""

import pandas as pd
import pytest

from benchmarks.alarms import counting, followed


def test_an_alarm_is_followed_once_later_and_on_its_own_device():
    rows = [("a", 1, 0), ("b", 1, 9), ("b", 1, 5), ("c", 1, 0), ("a", 2, 0), ("b", 2, 11)]
    log = pd.DataFrame(rows, columns=["alarm_id", "device_id", "start_timestamp"])
    pairs = followed(log, 10).query("count > 0")
    assert pairs.to_numpy().tolist() == [["a", "b", 1, 0.5], ["c", "b", 1, 1.0]]


def test_counting_reaches_the_documented_figure(shared_data):
    log, truth = (pd.read_csv(shared_data / "alarms" / name) for name in ("log.csv", "edges.csv"))
    assert counting(log, truth).max(axis=None) == pytest.approx(0.596, abs=5e-4)
