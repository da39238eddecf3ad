import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

from benchmarks.common import changed, quick_fit
from ici_pymc.analysis.held_out import (
    comparable,
    cross_validate,
    predict,
    ranking,
)
from ici_pymc.analysis.trace_groups import log_likelihood_group
from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.model.scenarios import logged_noisily
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.driver import Machine
from ici_pymc.system.spec import Leak, Records
from tests import reference
from tests.cases import TIMINGS, open_system, paper_system, simulated


def test_a_new_cascade_is_scored_by_its_mean_likelihood_over_draws():
    system = paper_system()
    _, log = simulated(system, 12, leak=0.05)
    fit, new = quick_fit(system, log.select(range(8)), 1, draws=20), log.select(range(8, 12))
    posterior = fit.trace["posterior"].to_dataset().stack(sample=("chain", "draw"))
    logs = [
        reference.log_likelihood(system, new, *draw)
        for draw in zip(
            posterior["edges"].values.T,
            posterior["spread"].values,
            posterior["leak"].values,
            strict=True,
        )
    ]
    np.testing.assert_allclose(
        predict(fit, new, 1).by_cascade["model"], logsumexp(logs, axis=0) - np.log(40)
    )


@pytest.mark.parametrize(
    "tables", [{}, {"timing": TIMINGS["log-normal"]}, {"leak": Leak(shocks=True)}]
)
def test_the_model_beats_counting_which_beats_no_network(tables):
    system = open_system(10, **tables)
    _, log = simulated(system, 80, density=0.2, spread=0.6, leak=0.002)
    scores = cross_validate(CascadeModel(system, log), 2, seed=1, machine=Machine(1))
    assert list(scores.table.index) == ["model", "counting", "no network"]
    assert tuple(scores.by_cascade.index) == log.names


def test_only_models_of_the_same_observed_data_are_compared():
    system = open_system(4)
    _, log = simulated(system, 6)
    plain = CascadeModel(system, log)
    slow = CascadeModel(changed(system, timing=TIMINGS["three steps"]), log)
    assert (comparable({"a": plain, "b": slow})["b"].cascades.end == log.last + 1).all()
    with pytest.raises(InputError, match="same observed data"):
        comparable({"a": plain, "b": CascadeModel(system, log.select(range(5)))})


def test_with_hardly_any_noise_latent_steps_score_as_observed_ones_do():
    system = paper_system()
    _, log = simulated(system, 12, leak=0.05, window=5)
    fit, new = quick_fit(system, log.select(range(8)), 1, draws=50), log.select(range(8, 12))
    faint = CascadeModel(changed(system, records=Records(1e-9, 1e-9)), fit.cascades)
    trace = fit.trace.copy()
    posterior = trace["posterior"].to_dataset()
    trace["posterior"] = posterior.assign(
        first_logit=0 * posterior["spread"], true_steps=posterior["edge_count"]
    )
    np.testing.assert_allclose(
        predict(Posterior(faint, trace), new, 1).by_cascade,
        predict(fit, new, 1).by_cascade,
        atol=1e-4,
    )
    with pytest.raises(InputError, match="latent failure steps"):
        log_likelihood_group(Posterior(faint, trace))


@pytest.mark.parametrize(("rate", "best"), [(0.0, "plain"), (0.25, "noisy")])
def test_held_out_cascades_tell_whether_the_records_are_imperfect(rate, best):
    system = paper_system((2, 2, 3))
    _, log = simulated(system, 150, spread=0.7, first=0.3)
    log = logged_noisily(log, system.nodes, rate, np.random.default_rng(0))
    noisy = changed(system, records=Records(0.25, 0.25))
    models = comparable({"plain": CascadeModel(system, log), "noisy": CascadeModel(noisy, log)})
    scores = {
        name: cross_validate(model, 2, seed=1, machine=Machine(1)).by_cascade["model"]
        for name, model in models.items()
    }
    table = ranking(pd.DataFrame(scores))
    assert table.index[0] == best
    assert table["behind_best"].iloc[1] > 2 * table["standard_error"].iloc[1]
