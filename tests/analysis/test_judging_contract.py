"""What every registered family's primitives of judging must do, on one log that all can read."""

from dataclasses import replace
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.analysis import held_out, predictive, trace_groups
from ici_pymc.analysis.links import STATUSES, link_evidence, supported
from ici_pymc.analysis.refits import log_density
from ici_pymc.analysis.trust.control import shifted_log
from ici_pymc.analysis.trust.trials import run_trials
from ici_pymc.api.fitting import Sampling, fit_cascades
from ici_pymc.families.protocol.records import MODEL, NO_NETWORK
from ici_pymc.families.protocol.variants import without_links
from ici_pymc.families.registry import FAMILIES, family_of
from ici_pymc.readers.model_file import read_model
from ici_pymc.sampling.run.budget import plan
from ici_pymc.sampling.run.driver import Machine

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
SHIPPED = sorted(path.stem for path in (Path(__file__).parents[2] / "models").glob("*.toml"))
MODEL_OF = {read_model(name).mechanism: name for name in SHIPPED}
NODES = pd.DataFrame({"node": list("abcde")})


def log(seed, events=60):
    """Each event is one asset's failure. When that is a, b follows twenty minutes later."""
    rng = np.random.default_rng(seed)
    minute = 3_000 * np.arange(events) + rng.integers(1_500, size=events)
    first = pd.DataFrame({"asset": rng.choice(list("aabcde"), events), "out": minute})
    first["restored"] = minute + rng.integers(60, 240, size=events)
    led = first[first["asset"] == "a"]
    rows = pd.concat([first, led.assign(asset="b", out=led["out"] + 20)]).sort_values("out")
    times = {end: pd.to_datetime(rows[end], unit="m", origin="2030") for end in ("out", "restored")}
    return rows.assign(**times)


@pytest.fixture(scope="module", params=FAMILIES, ids=lambda family: family.mechanism)
def fit(request):
    mechanism = request.param.mechanism
    system = ici.read_system(NODES, MODEL_OF.get(mechanism, {"mechanism": mechanism}))
    sampling = Sampling(chains=2, tune=60, draws=20, seed=1)
    return fit_cascades(system, ici.read_cascades(log(1), system), sampling, Machine(1))


@pytest.fixture
def judging(fit, monkeypatch):
    found = family_of(fit.system).judging
    monkeypatch.setattr(found, "fold_budget", lambda model: plan(model, 1, 40, 4))
    return found


@pytest.fixture
def result(fit):
    return ici.Reconstruction(replace(fit, trace=fit.trace.copy()))


def test_the_evidence_supports_the_true_link_alone(fit, judging, result):
    evidence = link_evidence(fit)
    left = judging.share_left(fit, evidence)
    assert {len(column) for column in (*evidence, left)} == {len(fit.system.candidates)}
    assert ((left >= 0) & (left <= 1 + 1e-9)).all()
    assert evidence.untested[evidence.explains + evidence.survived == 0].all()
    assert set(result.edges["status"]) <= set(STATUSES)
    supported = result.edges.query("status == 'supported'")
    assert supported[["source", "target", "survived"]].to_numpy().tolist() == [["a", "b", 0]]


def test_the_folds_hold_each_unit_out_once_and_never_fit_it(fit, judging):
    folds = judging.folds(fit.model, 3)
    places = np.concatenate([fold.places for fold in folds])
    assert sorted(places) == list(range(len(places)))
    assert len({name for fold in folds for name in fold.unseen.names}) == len(places)
    for fold in folds:
        assert judging.observed(fold.seen) != judging.observed(fit.model)
        logs = judging.log_likelihoods(fit.draws(2), fold.unseen.log, 1)
        assert logs.shape == (2, len(fold.places)) and np.isfinite(logs).all()
    with pytest.raises(ici.InputError, match="folds must be"):
        judging.folds(fit.model, 10_000)


def test_the_links_beat_no_network_in_cross_validation(fit, judging):
    table = held_out.cross_validate(fit.model, 2, 1, Machine(1)).table["log_density"]
    assert table[MODEL] > table[NO_NETWORK] + 5


def test_results_are_ranked_on_a_new_log_by_the_scores_of_predict(
    fit, judging, result, monkeypatch
):
    new = log(2, events=16)
    scores = result.predict(new).table["log_density"]
    assert scores[MODEL] > scores[NO_NETWORK]
    bare = without_links(fit.model)
    sampling = Sampling(chains=1, tune=20, draws=4, seed=1)
    rival = ici.Reconstruction(fit_cascades(bare.system, bare.cascades, sampling, Machine(1)))
    monkeypatch.setattr(held_out, "fitted", None)  # nothing is refitted
    table = ici.compare({"no links": rival, "links": result}, held_out=new)
    assert list(table.index) == ["links", "no links"]
    assert table["log_density"]["links"] == pytest.approx(scores[MODEL])


def test_one_seed_gives_one_score(fit, judging):
    unseen = judging.split(fit.model).unseen._replace(n_draws=2)
    np.testing.assert_array_equal(log_density(fit, unseen, 3), log_density(fit, unseen, 3))


def test_the_log_passes_the_tests_of_trust(fit):
    trials = run_trials(fit, 200, seed=1)
    assert trials.split.passed
    assert trials.control.passed if shifted_log(fit.model, 1) else trials.control is None


def test_replays_have_the_statistics_of_the_log(fit, judging):
    model, rng = fit.model, np.random.default_rng(1)
    replayed = judging.replay(fit.draws(1)[0], rng, 1).log
    names = list(judging.statistics(model, judging.log_of(model)))
    assert list(judging.statistics(model, replayed)) == names
    checks = predictive.check(fit, 1, replays=20)
    assert list(checks.table.index) == names and list(checks.nodes.index) == list(NODES["node"])
    assert np.isfinite(checks.replays.to_numpy()).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_groups_of_the_trace_suit_arviz(result, monkeypatch):
    monkeypatch.setattr(trace_groups, "PRIOR_DRAWS", 3)
    trace = result.extend_trace(*trace_groups.GROUPS)
    logged, replayed = trace["observed_data"], trace["posterior_predictive"]
    assert {name: one.dims for name, one in logged.items()} == {
        name: one.dims[2:] for name, one in replayed.items()
    }
    assert set(az.plot_ppc_dist(trace).data.data_vars) == set(logged.data_vars)
    plt.close("all")
    assert trace["prior"]["edges"].shape == (1, 3, len(result.system.candidates))
    assert all(np.isfinite(terms).all() for terms in trace["log_likelihood"].values())


def test_the_familys_own_tables_and_figures_reach_the_result(judging, result):
    result.trace["checks"] = predictive.check(result.fit, 1, replays=20).data
    for name, make in judging.tables.items():
        table = make(result.fit, supported(result.fit))
        if name == "weather":  # this fit was given none, and the user's own file may have that name
            assert table.empty and name not in result._stored_tables
        else:
            pd.testing.assert_frame_equal(result._stored_tables[name], table)
    figures = judging.figures(result.fit.model, result._tables)
    assert figures.items() <= result.summary.items()
    assert f"{judging.size(result.cascades)} {judging.words.units}," in repr(result)
