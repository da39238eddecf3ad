"""A log whose times are mostly round is counted in the coarser steps."""

import numpy as np
import pandas as pd
import pytest

from ici_pymc.api.reconstruct import read_all
from ici_pymc.families.outages.model.timeline import timeline_of
from ici_pymc.readers.options import LogOptions


def read(round_share, step):
    rng = np.random.default_rng(0)
    minutes = 1_440 * np.arange(200)[:, None] + rng.integers(300, size=(200, 2)) + [0, 400]
    minutes = np.where(rng.random(minutes.shape) < round_share, minutes // step * step, minutes)
    log = pd.DataFrame({"asset": rng.choice(list("abcde"), 200)})
    for column, own in zip(("out", "restored"), minutes.T, strict=True):
        log[column] = pd.Timestamp("2030-01-01") + pd.to_timedelta(own, unit="min")
    log.loc[7, "restored"] = pd.NaT
    return read_all(log, None, "outages", None, None, LogOptions(), False)[1][0]


@pytest.mark.parametrize(
    ("share", "step", "tick", "is_told"),
    [(0.8, 30, 30, True), (0.8, 60, 60, True), (0.4, 30, 1, False), (1.0, 30, 30, False)],
)
def test_the_tick_is_that_of_most_stamps(share, step, tick, is_told):
    log = read(share, step)
    assert timeline_of(log).tick == 60 * tick
    assert any("declared and not measured" in note for note in log.reading.notes) == is_told
    assert (len(log.node), np.isinf(log.restored).sum()) == (200, 1)
