"""Changes of needs, service, holes and weather: their likelihood, their draws and their moves."""

import math
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp

from ici_pymc.families.outages.model import changes as ways
from ici_pymc.families.outages.model.needs import HOW, Need, needs_array, needs_listed
from ici_pymc.families.outages.model.service import LOGITS
from ici_pymc.families.outages.model.simulation import simulate_log
from ici_pymc.families.outages.model.weather import BY_KIND, COMMON
from ici_pymc.families.outages.sampling.filling import redraw_record
from ici_pymc.families.outages.sampling.sampler import OutageSampler
from ici_pymc.families.outages.sampling.weather_moves import update_weather
from ici_pymc.logs.cascades import RESTORED
from ici_pymc.system.known import KnownLinks
from tests.outages import tick_by_tick
from tests.outages.enumerated import assert_as_often, assert_visited_as_likely, histories
from tests.outages.tiny import (
    change,
    line_of,
    on_log,
    rows_of,
    tiny_model,
    values_for,
    with_weather,
)

A, B, C, D = range(4)
NEEDS = [Need(C, [A], 0, 1.6, 0.3), Need(D, [A, B], 1), Need(D, [C], 2, 2.5, 0.2)]
CHANGES = {
    "moved": (C, change(ways.MOVED, 30, A, B)),
    "one of two moved": (D, change(ways.MOVED, 30, B, 4)),
    "replaced": (C, change(ways.REPLACED, 30, A, B, traits=(1, 3.0, 0.2))),
    "began": (C, change(ways.BEGAN, 25, A)),
    "feed added": (D, change(ways.BEGAN, 35, A)),
    "ended": (C, change(ways.ENDED, 40, former=B, traits=(0, 1.2, 0.4))),
    "feed removed": (C, change(ways.UNPAIRED, 28, A, B)),
    "jumped": (C, change(ways.JUMPED, 33, A)),
    "drifted": (C, change(ways.DRIFTED, 12, A, traits=(0, 5.0, 0.1), settled=60)),
    "drifted to none": (D, change(ways.DRIFTED, 12, A, traits=(0, 3.0, 0.1), settled=60)),
}
STORMS = [(2, 5, 20, 3.0, 1, 2.0), (2, 38, 9, 4.0, 2, 1.0)]
PLAIN = {"unlogged": False}


@cache
def dated_model(n_nodes, unlogged=False):
    return tiny_model(n_nodes, n_records=1, records={"unlogged": unlogged})


def dated_values(model, needs=NEEDS, changes=(), service=(), holes=(), storms=STORMS, **given):
    values = values_for(model, needs, storms, **given) | model.nothing_changed()
    for name, rows in (("changes", changes), ("service", service), ("holes", enumerate(holes))):
        for place, row in rows:
            values[name][place] = row
    return values


def assert_as_tick_by_tick(model, values):
    for seed in range(2):
        drawn = model.of_log(simulate_log(model, values, np.random.default_rng(seed), 0.15))
        expected = tick_by_tick.log_likelihood(drawn, values)
        assert drawn.log_likelihood(values) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("name", CHANGES)
def test_each_change_has_the_plain_likelihood(name):
    model = on_log(dated_model(5), [60])
    assert_as_tick_by_tick(model, dated_values(model, changes=[CHANGES[name]]))


@pytest.mark.parametrize("name", CHANGES)
def test_rewinding_and_turning_round_give_the_former_needs(name):
    values, (node, _) = dated_values(dated_model(5), changes=[CHANGES[name]]), CHANGES[name]
    former, turned, row = (
        values["needs"].copy(),
        values["needs"].copy(),
        values["changes"][node].copy(),
    )
    ways.rewind(former, values["changes"], 3)
    assert (former[node] == needs_array(5, tick_by_tick.needs_at(values, node, 3))[node]).all()
    ways.turn_round(turned[node], row)
    assert (turned == former).all()
    ways.turn_round(turned[node], row)
    assert (turned == values["needs"]).all() and (row == values["changes"][node]).all()


def test_service_holes_and_weather_have_the_plain_likelihood():
    model = on_log(with_weather(dated_model(5)), [60])
    holes = (20, 26, 0), (23, 41, 1)
    values = dated_values(model, service=[(C, (11, 0)), (B, (4, 9))], holes=holes)
    assert_as_tick_by_tick(model, values)


def test_outages_in_a_hole_go_on_and_need_no_rows():
    model = on_log(dated_model(5, unlogged=True), [60])
    values = dated_values(model, holes=[(10, 45, 1)])
    true = simulate_log(model, values | {"times": np.ones((1, 2))}, np.random.default_rng(0), 0.0)
    rows = np.array(rows_of(true))
    rows[:, 2] += rows[:, 3] != RESTORED
    unseen = model.records.service.members[1, rows[:, 0]] & (rows[:, 1] >= 10) & (rows[:, 1] < 45)
    assert unseen.sum() > 5
    logged = on_log(model, [60], rows[~unseen])
    values |= {"times": rows[~unseen, 1:3], "unlogged": rows[unseen, :3]}
    record = logged.records.log_stamps(values).sum() + logged.records.log_losses(values).sum()
    expected = tick_by_tick.log_likelihood(model.of_log(true), values)
    assert logged.log_likelihood(values) - record == pytest.approx(expected, abs=1e-7)
    assert len(logged.records.lost_in(values)) == 0


@pytest.mark.parametrize(
    "dated",
    [
        {"changes": [(B, change(ways.BEGAN, 1, A))], "service": [(A, (0, 1))]},
        {
            "changes": [(B, change(ways.JUMPED, 1, A, traits=(0, 1.0, 0.4)))],
            "holes": [(2, 3, 0)],
        },
        {"needs": [], "changes": [(B, change(ways.ENDED, 2, former=A))], "service": [(B, (1, 0))]},
    ],
)
def test_all_logs_sum_to_one_and_are_drawn_so(dated):
    model, rng = on_log(dated_model(2), [3]), np.random.default_rng(0)
    values = dated_values(model, **{"needs": [Need(B, [A])]} | dated, storms=(), rate_log=-0.8)
    chances = {}
    for both in product(histories(0, 3, False), repeat=2):
        line = line_of(
            model.timeline, [3], [(j, *row) for j, own in enumerate(both) for row in own]
        )
        chances[rows_of(line)] = math.exp(model.of_log(line).log_likelihood(values))
    assert sum(chances.values()) == pytest.approx(1)
    assert_as_often(
        Counter(rows_of(simulate_log(model, values, rng, 0.0)) for _ in range(250)), chances
    )


def test_draws_of_changes_service_and_holes_follow_their_densities():
    model, rng = on_log(dated_model(4), [3]), np.random.default_rng(0)
    logits = {"change_logit": 20.0, "commissioning_logit": -1.0, "retiring_logit": -2.0}
    values, part = dated_values(model, NEEDS[:2], **logits), model.parts.mechanism.changes
    drawn = [part.draw(values, rng) for _ in range(6_000)]
    counts, chances = Counter(), {}
    for row in (one[D] for one in drawn if one[D, HOW] in (ways.MOVED, ways.BEGAN, ways.UNPAIRED)):
        own = values | {"changes": np.pad([row], ((3, 0), (0, 0))), "change_logit": 20.0}
        chances[row.tobytes()] = math.exp(part.log_prior(own)) / 0.8**3
        counts[row.tobytes() if row[0] not in (A, B) else "not kept"] += 1
    counts["other ways"] = len(drawn) - counts.total()
    assert assert_as_often(counts, chances) >= 4

    service = model.records.service
    drawn = {one.tobytes(): one for one in (service.draw_service(values, rng) for _ in range(300))}
    chances = {
        key: math.exp(service.log_prior_of_service(values | {"service": one}))
        for key, one in drawn.items()
    }
    assert_as_often(
        Counter(service.draw_service(values, rng).tobytes() for _ in range(3_000)), chances
    )

    ends = [
        (first, stop, group) for first, stop in product(range(4), repeat=2) for group in range(3)
    ]
    logs = [service.log_prior_of_holes(np.array([one] + [(0, 0, 0)] * 7)) for one in ends]
    assert logsumexp(logs) == pytest.approx(7 * math.log(0.99))


def with_instant_needs(rows, ticks, **tables):
    """Asset c may need a and b, and a may need c. No trait is a continuous number."""
    model = tiny_model(
        3, n_records=1, density={"value": 0.4}, leak={"storms": False},
        needs={"sometimes": False, "switching": False}, **tables,
    )  # fmt: skip
    known = KnownLinks(np.array([A, B, C]), np.array([B, A, B]), np.zeros(3))
    model = on_log(replace(model, system=replace(model.system, known=known)), [ticks], rows)
    part = model.parts.mechanism.changes
    part.usual = part.usual._replace(instant=1 - 1e-12, kind=np.array([1, 0, 1e-12, 0, 0]))
    given = {"instant_logit": 25.0, "kind_logit": [25, 0], "redundancy_log": [0, 0], "storms": ()}
    return model, given


def test_moves_on_changes_keep_the_posterior():
    rows = [(A, 0, 0, RESTORED), (C, 0, 0, RESTORED), (B, 2, 2, RESTORED), (C, 2, 2, RESTORED)]
    model, given = with_instant_needs(rows, 3, records=PLAIN | {"service": False})
    values = dated_values(model, [], change_logit=3.0, **given)
    hazards = model.hazards(values)

    def move(sampler, state, rng):
        for _ in range(3):
            sampler.periods.move_changes(state, hazards)
        if rng.random() < 0.2:
            sampler.draw(state)

    seen = assert_visited_as_likely(model, values, ("needs", "changes"), move, 3_500)
    assert {one["changes"][C, HOW] for one in seen} == set(range(len(ways.WAYS)))


def test_moves_on_service_and_holes_keep_the_posterior():
    rows = [(A, 0, 0, RESTORED), (B, 0, 1, RESTORED), (C, 0, 0, RESTORED), (A, 3, 3, RESTORED)]
    model, given = with_instant_needs(rows, 4, records=PLAIN)
    logits = {"commissioning_logit": -1.0, "retiring_logit": -1.0, "rate_log": -0.7}
    values = dated_values(model, [Need(C, [A])], **given | logits)
    hazards = model.hazards(values)

    def move(sampler, state, rng):
        for _ in range(2):
            sampler.periods.move_service(state, hazards)
        holes = state.values["holes"]
        held.append(holes[holes[:, 1] > 0].tolist())

    held = []
    assert_visited_as_likely(model, values, ("service", "holes"), move, 2_000)
    counts = Counter(tuple(own[0]) if own else (0, 0, 0) for own in held if len(own) < 2)
    services = (np.array([(0, 0), (0, b), (0, c)]) for b, c in product(range(4), repeat=2))
    assert_holes_as_likely(model, counts, [values | {"service": one} for one in services])


def test_moves_on_the_record_keep_the_posterior_around_a_hole_and_a_former_provider():
    rows = [(C, 1, 1, RESTORED), (A, 0, 0, RESTORED)]
    model, given = with_instant_needs(rows, 3, records={"clock_error": False})
    dated = {"changes": [(C, change(ways.MOVED, 2, A, B))], "holes": [(1, 3, 1)]}
    values = dated_values(model, [Need(C, [A])], **dated, **given, lost_logit=-2.0)
    values |= model.records.nothing_filled_in() | {"times": model.records.as_stamped()}

    def move(sampler, state, rng):
        redraw_record(model, state.values, state.random, 20, is_early=True)

    seen = assert_visited_as_likely(model, values, ("times", "unlogged"), move, 1_500)
    assert needs_listed(seen[-1]["needs"]) == needs_listed(values["needs"])


def test_a_hole_gathers_unlogged_outages_as_often_as_it_should():
    rows = [(C, 0, 0, RESTORED), (A, 4, 4, RESTORED)]
    model, given = with_instant_needs(rows, 5, records={"clock_error": False})
    values = dated_values(model, [], **given, lost_logit=-3.0)
    values |= dict.fromkeys(LOGITS, -15.0) | model.records.nothing_filled_in()
    values["times"], values["unlogged"][:2] = model.records.as_stamped(), [(A, 1, 1), (B, 2, 2)]
    hazards, counts = model.hazards(values), Counter()

    def move(sampler, state, rng):
        for _ in range(3):
            sampler.periods.move_service(state, hazards)
        holes = state.values["holes"]  # the slots are alike
        state.values["holes"] = holes = holes[np.argsort(-holes[:, 1])]
        counts[tuple(holes[0])] += not holes[1].any()

    sampler, rng = OutageSampler(model, LOGITS), np.random.default_rng(0)
    state = sampler.start(rng, 0, values)
    for _ in range(600):
        move(sampler, state, rng)
    assert_holes_as_likely(model, +counts, [values])


def assert_holes_as_likely(model, counts, others):
    """Where there is one at most, which may be in any slot. `others` lists all else that moves."""
    chances = {}
    for hole in counts:
        each = (values | {"holes": np.pad([hole], ((0, 7), (0, 0)))} for values in others)
        logs = [model.log_prior(values) + model.log_likelihood(values) for values in each]
        chances[hole] = math.exp(logsumexp(logs)) * (8 if any(hole) else 1)
    total = sum(chances.values())
    assert assert_as_often(counts, {hole: one / total for hole, one in chances.items()}) > 3


def test_the_effects_of_weather_keep_their_joint_law_with_the_counts():
    weather, rng = with_weather(dated_model(3)).parts.background.weather, np.random.default_rng(0)
    exposure, moved = np.full((2, len(weather.features)), 0.4), []
    for _ in range(300):
        values = {}
        for prior in weather.parameters:
            values[prior.name] = prior.draw(values, rng)
        before = values[COMMON].copy()
        counts = rng.poisson(exposure * weather.factors(values)[:, :-1])
        for _ in range(2):
            update_weather(weather, values, counts, exposure, rng, ())
        assert (values[COMMON] != before).all()
        sd = values["weather_sd_log"]
        moved.append([*values[COMMON] / 0.7, *values[BY_KIND] / math.exp(sd), (sd + 1.5) / 0.7])
    assert np.abs(np.mean(moved, axis=0)).max() < 0.2
    assert np.abs(np.std(moved, axis=0) - 1).max() < 0.14
