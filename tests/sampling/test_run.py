import numpy as np
import pytest

from ici_pymc.model.model import Model
from ici_pymc.sampling.run import chains as run
from ici_pymc.sampling.run import workers
from ici_pymc.sampling.run.budget import plan
from ici_pymc.sampling.run.driver import Machine, sample, sampler_for
from ici_pymc.system.spec import Records, Spread
from tests.cases import paper_system, simulated

SYSTEM = paper_system(spread=Spread(by="link"))
PROBLEM = Model(SYSTEM, simulated(SYSTEM, 8)[1])


def fit_of(model=PROBLEM, cores=1, **budget):
    budget = plan(model, **{"chains": 2, "tune": 20, "draws": 50} | budget)
    return sample(sampler_for(model), budget, 1, Machine(cores), converged=lambda fit: False)


@pytest.mark.parametrize("records", [Records(), Records("learn", "learn")])
def test_the_result_depends_on_neither_cores_nor_segments(records, monkeypatch):
    model = Model(paper_system(records=records), PROBLEM.cascades)
    alone = fit_of(model).trace
    assert alone.identical(fit_of(model, cores=2).trace)
    monkeypatch.setattr(run, "EFFORT_PER_SECOND", 1)
    assert alone.identical(fit_of(model).trace)
    assert not np.array_equal(*alone["posterior"]["edges"].values)


def test_running_sums_equal_the_stored_draws_after_extension():
    fit = fit_of(max_draws=333)
    posterior = fit.trace["posterior"].to_dataset()
    np.testing.assert_allclose(fit.probability, posterior["edges"].mean(("chain", "draw")))
    spread = 1 - np.exp(-np.exp(posterior["spread_log_hazard"] + posterior["spread_offset"]))
    expected = spread.where(posterior["edges"] > 0).mean(("chain", "draw"))
    np.testing.assert_allclose(fit.trace["links"]["spread"], expected)


@pytest.mark.parametrize(
    ("megabytes", "group", "thin"), [(0.02, "posterior", 4), (0.002, "networks", 32)]
)
def test_stored_draws_are_thinned_to_the_memory_budget(megabytes, group, thin):
    whole, thinned = fit_of(max_draws=400), fit_of(max_draws=400, trace_megabytes=megabytes)
    np.testing.assert_array_equal(thinned.probability, whole.probability)
    np.testing.assert_array_equal(
        thinned.trace[group]["edges"], whole.trace["posterior"]["edges"][:, ::thin]
    )
    assert (
        thinned.draws()[1].values["leak_log_hazard"]
        == whole.draws()[thin].values["leak_log_hazard"]
    )


def test_an_interruption_keeps_the_draws_so_far(monkeypatch):
    whole, advance = fit_of(), workers.advance

    def interrupted(sampler, state, *others):
        if state.iteration >= 40:
            raise KeyboardInterrupt
        return advance(sampler, state, *others)

    monkeypatch.setattr(workers, "advance", interrupted)
    trace = fit_of().trace
    assert trace.attrs["stopped"] == "interrupted"
    np.testing.assert_array_equal(
        trace["posterior"]["edges"], whole.trace["posterior"]["edges"][:, :21]
    )
