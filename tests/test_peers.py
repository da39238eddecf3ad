"""The bookkeeping of the benchmark against the peers, on a chain with a scripted clock."""

import signal

import numpy as np
import pandas as pd
import pytest

from benchmarks.peers.briefing import brief, share_of_largest
from benchmarks.peers.cases import load_case
from benchmarks.peers.judging import figures, progress, race, time_to
from benchmarks.peers.launching import why_not
from benchmarks.peers.methods import links_only
from benchmarks.peers.recording import Record, record_chain
from ici_pymc.paper.baselines import who_follows_whom
from ici_pymc.system.candidates import Candidates


def test_a_scripted_chain_gets_the_figures_worked_out_by_hand(tmp_path):
    truth = Candidates.of(np.array([0, 1, 2]), np.array([1, 2, 0]), 3)  # links 1, 5 and 6
    drawn, now = [], [0.0]

    def advance():  # empty, then wrong until draw 8; after that 1 always, and 5 in three of four
        now[0] += 1
        n = len(drawn)
        drawn.append([] if n == 0 else [2] if n < 8 else [5, 1] if n % 4 else [1])

    def links():  # reading the state counts towards the cap, but is no sampling time
        now[0] += 1
        return np.array(drawn[-1], np.int64)

    record_chain(advance, links, cap=255, clock=lambda: now[0]).save(tmp_path / "record.npz")
    record = Record.load(tmp_path / "record.npz")
    assert record.draws[-1] == record.seconds[-1] == 128
    final = record.estimate(len(record.draws) - 1)
    assert dict(zip(*final, strict=True)) == {1: 1.0, 5: 0.75}
    assert record.watched.shape == (record.watched_seconds, 1)
    assert record.watched.mean() == 0.75

    curve = progress(record, truth)
    found = figures(record, curve)
    assert found["F1"] == pytest.approx(0.8)
    assert found["Brier"] == pytest.approx((0.25**2 + 1) / 6)
    assert found["s to F1"] == 12
    peer = pd.DataFrame({"f1": [0.9, 0.1, 0.5, 0.5], "seconds": [1, 2, 24, 120]})
    assert race(curve, peer)["share of its run"] == 0.1
    assert race(curve, peer)["share of that"] == 0.5
    assert np.isnan(time_to(0.9, peer))
    assert "cap" in why_not(-signal.SIGPROF, "")


@pytest.mark.parametrize("name", ["30", "60"], ids=["paper", "a city under utility"])
def test_the_stock_samplers_have_only_the_links_to_sample(name):
    case = load_case(name)
    assert [free.name for free in links_only(brief(case), case.cascades).free_RVs] == ["edges"]


def test_counting_on_the_candidates_is_the_baseline():
    case = load_case("30")
    np.testing.assert_array_equal(
        share_of_largest(case.system.candidates, case.cascades),
        who_follows_whom(case.system, case.cascades),
    )
