from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp

from ici_pymc.errors import InputError
from ici_pymc.families.cascades.analysis import annealing
from ici_pymc.families.cascades.analysis.annealing import Annealing, Conditions
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.logs.dynamics import Noise, Rates, hazard_of
from ici_pymc.logs.grid import from_grid
from ici_pymc.system.spec import Records
from tests import reference
from tests.cases import TIMINGS, open_system, simulated

END, COPIES = 4, 1500
EDGES, SPREAD = np.array([1, 0, 1, 1, 0, 1], np.int8), np.linspace(0.3, 0.8, 6)
LEAK = np.array([0.01, 0.03, 0.002])
NOISES = {
    "missed and late": Noise(0.2, np.full(3, 0.2), 0.3),
    "one unmonitored": Noise(0.2, np.array([0.0, 1.0, 0.0]), 0.0),
}


def problem_of(records, timing="one step"):
    system = open_system(3, timing=TIMINGS[timing], records=Records(0.1))
    like = simulated(system, len(records), window=END)[1]
    return CascadeModel(system, from_grid(np.array(records), like))


def conditions(n_cascades, noise, shock_sd=0.0):
    rates = Rates(hazard_of(SPREAD), hazard_of(LEAK), np.full(n_cascades, 2.0), np.ones(2))
    return Conditions(EDGES, rates, noise, shock_sd)


def enumerated(model, record, noise, shock_sd):
    """The log-probability of a record, given who was logged at step 1."""
    scores, weights = np.polynomial.hermite_e.hermegauss(15 if shock_sd else 1)
    one, joint = model.cascades.select([0]), []
    for steps in product((-1, *range(1, END + 1)), repeat=3):
        logged = sum(
            reference.log_record(step, recorded, END, noise.first, missed, noise.late)
            for step, recorded, missed in zip(steps, record, noise.missed, strict=True)
        )
        if logged == -np.inf:
            continue
        true = from_grid(np.array([steps]), one)
        for score, weight in zip(scores, weights / weights.sum(), strict=True):
            shock = 2.0 * np.exp(shock_sd * score)
            spread = reference.log_likelihood(model.system, true, EDGES, SPREAD, LEAK, shock)
            joint.append(logged + spread[0] + np.log(weight))
    at_once = noise.first * (1 - noise.missed) * (1 - noise.late)
    return logsumexp(joint) - np.log(np.where(np.equal(record, 1), at_once, 1 - at_once)).sum()


@pytest.mark.parametrize("record", [(1, -1, 3), (1, -1, -1), (4, -1, 1)])
@pytest.mark.parametrize(
    ("timing", "noise", "shock_sd"),
    [
        ("one step", "missed and late", 0.0),
        ("one step", "one unmonitored", 0.0),
        ("three steps", "missed and late", 0.0),
        ("true SI", "missed and late", 1.0),
    ],
)
def test_the_estimates_average_to_the_sum_over_all_true_steps(record, timing, noise, shock_sd):
    model = problem_of([record] * COPIES, timing)
    estimates = Annealing(model, np.random.default_rng(0)).log_likelihood(
        conditions(COPIES, NOISES[noise], shock_sd), stages=40
    )
    exact = enumerated(model, record, NOISES[noise], shock_sd)
    assert logsumexp(estimates) - np.log(COPIES) == pytest.approx(exact, abs=0.05)


def test_stages_are_added_until_estimates_agree_or_the_work_is_refused(monkeypatch):
    model, case = problem_of([(1, -1, 3)] * 20), conditions(20, NOISES["missed and late"])
    run = Annealing(model, np.random.default_rng(0))
    monkeypatch.setattr(annealing, "MAX_VARIANCE", 0.01)
    stages = run.stages_for(case)
    assert stages > annealing.FEWEST_STAGES
    assert run.log_likelihood(case, stages).var() < 0.02
    monkeypatch.setattr(annealing, "MOST_UPDATES", annealing.FEWEST_STAGES * run.recorded.size)
    with pytest.raises(InputError, match="too large or too many"):
        run.stages_for(case)
