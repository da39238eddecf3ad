"""The sampler's draws against the posterior of a tiny log, and against the joint distribution."""

import numpy as np
import pytest
from arviz_stats.base import array_stats

from ici_pymc.families.outages.model import storms
from ici_pymc.families.outages.model.needs import (
    BACKUP,
    FOLLOWS,
    KIND,
    NONE,
    SWITCH_TIME,
    SWITCHED,
    VARIATION,
    edges_of,
    needs_listed,
)
from ici_pymc.families.outages.model.prior_draws import draw_prior, with_true_times
from ici_pymc.families.outages.model.record import has_times, unlogged_in
from ici_pymc.families.outages.model.simulation import simulate_log
from ici_pymc.families.outages.sampling.sampler import OutageSampler
from ici_pymc.families.outages.sampling.sweeps import sweep
from ici_pymc.logs.cascades import OPEN, RESTORED, UNKNOWN
from tests.outages.tiny import on_log, tiny_model, values_for

ROWS = [
    (0, 2, 6, RESTORED), (1, 2, 6, RESTORED), (2, 4, 5, RESTORED), (1, 12, 12, UNKNOWN),
    (2, 15, 16, RESTORED), (0, 17, 19, OPEN),
]  # fmt: skip
CALM, UNLINKED = {"leak": {"storms": False}}, {"density": {"value": 1e-12}}
LINKED = CALM | {"density": {"value": 0.3}}
WHOLE = {"unlogged": False}  # the log is all that happened, so no latent rows need weighing
# Name: the model file's tables, and how the names of the free parameters begin.
CASES = {
    "needs and turns": (LINKED, ()),
    "switching": (LINKED, ("switch",)),
    "storms": (UNLINKED, ("storm_size", "weakness_")),
    "background": (UNLINKED | CALM, ("rate_", "hour_")),
    "shared parameters": (LINKED, ("spread", "stray", "restart", "clock")),
    "the prior of needs": (LINKED, ("kind", "instant", "backup", "variation", "redundancy")),
}


def features(model, values, names):
    needs, weather = values["needs"], values["storms"]
    used, slow = needs[:, :, 0] != NONE, needs[needs[:, :, BACKUP] > 0]
    weather = weather[weather[:, storms.LENGTH] > 0]
    edges = edges_of(needs, model.system.candidates)
    assert edges.sum() == (needs[:, :, :KIND] != NONE).sum()  # no provider is in two needs
    found = dict(zip(model.system.link_names, edges, strict=True)) | {
        "links": edges.sum(),
        "redundant": (needs[:, :, 1] != NONE).sum(),
        "following": FOLLOWS[needs[used][:, KIND].astype(int)].sum(),
        "backed up": len(slow),
        "backup": np.log(slow[:, BACKUP]).sum(),
        "variation": np.log(slow[:, VARIATION] / 0.2).sum(),
        "switched": needs[:, :, SWITCHED].sum(),
        "switch time": np.log(needs[needs[:, :, SWITCHED] > 0][:, SWITCH_TIME]).sum(),
        "storms": len(weather),
        "moments": (weather[:, storms.LENGTH] == 1).sum(),
        "storm size": np.log(weather[:, storms.SIZE]).sum(),
        "storm length": np.log(weather[:, storms.LENGTH]).sum(),
        "storm radius": np.log(weather[:, storms.RADIUS]).sum(),
    }
    if has_times(values):
        lost, off = unlogged_in(values), values["times"] - model.records.as_stamped()
        is_blank = model.timeline.outages.state == UNKNOWN
        found |= {
            "unlogged": len(lost),
            "unlogged length": np.log1p(lost[:, 2] - lost[:, 1]).sum(),
            "starts off": np.count_nonzero(off[:, 0]),
            "ends off": np.count_nonzero(off[~is_blank, 1]),
            "blank length": np.log1p(np.diff(values["times"][is_blank])).sum(),
        }
    for prior in model.parameters:
        if prior.name in names:
            mean, sd = prior.moments(values)
            score = np.ravel((values[prior.name] - mean) / sd)
            found |= {prior.name: score[0], f"{prior.name} squared": (score**2).mean()}
    return found


def assert_agree(names, gaps, errors):
    scores = {n: gap / e for n, gap, e in zip(names, gaps, errors, strict=True) if e > 0}
    assert not {name: score for name, score in scores.items() if abs(score) > 4}
    assert np.mean(np.square(list(scores.values()))) < 3, scores


def assert_is_the_posterior(chain, prior_draws, model, free):
    weights = np.exp([model.log_likelihood(draw) for draw in prior_draws])
    weights /= weights.sum()
    table = np.array([list(features(model, draw, free).values()) for draw in prior_draws], float)
    exact = weights @ table
    assert 1 / (weights**2).sum() > 100
    drawn = np.array([list(row.values()) for row in chain], float)
    sizes = [array_stats.ess(c[None], method="mean") if np.ptp(c) else 1 for c in drawn.T]
    variance = weights**2 @ (table - exact) ** 2 + drawn.var(axis=0) / sizes
    assert_agree(chain[0], drawn.mean(axis=0) - exact, np.sqrt(variance))


@pytest.mark.parametrize("name", CASES)
def test_the_draws_are_those_of_weighing_the_prior_by_the_likelihood(name, scale=1):
    (tables, beginnings), rng = CASES[name], np.random.default_rng(0)
    model = on_log(tiny_model(3, records=WHOLE, **tables), [20], ROWS)
    values = values_for(model, rate_log=-2.5, repair_log=1.0, backup_log=1.0, redundancy_log=[0, 0])
    free = [prior.name for prior in model.parameters if prior.name.startswith(beginnings)]
    held = {p.name: values[p.name] for p in model.parameters if p.name not in free}

    sampler = OutageSampler(model, tuple(held))
    state, chain = sampler.start(rng, 100, held), []
    for _ in range(100 + 800 * scale):
        sampler.draw(state)
        chain.append(features(model, state.values, free))
    assert sampler.record(state, {})["log_posterior"] == pytest.approx(
        model.log_prior(state.values) + model.log_likelihood(state.values)
    )
    assert all(np.array_equal(state.values[key], value) for key, value in held.items())
    draws = [draw_prior(model, rng, held) for _ in range(4_000 * scale)]
    assert_is_the_posterior(chain[100:], draws, model, free)


@pytest.mark.parametrize("few", [0, 1])
def test_the_move_on_seldom_lost_needs_alone_draws_the_posterior_of_those(few):
    rows = [(0, 2, 6, RESTORED), (0, 9, 9, RESTORED), (1, 4, 6, RESTORED), (2, 15, 16, RESTORED)]
    model, rng = (
        on_log(tiny_model(4, records=WHOLE, **LINKED), [20], rows),
        np.random.default_rng(0),
    )
    values = values_for(model, rate_log=-2.5, repair_log=1.0, backup_log=1.0, redundancy_log=[1, 0])
    held = {prior.name: values[prior.name] for prior in model.parameters}
    down = [{t for n, a, b, _ in rows if n == node for t in range(a, b + 1)} for node in range(4)]

    def losses(need):
        lost = set.intersection(*(down[provider] for provider in need.providers))
        return sum(tick - 1 not in lost for tick in lost)

    sampler = OutageSampler(model, tuple(held))
    state, chain = sampler.start(rng, 0, held), []
    scene = sampler.network.scene(state, model.hazards(state.values))
    for _ in range(2_000):
        sweep(state.values["needs"], state.edges, np.zeros(4, int), 20, few, scene, rng)
        assert np.array_equal(state.edges, edges_of(state.values["needs"], model.system.candidates))
        chain.append(features(model, state.values, ()))
    draws = [draw_prior(model, rng, held) for _ in range(8_000)]
    draws = [d for d in draws if all(losses(need) <= few for need in needs_listed(d["needs"]))]
    assert_is_the_posterior(chain, draws, model, ())


def whole_log(blank, rng):
    truth = draw_prior(blank, rng)
    return blank.of_log(simulate_log(blank, truth, rng, 0.1)), truth


def flawed_log(blank, rng):
    """Drawn again until the log holds its rows as they were stamped, and a draw has room for the
    lost ones. The posterior given such a log is unchanged by that."""
    while True:
        truth = draw_prior(blank, rng)
        true = simulate_log(blank, with_true_times(blank, truth), rng, 0.0)
        node, start, end, state, row = blank.records.recorded(true, truth, np.full(4, 0.2), rng)
        rows, end = true.outages, np.where(state == RESTORED, end, start)
        first = true.borders[true.record_of(rows.start[row])]
        if not len(row) or ((start < first) | (end < start) | (end > rows.until[row])).any():
            continue
        model = blank.of_log(true.with_rows(node, start, end, state, row))
        times = np.column_stack((rows.node, rows.start, rows.last + (rows.state == OPEN)))
        lost, unlogged = np.delete(times, row, 0), model.records.nothing_filled_in()["unlogged"]
        fits = (np.bincount(lost[:, 0], minlength=4) <= model.records.room).all()
        if fits and len(lost) <= len(unlogged) and not model.timeline.merged:
            unlogged[: len(lost)] = lost
            return model, truth | {"times": times[model.timeline.failure, 1:], "unlogged": unlogged}


@pytest.mark.parametrize(("log_of", "n_logs"), [(whole_log, 250), (flawed_log, 150)])
def test_a_draw_keeps_the_joint_distribution_of_everything_and_the_log(log_of, n_logs, scale=1):
    """A chain that starts at the truth behind a log is at its posterior, and so stays there."""
    is_flawed, rng = log_of is flawed_log, np.random.default_rng(0)
    blank = tiny_model(4, ticks=60, leak={"sd": 0.5}, records={"unlogged": is_flawed})
    names, changes = [prior.name for prior in blank.parameters], []
    for _ in range(n_logs * scale):
        model, truth = log_of(blank, rng)
        sampler = OutageSampler(model)
        state = sampler.start(rng, 2)
        for _ in range(2):  # what warm-up learns must not depend on the truth
            sampler.draw(state)
        state.edges, state.values, ends = truth.pop("edges"), truth, []
        for n_draws in (0, 3):
            for _ in range(n_draws):
                sampler.draw(state)
            fit = {"log likelihood": model.log_likelihood(state.values)}
            ends.append(features(model, state.values, names) | fit)
        changes.append([float(ends[1][key]) - float(ends[0][key]) for key in ends[0]])
    errors = np.std(changes, axis=0) / len(changes) ** 0.5
    assert_agree(ends[0], np.mean(changes, axis=0), errors)
