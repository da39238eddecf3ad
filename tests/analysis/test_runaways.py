"""Cascades that would never end, in the checks and in the decisions."""

import json
import warnings

import numpy as np
import pytest
import xarray as xr

from ici_pymc.analysis.predictive import FEWEST_REPLAYS, Checks, check
from ici_pymc.analysis.trace_groups import posterior_predictive_group
from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.errors import ICIWarning
from ici_pymc.families.cascades.analysis.replay import replay
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.logs.cascades import Cascades
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.spec import Density, Leak, Spread, Timing
from tests.cases import open_system

REPEATS = Timing(repeats=True)


def fixed_fit(spread, leak, timing=REPEATS, n_nodes=6):
    """Every link is present, in a log of 50 cascades of two failures."""
    tables = {"spread": Spread(spread), "leak": Leak(leak), "density": Density(0.5)}
    system = open_system(n_nodes, timing=timing, **tables)
    cascade, step = np.divmod(np.arange(100), 2)
    log = Cascades.from_events(system.nodes.names, cascade, (cascade + step) % n_nodes, step + 1)
    edges = np.ones((1, 20, len(system.candidates)), np.int8)
    groups = {
        "posterior": xr.Dataset({"edges": (("chain", "draw", "link"), edges)}, {"draw": range(20)}),
        "links": xr.Dataset({"probability": ("link", edges[0, 0] * 1.0)}),
    }
    trace = xr.DataTree.from_dict(groups)
    trace.attrs["settings"] = json.dumps({"seed": 1})
    return Posterior(CascadeModel(system, log), trace)


@pytest.mark.parametrize("min_steps", [1, 2])
def test_a_replay_is_bounded_in_all(min_steps):
    draw = fixed_fit(0.9, 0.001).draws(1)[0]
    replayed, ran_away = replay(draw, np.random.default_rng(0), min_steps)
    assert ran_away
    assert 5000 < len(replayed.node) < 12_000
    assert replayed.is_first.sum() == 50


@pytest.mark.parametrize(
    ("spread", "leak", "why"), [(0.9, 0.001, "along the links"), (0.01, 0.9, "without links too")]
)
def test_runaway_replays_are_one_misfit_with_its_cause(spread, leak, why):
    fit = fixed_fit(spread, leak)
    checks = check(fit, 1)
    (warning,) = checks.warnings
    assert warning.startswith("40 of 40 replays ran away")
    assert why in warning and "timing.repeats = false" in warning
    assert checks.runaways == len(checks.replays) == 40
    assert checks.table["misfit"]["largest cascade"]
    assert checks.data.identical(check(fit, 1).data)


def test_the_advised_change_ends_the_cascades():
    assert check(fixed_fit(0.9, 0.9, Timing()), 1, replays=FEWEST_REPLAYS).runaways == 0


def test_checks_stored_without_a_count_have_no_runaways():
    assert Checks(xr.Dataset(attrs={"warnings": "[]"})).runaways == 0


def test_progress_is_shown_on_request(capsys):
    fit = fixed_fit(0.1, 0.001)
    check(fit, 1, replays=20)
    assert capsys.readouterr().err == ""
    check(fit, 1, replays=20, progress=True)
    assert "20/20" in capsys.readouterr().err


def test_the_predictive_group_says_what_was_cut():
    with pytest.warns(ICIWarning, match="20 of the 20 replays"):
        group = posterior_predictive_group(fixed_fit(0.9, 0.001), 1, np.random.default_rng(0))
    assert group["cascades"].shape[:4] == (1, 20, 50, 6)


@pytest.mark.parametrize(
    "ask",
    [
        lambda result, **window: result.whatif("n0", **window),
        lambda result, **window: result.upstream("n0", **window),
        lambda result, **window: result.harden(1, **window),
    ],
    ids=["whatif", "upstream", "harden"],
)
def test_a_decision_warns_once_where_cut_cascades_shape_it(ask, monkeypatch):
    monkeypatch.setattr("ici_pymc.families.cascades.decisions.networks.BATCH_FAILURES", 1000)
    for name in ("decisions.whatif", "decisions.upstream", "families.cascades.decisions.harden"):
        monkeypatch.setattr(f"ici_pymc.{name}.MOST_RUNS", 200)
    result = Reconstruction(fixed_fit(0.9, 0.001))
    for window, expected in ((10**6, 1), (3, 0)):
        with warnings.catch_warnings(record=True, action="always") as caught:
            ask(result, window=window)
        assert sum("were cut short" in str(w.message) for w in caught) == expected


def test_the_ranking_carries_the_caveat_to_the_report(monkeypatch):
    monkeypatch.setattr("ici_pymc.families.cascades.decisions.networks.BATCH_FAILURES", 1000)
    found = Reconstruction(fixed_fit(0.9, 0.001))._influence(window=10**6)
    assert "were cut short" in found.caveat
    assert found.loss.mean() == pytest.approx(6, abs=0.05)
