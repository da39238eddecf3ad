from dataclasses import replace

import numpy as np
import pytest

from ici_pymc.analysis.convergence import judge
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.registry import sampler_for
from ici_pymc.logs.cascades import Cascades
from ici_pymc.sampling.run import chains as run
from ici_pymc.sampling.run import workers
from ici_pymc.sampling.run.budget import plan
from ici_pymc.sampling.run.driver import Machine, sample
from ici_pymc.sampling.slowness import Slowness
from ici_pymc.system.spec import Records, Spread
from tests import reference
from tests.cases import knowing, open_system, paper_system, simulated

SYSTEM = paper_system(spread=Spread(by="link"))
PROBLEM = CascadeModel(SYSTEM, simulated(SYSTEM, 8)[1])


def fit_of(model=PROBLEM, cores=1, **budget):
    budget = plan(model, **{"chains": 2, "tune": 20, "draws": 50} | budget)
    return sample(sampler_for(model), budget, 1, Machine(cores), converged=lambda fit: False)


@pytest.mark.parametrize("records", [Records(), Records("learn", "learn")])
def test_the_result_depends_on_neither_cores_nor_segments(records, monkeypatch):
    model = CascadeModel(paper_system(records=records), PROBLEM.cascades)
    reviewed = {"tune": 43, "draws": 90}  # long enough for the effort to be reviewed
    alone = fit_of(model, **reviewed).trace
    assert alone.identical(fit_of(model, cores=2, **reviewed).trace)
    monkeypatch.setattr(run, "EFFORT_PER_SECOND", 1)
    assert alone.identical(fit_of(model, **reviewed).trace)
    assert not np.array_equal(*alone["posterior"]["edges"].values)


def test_a_link_is_slow_where_its_stretches_differ_by_more_than_chance():
    fast = np.random.default_rng(0).binomial(50, 0.5, 8)
    stuck, rare = [50, 50, 0, 0, 50, 40, 0, 0], [0, 0, 0, 0, 0, 0, 0, 2]
    present = np.column_stack((np.full(8, 50), fast, stuck, np.zeros(8, int), fast, rare))
    found = Slowness.of(present, 50)
    assert found.link.tolist() == [1, 2, 4, 5]
    assert found.link[found.slow].tolist() == [2]
    assert sorted(found.rivals(np.array([0, 0, 0, 0, 1, 0]))) == [1, 2]


def test_chains_that_stick_apart_between_one_parent_and_two_get_the_effort_to_converge():
    # n3 follows n0 and n1 in one cascade, and n0 and n2 in the other. No single swap leads from
    # the one parent n0 to the two others, which the prior makes as likely.
    system = knowing(open_system(4), {"n0 -> n3": 1e-8, "n1 -> n3": 1e-4, "n2 -> n3": 1e-4})
    system = replace(system, spec=system.spec.fixing(1e-12, 0.5, 1e-14))
    log = Cascades.from_events(
        system.nodes.names, np.repeat([0, 1], 3), [0, 1, 3, 0, 2, 3], [1, 1, 2] * 2
    )
    model, exact = CascadeModel(system, log), reference.marginals(system, log, 1e-12, 0.5, 1e-14)
    assert exact.max() == pytest.approx(0.5, abs=0.01)

    def fit(focus):
        sampler = sampler_for(model, {"scan": 1, "swap": 1, "focus": focus})
        return sample(sampler, plan(model, 6, 100, 300), 1)

    assert not judge(fit(0)).good
    focused = fit(4)
    assert judge(focused).good
    np.testing.assert_allclose(focused.probability, exact, atol=0.04)


@pytest.mark.parametrize(
    ("first", "most", "expected"), [(200, 1000, [300, 400, 600, 800, 1000]), (1, 6, [2, 3, 4, 6])]
)
def test_draws_grow_by_half_and_then_double(first, most, expected):
    budget = plan(PROBLEM, draws=first, max_draws=most)
    assert [budget.after(target) for target in [first, *expected[:-1]]] == expected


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
