from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import ici_pymc as ici
from ici_pymc.families.cascades.analysis.causes import failure_causes
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.registry import sampler_for
from ici_pymc.logs.periods import find_cascade
from ici_pymc.sampling.run.budget import plan
from ici_pymc.sampling.run.driver import Machine, sample
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import Leak, ModelSpec, Records, Spread, Timing

MODELS = {
    "steps": ModelSpec(),
    "long causes and storms": ModelSpec(
        timing=Timing(duration=2), leak=Leak(by_node=True, shocks=True), spread=Spread(by="link")
    ),
    "repeats": ModelSpec(timing=Timing(duration=2, repeats=True)),
    "continuous": ModelSpec(timing=Timing("exponential", horizon=3.0), leak=Leak(0.02)),
    "streams": ModelSpec(timing=Timing("lognormal", horizon=3.0, repeats=True, streams=True)),
    "noisy": ModelSpec(records=Records(0.2, 0.2)),
}
NAMES = ("a", "b", "c", "d", "e")


def fitted(spec, n_cascades=6, size=4):
    rng, timing = np.random.default_rng(0), spec.timing
    node = [rng.choice(3 if timing.repeats else 5, size, timing.repeats) for _ in range(n_cascades)]
    gaps = rng.uniform(0.2, 1.5, (n_cascades, size)) if timing.continuous else np.ones_like(node)
    time = gaps.cumsum(axis=1)
    time -= time[:, :1] - (not timing.continuous)
    cascades = ici.Cascades.from_events(
        NAMES, np.repeat(np.arange(n_cascades), size), np.ravel(node), time.ravel(),
        continuous=timing.continuous, gap=3.0,
    )  # fmt: skip
    model = CascadeModel(ici.System(Nodes.unlabelled(NAMES), spec), cascades)
    return sample(sampler_for(model), plan(model, 1, tune=20, draws=40), 1, Machine(1))


def weight_at(lag, timing, delay):
    if not timing.continuous:
        return float(0 < lag <= timing.duration)
    law = stats.expon(scale=delay[0])
    if timing.delay == "lognormal":
        law = stats.lognorm(delay[1], scale=delay[0])
    return law.pdf(lag) / law.cdf(timing.horizon) if 0 < lag <= timing.horizon else 0.0


def plain_shares(fit, number):
    """{(node, time, cause, cause time or -1): its share in each draw}, in the log's times."""

    def events(log):
        rows = log.cascade == number
        return list(zip(log.node[rows], log.time[rows], strict=True))

    draws, candidates = fit.draws(), fit.system.candidates
    link_of = {p: i for i, p in enumerate(zip(candidates.source, candidates.target, strict=True))}
    shares, logged = defaultdict(lambda: np.zeros(len(draws))), dict(events(fit.cascades))

    def label(node, time):
        return NAMES[node], logged.get(node, -1) if fit.model.records.latent else time

    for i, draw in enumerate(draws):
        rates = draw.model.rates(draw.values)
        for node, time in events(draw.model.true_cascades(draw.values)):
            if label(node, time)[1] <= fit.cascades.origin:
                continue
            hazards = {("spontaneous", -1): rates.leak[node] * rates.shock[number]}
            for source, earlier in events(draw.model.true_cascades(draw.values)):
                if (link := link_of.get((source, node))) is not None and draw.edges[link]:
                    delay = rates.delay[-2:] if source == node else rates.delay
                    weight = weight_at(time - earlier, fit.system.spec.timing, delay)
                    hazards[label(source, earlier)] = rates.strength[link] * weight
            for cause, hazard in hazards.items():
                if hazard:
                    shares[*label(node, time), *cause][i] = hazard / sum(hazards.values())
    return shares


@pytest.mark.parametrize("model", MODELS)
def test_causes_match_a_plain_implementation(model):
    fit = fitted(MODELS[model])
    table, expected = failure_causes(fit, 3), plain_shares(fit, 3)
    found = table.fillna(-1).set_index(["node", "time", "cause", "cause_time"])
    assert sorted(found.index) == sorted(expected)
    assert not table["spontaneous"].all()
    for key, row in found.iterrows():
        wanted = expected[key].mean(), *np.quantile(expected[key], [0.025, 0.975])
        assert [row.probability, row.low, row.high] == pytest.approx(wanted, abs=1e-5)
    by_failure = table.groupby(["time", "node"])["probability"]
    assert by_failure.sum().tolist() == pytest.approx([1, 1, 1])
    assert by_failure.is_monotonic_decreasing.all()
    assert table["time"].is_monotonic_increasing


def test_without_a_leak_nothing_is_spontaneous():
    table = failure_causes(fitted(replace(MODELS["steps"], leak=Leak(0.0))), 0)
    assert table["probability"].tolist() == [1, 0] * 3
    assert table["spontaneous"].tolist() == [False, True] * 3


def test_a_lone_failure_has_no_rows():
    fit = fitted(MODELS["steps"], size=1)
    assert failure_causes(fit, 0).empty


def test_cascades_are_found_by_name():
    log = ici.Cascades.from_events(NAMES, [0, 1], [0, 1], [1, 1], names=["storm-ida", "7"])
    assert (find_cascade(log, "storm-ida"), find_cascade(log, 7)) == (0, 1)
    with pytest.raises(ici.InputError, match="Did you mean 'storm-ida'"):
        find_cascade(log, "storm-ada")
    with pytest.raises(ici.InputError, match="The first is 'storm-ida'"):
        find_cascade(log, 0)
