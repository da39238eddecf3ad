import numpy as np
import pytest
from scipy.special import logsumexp

from benchmarks.common import changed, quick_fit
from ici_pymc.analysis.held_out import cross_validate, on_common_windows, predict
from ici_pymc.errors import InputError
from ici_pymc.model.problem import Problem
from ici_pymc.sampling.fitting import Machine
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
        predict(fit, new).by_cascade["model"], logsumexp(logs, axis=0) - np.log(40)
    )


@pytest.mark.parametrize(
    "tables", [{}, {"timing": TIMINGS["log-normal"]}, {"leak": Leak(shocks=True)}]
)
def test_the_model_beats_counting_which_beats_no_network(tables):
    system = open_system(10, **tables)
    _, log = simulated(system, 80, density=0.2, spread=0.6, leak=0.002)
    scores = cross_validate(Problem(system, log), 2, seed=1, machine=Machine(1))
    assert list(scores.table.index) == ["model", "counting", "no network"]
    assert tuple(scores.by_cascade.index) == log.names


def test_only_models_of_the_same_observed_data_are_compared():
    system = open_system(4)
    _, log = simulated(system, 6)
    plain = Problem(system, log)
    slow = Problem(changed(system, timing=TIMINGS["three steps"]), log)
    assert (on_common_windows({"a": plain, "b": slow})["b"].cascades.end == log.last + 1).all()
    with pytest.raises(InputError, match="same observed data"):
        on_common_windows({"a": plain, "b": Problem(system, log.select(range(5)))})
    with pytest.raises(InputError, match="latent failure steps"):
        on_common_windows({"a": plain, "b": Problem(changed(system, records=Records(0.1)), log)})
