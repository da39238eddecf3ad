"""The likelihood of a flawed log against a plain reference, and forward draws against it."""

import math
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest

from ici_pymc.families.outages.model import simulation
from ici_pymc.families.outages.model.needs import OWN_RESTART, SUPPLY, Need
from ici_pymc.families.outages.model.prior_draws import draw_prior, with_true_times
from ici_pymc.families.outages.model.record import NONE
from ici_pymc.families.outages.model.simulation import replay_log
from ici_pymc.families.outages.model.timeline import Outages
from ici_pymc.logs.cascades import OPEN, RESTORED, UNKNOWN
from tests.outages import tick_by_tick
from tests.outages.enumerated import (
    Enumerated,
    assert_as_often,
    chance_of_blanks,
    chance_of_story,
    histories,
    latent_of,
    stories_in,
    stories_of,
)
from tests.outages.flawed import random_draw
from tests.outages.tiny import line_of, on_log, rows_of, tiny_model, values_for

BLANK = 0.3


@pytest.mark.parametrize("seed", range(12))
def test_the_likelihood_is_that_of_the_true_outages_times_that_of_their_record(seed):
    model, values = random_draw(np.random.default_rng(seed), 25)
    stories = list(enumerate(stories_in(model, values)))
    of_record = np.log([chance_of_story(model, values, *story) for story in stories])
    stamps = np.bincount(model.timeline.outages.node, model.records.log_stamps(values), 4)
    assert model.records.log_losses(values) + stamps == pytest.approx(of_record)
    true = [(node, start, end, RESTORED) for node, story in stories for start, end, _ in story]
    true = on_log(model, np.diff(model.timeline.borders), true)
    assert model.log_likelihood(values) == pytest.approx(
        tick_by_tick.log_likelihood(true, values) + of_record.sum()
    )


@pytest.mark.parametrize(
    "story",
    [
        [(1, 4, 0), (4, 9, 1)],  # down twice at once
        [(1, 2, 0), (2, 3, NONE), (6, 9, 1)],
        [(1, 2, 0), (6, 8, 1)],  # back, though its row is open
    ],
)
def test_what_cannot_have_left_the_log_has_no_chance(story):
    model = on_log(tiny_model(2), [9], [(0, 1, 2, RESTORED), (0, 6, 8, OPEN)])
    values = values_for(model)
    assert model.log_likelihood(values | latent_of(model, [[(1, 3, 0), (4, 9, 1)]])) > -np.inf
    assert model.log_likelihood(values | latent_of(model, [story])) == -np.inf


def test_the_chances_of_an_outages_stamps_sum_to_one():
    """That includes stamps which no log holds, such as an end before its start."""
    model, errors = tiny_model(2), np.arange(-300, 301)
    start, last = (ticks.ravel() for ticks in np.meshgrid(50 + errors, 60 + errors))
    same = np.ones(len(start), int)
    rows = Outages(
        np.array([0, len(same)]), 0 * same, start, last, last, RESTORED * same, 99 * same, 0 * same
    )
    values = values_for(model) | {"times": np.outer(same, [50, 60])}
    stamps = model.of_log(replace(model.timeline, outages=rows)).records.log_stamps(values)
    assert np.exp(stamps).sum() == pytest.approx(1, abs=1e-5)


@cache
def every_log(unmonitored):
    """Of two assets over two ticks, with exact stamps: the chance of each that has a row."""
    blank = tiny_model(2, unmonitored=unmonitored, records={"clock_error": False})
    blank, chances = on_log(blank, [2]), {}
    needs = [Need(1, [0]), Need(0, [1], OWN_RESTART, 1.0, 0.4)]
    values = values_for(blank, needs, [(0, 1, 1, 1.0, 0, 1.0)], rate_log=-0.7)
    own = [[()] if node in unmonitored else histories(0, 2, True) for node in range(2)]
    for logged in list(product(*own))[1:]:
        rows = tuple((node, *row) for node in range(2) for row in logged[node])
        model = on_log(blank, [2], rows)
        chances[rows] = chance_of_blanks([row[3] for row in rows], BLANK) * sum(
            math.exp(model.log_likelihood(values | latent_of(model, stories)))
            for stories in product(stories_of(model, 0), stories_of(model, 1))
        )
    # A draw cannot say that it has true times where there is no row.
    empty = Enumerated(blank, values)
    return blank, values, chances | {(): np.exp(empty.log_likelihood).sum()}


@pytest.mark.parametrize("unmonitored", [(), (0,)])
def test_the_likelihood_sums_to_one_over_all_logs_and_what_they_lack(unmonitored):
    assert sum(every_log(unmonitored)[2].values()) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("unmonitored", [(), (0,)])
def test_each_log_is_replayed_as_often_as_the_likelihood_says(unmonitored, monkeypatch):
    monkeypatch.setattr(simulation, "blank_shares", lambda _: np.full(2, BLANK))
    (model, values, chances), rng = every_log(unmonitored), np.random.default_rng(0)
    counts = Counter(rows_of(replay_log(model, values, rng)) for _ in range(1_200))
    assert counts.keys() <= chances.keys() and assert_as_often(counts, chances) > 8


def test_stamps_are_drawn_and_rows_lost_as_often_as_the_likelihood_says():
    blank, rng = tiny_model(2), np.random.default_rng(0)
    true = line_of(blank.timeline, [60], [(0, 20, 30, RESTORED), (0, 45, 59, OPEN)])
    values, counts = values_for(blank, clock_log=-0.5), Counter()
    for _ in range(10_000):
        node, start, end, state, row = blank.records.recorded(true, values, np.full(2, BLANK), rng)
        end = np.where(state == RESTORED, end, start)
        counts[tuple(map(tuple, np.transpose([node, start, end, state, row]).tolist()))] += 1
    chances = {}
    for rows, _ in counts.most_common(80):
        model, kept = on_log(blank, [60], [row[:4] for row in rows]), [row[4] for row in rows]
        story = [
            (*times, kept.index(number) if number in kept else NONE)
            for number, times in enumerate([(20, 30), (45, 60)])
        ]
        if rows:
            drawn = values | latent_of(model, [story])
            logs = model.records.log_losses(drawn).sum() + model.records.log_stamps(drawn).sum()
            chances[rows] = math.exp(logs) * chance_of_blanks([row[3] for row in rows], BLANK)
    assert assert_as_often(counts, chances) > 50


def test_a_draw_from_the_prior_is_replayed_with_the_stamps_errors_added_once():
    model = tiny_model(2)
    values = values_for(model, [Need(1, [0], SUPPLY)], clock_log=0.5)
    timed = values | {"times": model.records.as_stamped()}
    assert model.laws(values).start_error != model.laws(timed).start_error
    logs = [rows_of(replay_log(model, v, np.random.default_rng(0))) for v in (values, timed)]
    assert logs[0] == logs[1]


def test_the_prior_allows_the_cycles_that_true_times_do():
    model, rng = tiny_model(3, density={"value": 0.7}), np.random.default_rng(0)
    values = values_for(model, instant_logit=-5.0, backup_log=2.0)
    held = {prior.name: values[prior.name] for prior in model.parameters}
    draws = [draw_prior(model, rng, held) for _ in range(40)]
    assert all(model.log_prior(with_true_times(model, draw)) > -np.inf for draw in draws)
    assert any(model.log_prior(draw) == -np.inf for draw in draws)


def test_a_replay_has_the_blanks_of_the_log_and_stays_within_its_records():
    rows = [(0, tick, tick, UNKNOWN) for tick in range(0, 2_000, 10)]
    rows += [(1, tick, tick + 2, RESTORED) for tick in range(0, 2_000, 10)]
    model = on_log(tiny_model(2), [20] * 100, rows)
    line = replay_log(model, values_for(model, clock_log=2.0), np.random.default_rng(0))
    rows = line.outages
    blank = np.bincount(rows.node, rows.state == UNKNOWN) / np.bincount(rows.node)
    assert blank == pytest.approx([1, 0], abs=0.03)
    assert ((rows.start >= 0) & (rows.start <= rows.last) & (rows.last <= rows.until)).all()
