"""The model of outages in PyMC: its density, its forward draws, its step, and results from it."""

import pickle
import re
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.initial_point import make_initial_point_fn
from scipy.special import logit

import ici_pymc as ici
from ici_pymc.families.outages.model.needs import Need, edges_of, needs_array, needs_listed
from ici_pymc.families.outages.model.prior_draws import draw_prior
from ici_pymc.families.outages.model.record import for_another_log, has_times, unlogged_in
from tests.outages.test_direction import levels, switched_log

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
QUICK = {"chains": 1, "progressbar": False, "compute_convergence_checks": False, "random_seed": 1}
NO_CYCLES = {"extends": "outages", "leak": {"cycles": False}}  # they would slow the graphs down


@pytest.fixture(autouse=True, scope="module")
def no_compiling():
    """PyMC adds all of a model's terms in one node, which uncompiled takes 31 at most. PyTensor
    turns any plain sum back into such a node."""
    with pytensor.config.change_flags(mode="FAST_COMPILE"), pytest.MonkeyPatch.context() as patch:
        patch.setattr("pymc.model.core.variadic_add", lambda *terms: pt.stack(terms).cumsum()[-1])
        yield


@pytest.fixture(scope="module")
def inputs(town):
    system = ici.read_system(town.nodes, model=NO_CYCLES)
    return ici.read_cascades(town.log, system), system


@pytest.fixture
def unjudged(monkeypatch):
    for method in ("_judge", "_warn_of_faults"):
        monkeypatch.setattr(ici.Reconstruction, method, lambda *_: None)


def moved_by(step):
    steps = getattr(step, "methods", [step])
    steps = [one for part in steps for one in getattr(part, "methods", [part])]
    return {value.name: type(one) for one in steps for value in one.vars}


def test_the_graph_has_the_density_of_the_kernels(town_result):
    graph, model = town_result.model, town_result.fit.model
    logp = graph.compile_logp()
    for draw in town_result.fit.draws(3):
        point = draw.values | {"edges": draw.edges}
        assert {variable.name for variable in graph.free_RVs} == set(point)
        assert logp(point) == pytest.approx(model.log_prior(point) + model.log_likelihood(point))
    assert logp(point | {"edges": 1 - draw.edges}) == -np.inf
    cycle = needs_array(8, [Need(0, [1]), Need(1, [0])])
    point |= {"needs": cycle, "edges": edges_of(cycle, model.system.candidates)}
    assert logp(point) == -np.inf


def test_the_density_covers_what_the_log_lacks(town_result):
    graph, model = town_result.model, town_result.fit.model
    logp, record, draw = graph.compile_logp(), model.records, town_result.fit.draws(1)[0]
    empty, n_ticks = record.nothing_filled_in(), model.timeline.n_ticks
    start = draw.values | {"edges": draw.edges} | empty
    stamped = start | {"times": record.as_stamped()}
    depot = model.system.nodes.names.index("depot")
    began, ended = stamped["times"][model.timeline.outages.first_row[depot]]

    def changed(name, rows, point=stamped):
        array = point[name].copy()
        array[: len(rows)] = rows
        return point | {name: array}

    lost, later = (depot, ended + 20, ended + 30), (depot, ended + 50, ended + 60)
    possible = [start, stamped, changed("times", stamped["times"][:1] + 1)]
    possible.append(changed("unlogged", [lost, later]))
    found = [float(logp(point)) for point in possible]
    assert found == pytest.approx([model.log_prior(p) + model.log_likelihood(p) for p in possible])
    assert np.isfinite(found).all() and len(set(found)) == len(found)
    for point in (
        changed("times", [(5, 4)]),
        changed("times", [(-1, -1)]),
        changed("times", [(n_ticks, n_ticks)]),
        changed("unlogged", [lost], start),
        changed("unlogged", [later, lost]),
        changed("unlogged", [(-1, -1, -1), lost]),
        changed("unlogged", [(8, 5, 6)]),
        changed("unlogged", [(depot, began, ended)]),
        stamped | {"clock_log": np.array(1e4)},
    ):
        assert logp(point) == -np.inf


def test_wider_errors_of_stamps_make_a_cycle_tight(inputs):
    graph = ici.build_model(*inputs)
    model, step = graph["outages"].owner.op.context.model, ici.EdgeMetropolis(model=graph)
    cycle = needs_array(8, [Need(0, [1], 4, 30, 0.5), Need(1, [0], 4, 30, 0.5)])
    edges, logp = edges_of(cycle, model.system.candidates), graph.compile_logp()
    point = graph.initial_point() | {"needs": cycle, "edges": edges}
    wide = {"clock_log": np.array(5.0)}
    assert np.isfinite(logp(point)) and logp(point | wide) == -np.inf
    assert np.isfinite(
        logp(make_initial_point_fn(model=graph, overrides=wide | {"edges": edges})(0))
    )
    for seed in range(8):  # each draws other errors to start from
        state, _ = step.moves.start(point, np.random.default_rng(seed), 10)
        assert np.isfinite(model.log_prior(state.values))


def test_a_chain_fills_in_the_log_without_warm_up_and_goes_on_from_a_draw(town):
    """The log lacks every third outage of the grid, which its two dependants still show."""
    known = pd.DataFrame({"source": ["feeder"], "target": ["mast"], "probability": [0]})
    system = ici.read_system(town.nodes, model=NO_CYCLES, known=known)
    missing = town.log.index[town.log["asset"] == "grid"][1::3]
    graph = ici.build_model(ici.read_cascades(town.log.drop(missing), system), system)
    start = {"needs": town.values["needs"], "lost_logit": np.array(-2.0)}
    step, point = ici.EdgeMetropolis(model=graph, rng=1), graph.initial_point() | start
    assert not has_times(point)
    for _ in range(10):
        point, _ = step.step(point)
        assert has_times(point)
    found = unlogged_in(point)[:, 0] == system.nodes.names.index("grid")
    assert found.sum() == pytest.approx(len(missing), abs=2) and len(missing) > 6
    _, again = step.moves.start(point, np.random.default_rng(2), 100)
    np.testing.assert_equal(again, point)


def test_forward_draws_have_the_faults_of_the_record(town, town_result):
    draws = town_result.fit.stored.isel(chain=[0], draw=slice(4))

    def replayed(**values):
        given = draws.assign({name: draws[name] * 0 + value for name, value in values.items()})
        rows = pm.sample_posterior_predictive(
            given, town_result.model, progressbar=False, random_seed=1
        )["posterior_predictive"]["outages"].to_numpy()[0]
        grid, feeder = map(town_result.system.nodes.names.index, ("grid", "feeder"))
        together = [np.isin(r[r[:, 0] == grid, 1], r[r[:, 0] == feeder, 1]).mean() for r in rows]
        return (rows[..., 0] >= 0).sum(1).mean() / len(town.log), np.mean(together)

    assert replayed(lost_logit=-9, clock_logit=-9) == pytest.approx((1, 1), abs=0.12)
    assert replayed(lost_logit=0, clock_logit=-9)[0] == pytest.approx(0.5, abs=0.12)
    assert replayed(lost_logit=-9, clock_logit=3, clock_log=2)[1] < 0.3


def test_another_log_is_taken_as_it_stands(town_result):
    graph, draw = town_result.model, town_result.fit.draws(1)[0]
    context = graph["outages"].owner.op.context
    rows = context.rows.copy()
    rows[200:] = -1
    other, model = pm.observe(graph, {"outages": rows}), context.model_at(rows)
    density = other.compile_fn(
        other.logp(other["outages"]), inputs=other.value_vars, on_unused_input="ignore"
    )
    assert density(draw.values | {"edges": draw.edges}) == pytest.approx(
        model.log_likelihood(for_another_log(draw.values))
    )
    step, point = ici.EdgeMetropolis(model=other, rng=1), other.initial_point()
    for _ in range(2):
        point, _ = step.step(point)
    assert not has_times(point) and point["times"].shape == draw.values["times"].shape
    assert density(point) == pytest.approx(model.log_likelihood(step.state.values))


def test_pm_sample_picks_the_step_and_its_trace_gives_a_full_result(town, inputs, unjudged):
    with ici.build_model(*inputs) as graph:
        trace = pm.sample(20, tune=60, **QUICK)
        result = ici.from_trace(trace, progress=False)
        replays = pm.sample_posterior_predictive(trace, progressbar=False, random_seed=1)
    assert result.fit.model.has_priors and result.model is graph
    assert result.score(town.edges[["source", "target"]]).recall == 1
    last = result.fit.draws()[-1]
    assert result.trace["posterior"]["log_posterior"][0, -1] == pytest.approx(
        graph.compile_logp()(last.values | {"edges": last.edges})
    )
    rows = replays["posterior_predictive"]["outages"].sel(outage_field="asset") >= 0
    assert rows.sum("outage").mean() == pytest.approx(len(town.log), rel=0.1)
    with pytest.warns(UserWarning, match="look discrete"):
        [panel] = az.plot_ppc_dist(replays, num_samples=5).viz["figure"].item().axes
    assert panel.get_title() == "outages"
    plt.close("all")

    assert not {*result.fit.model.latent, "valid"} & set(result.trace["posterior"].variables)
    again = ici.from_trace(result.trace, graph, progress=False)
    assert again.fit.stored.equals(result.fit.stored)
    for name in ("storms", "times", "unlogged"):
        assert np.array_equal(result.trace["latent"][name], trace["posterior"][name])
    assert (trace["posterior"]["times"] >= 0).all()


def test_a_result_shares_a_direction_that_hangs_only_on_who_came_back_first(unjudged):
    system = ici.read_system(levels("demand", "demand"), model=NO_CYCLES)
    with ici.build_model(ici.read_cascades(switched_log(), system), system):
        trace = pm.sample(60, tune=50, **QUICK)
        posterior = ici.from_trace(trace, progress=False).trace["posterior"]
    pair = {"link": ["feeder -> pump", "pump -> feeder"]}
    assert trace["posterior"]["edges"].sel(pair).mean("draw").max() > 0.9
    assert posterior["edges"].sel(pair).mean("draw").data == pytest.approx(0.5, abs=0.2)
    assert not [name for name in posterior.data_vars if name.startswith("own_")]


def test_the_summary_of_a_result_has_no_padding_and_the_manual_puts_it_back(town_result):
    few = town_result.trace.isel(draw=slice(4), missing_dims="ignore")
    rows = az.summary(few, kind="stats").index
    assert len(rows) < 250 and not rows.str.match(r"(needs|storms|times|unlogged)\[").any()
    assert {"spread", "edge_count"} <= set(rows)

    manual = (Path(__file__).parents[2] / "docs" / "pymc.md").read_text("utf-8")
    code = re.search(r"```python\n(.*?)```", manual[manual.index("### Summaries") :], re.DOTALL)[1]
    result = type(town_result)(type(town_result.fit)(town_result.fit.model, few))
    exec(code, names := {"az": az, "np": np, "pm": pm, "result": result})
    assert {variable.name for variable in result.model.free_RVs} <= set(names["draws"])
    assert names["replays"]["posterior_predictive"]["outages"].sizes["draw"] == 4


def test_forward_draws_that_are_valid_follow_the_prior():
    either_way = {"extends": "outages", "density": {"upward": 1}}  # so that cycles are drawn
    log = ici.simulate(model=either_way, sectors=["power"], sizes=(1, 1, 1), days=30, seed=1)
    graph, rng = ici.build_model(log.cascades, log.system), np.random.default_rng(0)
    trace = pm.sample_prior_predictive(300, graph, random_seed=1)
    valid = trace["prior"]["valid"].to_numpy() == 1
    model = graph["outages"].owner.op.context.model
    drawn = {"times": model.records.as_stamped()}  # on which the reach of a tight cycle hangs
    exact = [draw_prior(model, rng, drawn)["edges"].sum() for _ in range(1_000)]
    counts = trace["prior"]["edge_count"].to_numpy()
    assert counts[valid].mean() == pytest.approx(np.mean(exact), abs=0.2)
    admitted = (trace["prior"]["density_logit"] <= np.log(3)).all("block_pair").to_numpy()
    fitting = trace["prior"]["changes"].notnull().all(["node_number", "change_field"]).to_numpy()
    assert not valid[~fitting].any() and 0.8 < fitting.mean() < 1
    assert counts[~valid & admitted & fitting].min() >= 2 and not valid[~admitted].any()
    assert not admitted.all()
    assert (trace["prior_predictive"]["outages"].to_numpy()[~valid & admitted] == -1).all()


def test_own_priors_compose_and_the_result_is_stored(town, inputs, unjudged, tmp_path):
    log, system = inputs
    with pm.Model() as graph:
        edges = ici.HSBM("network", system, density=pm.Beta("p", 1, 5))
        ici.Outages("log", edges, spread=pm.Beta("q", 8, 2), repair_time=200, observed=log)
        step = [ici.EdgeMetropolis(), pm.Slice([graph["p"], graph["q"]])]
        trace = pm.sample(15, tune=50, step=step, **QUICK)
    result = ici.from_trace(trace, graph, progress=False)
    posterior = result.trace["posterior"]
    assert result.score(town.edges[["source", "target"]]).recall == 1
    assert posterior["q"].mean() > 0.93 and np.allclose(posterior["spread"], posterior["q"])
    assert np.allclose(posterior["repair_time"], 200) and np.ptp(posterior["rate_log"].data)
    assert set(result.fit.model.own_variables) == {"p", "q"}

    result.trace.to_netcdf(tmp_path / "trace.nc", engine="h5netcdf")
    loaded = ici.load(tmp_path)
    values = loaded.fit.draws()[-1].values
    assert loaded.fit.model.link_logits(values) == pytest.approx(
        logit(posterior["p"][0, -1].item())
    )
    assert values["spread_logit"] == pytest.approx(logit(posterior["q"][0, -1].item()))
    with pytest.raises(ici.InputError, match="written in PyMC"):
        loaded.extend_trace("prior")


@pytest.mark.parametrize(
    "name", ["rate_log", "rate_effect", "rate_sd_log", "weakness_effect", "lost_logit"]
)
def test_what_the_user_sets_stays_as_it_is(inputs, name):
    log, system = inputs
    value = np.linspace(-9, -8, 8) if name.endswith("effect") else -9.0
    with pm.Model() as graph:
        ici.Outages("log", system, observed=log, backup_log=4.0, **{name: value})
        step = ici.EdgeMetropolis(rng=1)
    point = graph.initial_point()
    for _ in range(4):
        point, _ = step.step(point)
        assert np.array_equal(step.state.values[name], value)
        assert step.state.values["backup_log"] == 4


def test_a_parameter_that_the_user_touched_goes_to_another_step(inputs):
    graph = ici.build_model(*inputs)
    assert set(moved_by(ici.EdgeMetropolis(model=graph)).values()) == {ici.EdgeMetropolis}
    done = moved_by(ici.EdgeMetropolis(model=pm.do(graph, {"spread": 0.9})))
    assert {name for name, kind in done.items() if kind is not ici.EdgeMetropolis} == {
        "spread_logit"
    }
    with graph:
        pm.Potential("tilt", -graph["rate_effect"].sum())
    others = {
        n for n, kind in moved_by(ici.EdgeMetropolis(model=graph)).items() if kind is pm.Slice
    }
    assert others == {"rate_effect", "rate_sd_log"}


def test_a_step_goes_on_from_its_saved_state(town_result):
    import cloudpickle

    graph = town_result.model
    step = ici.EdgeMetropolis(model=graph, rng=1)
    step.setup_chain(np.random.default_rng(1), 40, 0)
    other, point = pickle.loads(cloudpickle.dumps(step)), graph.initial_point()
    for _ in range(35):  # into the last batch of warm-up
        point, _ = step.step(point)
    other.sampling_state = pickle.loads(pickle.dumps(step.sampling_state))
    ours = theirs = point
    for _ in range(7):
        ours, theirs = step.step(ours)[0], other.step(theirs)[0]
    np.testing.assert_equal(ours, theirs)
    shares = step.state.tuning.shares
    assert np.array_equal(shares, other.state.tuning.shares) and np.ptp(shares)


def test_warm_up_gives_more_effort_to_the_asset_with_a_slow_link(town_result):
    graph, system = town_result.model, town_result.system
    step, point = ici.EdgeMetropolis(model=graph), graph.initial_point()
    depot, grid = (system.nodes.names.index(name) for name in ("depot", "grid"))

    def stuck_then_changed(state):
        held = [Need(depot, [grid], kind=4, backup=99, variation=0.5)] * (state.iteration <= 60)
        state.values["needs"][depot] = needs_array(8, held)[depot]
        before, state.edges = state.edges, edges_of(state.values["needs"], system.candidates)
        state.tuning.notes.add(before, state.edges, state.values["needs"], np.ones(8))
        state.iteration += 1
        return dict.fromkeys(step.sampler.statistics, 0.0)

    step.sampler.draw = stuck_then_changed
    step.setup_chain(np.random.default_rng(1), 80, 0)
    for _ in range(80):
        point, _ = step.step(point)
    assert step.state.tuning.shares[depot] > 1 > np.median(step.state.tuning.shares)


def test_a_chain_starts_from_the_initial_links(town, inputs):
    """The search at the start of warm-up would undo the pump's two feeds."""
    graph, truth = ici.build_model(*inputs), edges_of(town.values["needs"], inputs[1].candidates)
    start = make_initial_point_fn(model=graph, overrides={"edges": truth})(0)
    assert np.isfinite(graph.compile_logp(graph["needs"])(start))  # for steps before ours
    step = ici.EdgeMetropolis(model=graph)
    for given in (start, graph.initial_point() | {"needs": town.values["needs"]}):
        state, _ = step.moves.start(given, np.random.default_rng(1), 1000)
        assert np.array_equal(state.edges, truth)
        assert [need[:2] for need in needs_listed(state.values["needs"])] == [
            need[:2] for need in needs_listed(town.values["needs"])
        ]

    def stop(trace, draw):
        if draw.draw_idx == 4:
            raise KeyboardInterrupt

    trace = pm.sample(
        1, tune=1000, model=graph, initvals={"edges": truth}, callback=stop,
        discard_tuned_samples=False, **QUICK,
    )  # fmt: skip
    warm_up = trace["warmup_posterior"]
    assert warm_up["edges"].to_numpy()[..., truth > 0].all()
    assert (warm_up["needs"].sel(node="pump", need_field="provider 2") >= 0).any("need").all()


def test_a_start_that_cannot_be_valid_is_refused(town, inputs):
    log, system = inputs
    known = pd.DataFrame({"source": ["grid"], "target": ["depot"], "probability": [0]})
    model = NO_CYCLES | {"needs": {"providers": 1}}
    graph = ici.build_model(log, ici.read_system(town.nodes, model=model, known=known))
    pump, east, west, depot = map(system.nodes.names.index, ("pump", "east", "west", "depot"))
    into = (system.candidates.target == np.arange(8)[:, None]).astype(np.int8)
    fed = needs_array(8, [Need(pump, [east])])
    step = ici.EdgeMetropolis(model=graph)
    for given, message in (
        ({"edges": into[depot]}, "keep to the system's rules and known links"),
        ({"edges": into[pump]}, "give 'pump' 7 providers"),
        ({"needs": needs_array(8, [Need(pump, [east]), Need(east, [pump])])}, "cycle"),
        ({"needs": needs_array(8, [Need(pump, [99])])}, "unknown kind or provider"),
        ({"times": np.zeros(graph["times"].type.shape, int)}, "do not fit this log"),
        (
            {
                "needs": fed,
                "edges": edges_of(needs_array(8, [Need(pump, [west])]), system.candidates),
            },
            "other links",
        ),
    ):
        with pytest.raises(ici.InputError, match=message):
            step.step(make_initial_point_fn(model=graph, overrides=given)(0))


def test_what_cannot_be_done_is_refused(inputs):
    log, system = inputs
    with pytest.raises(ici.InputError, match="Leave moves out"):
        ici.reconstruct(log, system, moves={"tnt": 1}, progress=False)
    for own, message in (
        ({"sprad": 0.5}, "no parameter 'sprad'"),
        ({"spread": 1.5}, "outside its range"),
        ({"rate_effect": [0, 1]}, "one value or 8"),
        ({"spread": 0.5, "spread_logit": 0}, "same parameter"),
    ):
        with pm.Model(), pytest.raises(ici.InputError, match=message):
            ici.Outages("log", system, observed=log, **own)
    with pm.Model(), pytest.raises(ici.InputError, match='model="outages"'):
        ici.Outages("log", ici.example().system, observed=log)
    with ici.build_model(log, system) as graph:
        pm.Potential("few", -graph["edges"].sum())
        with pytest.raises(ici.InputError, match="'few' depends on the links"):
            ici.EdgeMetropolis()
    graph = ici.build_model(log, system)
    with pytest.raises(ici.InputError, match="sampled together"):
        ici.EdgeMetropolis(model=pm.do(graph, {"times": graph.initial_point()["times"]}))


def test_the_groups_of_the_trace(town, town_result, monkeypatch):
    monkeypatch.setattr("ici_pymc.analysis.trace_groups.PRIOR_DRAWS", 5)
    fit = town_result.fit
    copy = type(town_result)(type(fit)(fit.model, fit.trace.copy()))
    trace = copy.extend_trace("prior", "log_prior", "posterior_predictive", "log_likelihood")
    assert trace["log_likelihood"]["outages"][0, 0].sum() == pytest.approx(
        fit.model.log_likelihood(fit.draws()[0].values)
    )
    logged = trace["observed_data"]["outages"].to_series()
    assert logged.sum() + fit.model.timeline.reclosed == len(town.log)
    assert logged["grid"] == (town.log["asset"] == "grid").sum()
    replayed = trace["posterior_predictive"]["outages"].mean(("chain", "draw"))
    assert replayed.to_numpy() == pytest.approx(logged.to_numpy(), rel=0.3)
    assert trace["prior"]["needs"].shape[:3] == (1, 5, 8) and "rate_log" in trace["log_prior"]
