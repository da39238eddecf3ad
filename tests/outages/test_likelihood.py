"""The likelihood against a plain reference, its sum over all logs, and the simulator against it."""

import math
from collections import Counter, defaultdict
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ici_pymc.families.outages.model.likelihood import buffers_for, log_rows, row_inputs_for
from ici_pymc.families.outages.model.needs import (
    BACKUP,
    KINDS,
    OWN_RESTART,
    SUPPLY,
    SWITCH_TIME,
    SWITCHED,
    VARIATION,
    Need,
)
from ici_pymc.families.outages.model.prior_draws import draw_storms
from ici_pymc.families.outages.model.simulation import simulate_log
from ici_pymc.families.outages.model.timeline import Outages
from ici_pymc.logs.cascades import OPEN, RESTORED, UNKNOWN
from tests.outages import tick_by_tick
from tests.outages.enumerated import assert_as_often, chance_of_blanks, histories
from tests.outages.tiny import line_of, on_log, plain_model, rows_of, values_for

TRIPS = next(number for number, kind in enumerate(KINDS) if not kind.lasting)
NARROW = {"clock_log": -2.4, "clock_end_effect": 0.0}  # errors of a tick, which a cycle outlasts
# Name: whether stamps have an error, ticks, the share of blank restorations, and the needs.
CASES = {
    "instant": (False, 4, 0, [Need(1, [0])]),
    "backup, clock error": (True, 4, 0, [Need(1, [0], SUPPLY, 1.3, 0.5)]),
    "blow, clock error": (True, 4, 0, [Need(1, [0], TRIPS)]),
    "blanks": (True, 3, 0.3, [Need(1, [0])]),
    "delayed cycle": (False, 4, 0, [Need(1, [0]), Need(0, [1], OWN_RESTART, 1.2, 0.4)]),
    "cycle of blows, blanks": (
        False, 3, 0.3, [Need(1, [0], TRIPS, 1.0, 0.4), Need(0, [1], OWN_RESTART, 1.0, 0.4)],
    ),
    "delayed cycle, clock error": (True, 5, 0, [Need(1, [0]), Need(0, [1], OWN_RESTART, 2.5, 0.4)]),
    "switching": (True, 4, 0, [Need(1, [0], switched=0.7, switch_time=0.8)]),
    "switching after a backup, blanks": (False, 4, 0.2, [Need(1, [0], SUPPLY, 0.9, 0.5, 0.7, 0.8)]),
    "switching while held": (
        False, 3, 0, [Need(2, [0], switched=0.8, switch_time=0.6), Need(2, [1], SUPPLY, 0.8, 0.3)],
    ),
    "redundant": (True, 3, 0, [Need(2, [0, 1])]),
    "two needs": (True, 3, 0, [Need(2, [0]), Need(2, [1], SUPPLY, 0.8, 0.3)]),
}  # fmt: skip


@st.composite
def tiny_logs(draw):
    lengths = draw(st.lists(st.integers(1, 12), min_size=1, max_size=3))
    tick, states = st.integers(0, sum(lengths) - 1), [RESTORED] * 4 + [OPEN, UNKNOWN]
    row = st.tuples(st.integers(0, 3), tick, st.integers(0, 6), st.sampled_from(states))
    rows = [(j, t, t + n, state) for j, t, n, state in draw(st.lists(row, min_size=6, max_size=24))]
    needs = []
    for target in range(4):
        groups = defaultdict(list)
        for source in {0, 1, 2, 3} - {target}:
            groups[draw(st.integers(0, 3))].append(source)
        for providers in (providers for number, providers in groups.items() if number):
            kind, backup = (
                draw(st.integers(0, len(KINDS) - 1)),
                draw(st.sampled_from([0, 0, 0.7, 2, 3.5])),
            )
            variation = draw(st.sampled_from([0.1, 0.6]))
            switched = draw(st.sampled_from([0, 0.4, 0.9])) * KINDS[kind].follows
            needs.append(Need(target, providers, kind, backup, variation, switched, 1.5))
    place = st.integers(0, 3), st.floats(0.5, 3)
    storm = st.tuples(st.just(0), tick, st.integers(1, 9), st.floats(1, 5), *place)
    return lengths, rows, needs, draw(st.lists(storm, max_size=2))


@settings(max_examples=100)
@given(tiny_logs(), st.booleans(), st.integers(0, 99))
def test_the_likelihood_is_that_of_going_tick_by_tick(log, clock_error, seed):
    lengths, rows, needs, weather = log
    model = on_log(plain_model(4, clock_error), lengths, rows)
    values = values_for(model, needs, weather, seed)
    assert model.log_likelihood(values) == pytest.approx(tick_by_tick.log_likelihood(model, values))


def model_of(name):
    clock_error, ticks, blank, needs = CASES[name]
    model = on_log(plain_model(max(need.target for need in needs) + 1, clock_error), [ticks])
    narrow = NARROW if "cycle" in name else {}
    values = values_for(model, needs, [(0, 1, 2, 1.0, 0, 1.0)], **narrow)
    assert model.log_prior(values | {"storms": values["storms"][:0]}) > -np.inf
    return model, values, blank


def total_chance(model, values, blank):
    """Over all logs, with one background hazard throughout."""
    line, laws, hazard, tables = model.timeline, model.laws(values), 0.3, []
    for history in histories(0, line.n_ticks, blank > 0):
        rows = line_of(line, [line.n_ticks], [(0, *row) for row in history]).outages
        up = line.n_ticks - (rows.last + 1 - rows.start).sum()
        weight = math.exp(-hazard * up) * chance_of_blanks(rows.state, blank)
        tables.append((np.array(rows[1:]), weight))
    full = [(j, t, t, RESTORED) for j in range(line.n_nodes) for t in range(line.n_ticks)]
    work, total = buffers_for(line_of(line, [line.n_ticks], full).outages), 0.0
    for assets in product(tables, repeat=line.n_nodes):
        columns, weights = zip(*assets, strict=True)
        rows = Outages(np.cumsum([0, *(c.shape[1] for c in columns)]), *np.hstack(columns))
        given = row_inputs_for(rows, laws, np.full(len(rows.start), hazard))
        total += math.prod(weights) * math.exp(log_rows(values["needs"], given, work))
    return total


@pytest.mark.parametrize("name", CASES)
def test_the_likelihood_sums_to_one_over_all_logs(name):
    assert total_chance(*model_of(name)) == pytest.approx(1, abs=1e-9)


def test_on_a_cycle_with_no_delay_it_would_not():
    model = on_log(plain_model(2), [3])
    values = values_for(model, [Need(1, [0]), Need(0, [1])])
    assert total_chance(model, values, 0) > 1.2 and model.log_prior(values) == -np.inf


@pytest.mark.parametrize(
    "name", ["cycle of blows, blanks", "delayed cycle", "two needs", "switching while held"]
)
def test_the_simulator_draws_each_log_as_often_as_the_likelihood_says(name):
    (model, values, blank), rng, n_logs = model_of(name), np.random.default_rng(0), 1_500
    counts = Counter(rows_of(simulate_log(model, values, rng, blank)) for _ in range(n_logs))
    chances = {
        rows: math.exp(on_log(model, [model.timeline.n_ticks], rows).log_likelihood(values))
        * chance_of_blanks([row[3] for row in rows], blank)
        for rows, _ in counts.most_common(150)
    }
    assert assert_as_often(counts, chances) > 10


@pytest.mark.parametrize("blank", [0, 0.3])
def test_a_long_simulated_log_is_likeliest_near_the_truth(blank):
    """In every direction, the likelihood's slope at the truth is within its standard error."""
    needs = [
        Need(1, [0]),
        Need(2, [0, 1], SUPPLY, 2.0, 0.3),
        Need(2, [3], SUPPLY, switched=0.6, switch_time=1.5),
        Need(3, [1], TRIPS, 1.5, 0.5),
        Need(0, [2], OWN_RESTART, 4.0, 0.3),
    ]
    model, rng = on_log(plain_model(4), [200] * 300), np.random.default_rng(1)
    values = values_for(model, needs, rate_log=-3.5, repair_log=1.2, **NARROW)
    values["storms"] = draw_storms(model, values | {"storm_frequency_log": [-7.0] * 4}, rng)
    model = model.of_log(simulate_log(model, values, rng, blank))
    directions = [
        (prior.name, (0,) * bool(prior.dim))
        for prior in model.parameters
        if prior not in model.parts.links.parameters
    ]
    directions += [
        ("needs", (node, slot, field))
        for node, slot in np.argwhere(values["needs"][:, :, BACKUP])
        for field in (BACKUP, VARIATION)
    ]
    directions += [("needs", (2, 1, field)) for field in (SWITCHED, SWITCH_TIME)]
    at_truth, scores = model.log_likelihood(values), {}
    for name, place in directions:
        below, above = (np.array(values[name], float) for _ in range(2))
        below[place] -= 1e-3
        above[place] += 1e-3
        if name == "needs" and not values[name][place] % 1:
            continue  # a whole backup time is on a step of the held spans
        fall, rise = (model.log_likelihood(values | {name: v}) - at_truth for v in (below, above))
        if fall or rise:
            scores[name, place] = (rise - fall) / 2 / math.sqrt(abs(rise + fall))
    assert len(scores) > 15 and max(map(abs, scores.values())) < 3.7, scores
