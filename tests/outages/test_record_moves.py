"""The moves on what a log lacks: their scores against the whole likelihood, and their draws against
enumeration."""

import numpy as np
import pytest

from ici_pymc.families.outages.model.needs import OWN_RESTART, SUPPLY, Need
from ici_pymc.families.outages.sampling.filling import redraw_record
from ici_pymc.families.outages.sampling.record_moves import move_record
from ici_pymc.families.outages.sampling.record_rows import NO_ROW, lacking_in, ledger_of, try_change
from ici_pymc.logs.cascades import OPEN, RESTORED, UNKNOWN
from ici_pymc.runtime.compiled import exponential, random_state
from tests.outages.enumerated import Enumerated, latent_of, stories_in, with_free_needs
from tests.outages.flawed import random_draw
from tests.outages.tick_by_tick import last_of_record
from tests.outages.tiny import on_log, tiny_model, values_for

# Name: the options of the model, ticks, the log, and the needs.
CASES = {
    "stamped times": (
        {}, 5, [(0, 1, 2, RESTORED), (1, 2, 2, RESTORED), (1, 4, 4, OPEN)], [Need(1, [0])],
    ),
    "blank ends, backup": (
        {}, 5, [(0, 0, 0, UNKNOWN), (0, 3, 3, UNKNOWN), (1, 1, 3, RESTORED)],
        [Need(1, [0], SUPPLY, 1.2, 0.3)],
    ),
    "lost rows, cycle": (
        {"records": {"clock_error": False}}, 5, [(1, 1, 2, RESTORED)],
        [Need(1, [0], switched=0.5, switch_time=1.0), Need(0, [1], OWN_RESTART, 2.0, 0.3)],
    ),
    "not monitored, redundant": (
        {"unmonitored": (0,)}, 3, [(1, 0, 0, UNKNOWN), (2, 1, 1, RESTORED)], [Need(2, [0, 1])],
    ),
}  # fmt: skip


def log_supply(model, values):
    record = model.records.log_losses(values).sum() + model.records.log_stamps(values).sum()
    return model.log_likelihood(values) - record


def random_change(model, stories, rng):
    """The asset, the place of the outage that leaves its story, and the one that comes."""
    line, node = model.timeline, rng.integers(4)
    story, starts = stories[node], [outage[0] for story in stories for outage in story]
    place = rng.integers(len(story)) if story and rng.random() < 0.7 else None
    if place is None:
        start = np.clip(rng.choice(starts) + rng.integers(-15, 25), 0, line.n_ticks - 1)
        end, row = start + rng.geometric(0.2) - 1, NO_ROW
    else:
        was, end, row = story[place]
        if row == NO_ROW and rng.random() < 0.5:
            return node, place, None
        first = line.borders[line.record_of(was)]
        start = np.clip(was + rng.integers(-2, 3), first, last_of_record(line, was))
        end = max(end + rng.integers(-4, 9), start)
    return node, place, (int(start), int(min(end, last_of_record(line, start) + 1)), row)


@pytest.mark.parametrize("seed", range(20))
def test_a_change_is_accepted_by_its_effect_on_the_whole_likelihood(seed):
    """The threshold is set just above that effect, and then just below it."""
    rng, accepted = np.random.default_rng(seed), 0
    model, values = random_draw(rng, 200, states=[UNKNOWN])  # a blank end can be anywhere
    ledger = ledger_of(model, values, model.hazards(values), random_state(rng))
    for _ in range(25):
        stories = stories_in(model, values)
        node, place, coming = random_change(model, stories, rng)
        story = [outage for number, outage in enumerate(stories[node]) if number != place]
        story.insert(len(story) if place is None else place, coming)
        stories[node] = sorted(story) if place is None else [one for one in story if one]
        changed = values | latent_of(model, stories)
        effect = log_supply(model, changed) - log_supply(model, values)
        is_valid = effect > -np.inf and stories[node] == sorted(stories[node])
        row = NO_ROW if place is None else ledger.whole[2 * node] + place
        start, end, _ = coming or (NO_ROW,) * 3
        for margin in (-1e-6, 1e-6):
            level = margin - effect - exponential(ledger.random.copy()) if is_valid else 1e9
            is_taken = try_change(ledger, node, row, start, end, level)
            assert is_taken == (is_valid and margin > 0)
            values, accepted = changed if is_taken else values, accepted + is_taken
            for name, array in lacking_in(ledger, values).items():
                np.testing.assert_array_equal(array, values[name])
    assert accepted > 5


def posterior_of(name):
    options, ticks, rows, needs = CASES[name]
    model = on_log(tiny_model(max(need.target for need in needs) + 1, **options), [ticks], rows)
    return Enumerated(model, values_for(model, needs, [(0, 1, 2, 1.0, 0, 1.0)], clock_log=-0.3))


def assert_has_the_models_likelihood(posterior):
    for place in posterior.draw_places(20, np.random.default_rng(0)):
        assert posterior.model.log_likelihood(posterior.values_at(place)) == pytest.approx(
            posterior.log_likelihood[*place]
        )


@pytest.mark.parametrize("name", CASES)
def test_the_moves_on_the_record_draw_its_posterior(name, monkeypatch, scale=1):
    """They start from the log as it stands, so they must also reach every state."""
    monkeypatch.setattr(
        "ici_pymc.families.outages.sampling.filling.move_record",
        lambda ledger, faults, _: move_record(ledger, faults, 200),
    )
    posterior = posterior_of(name)
    assert_has_the_models_likelihood(posterior)

    def from_the_log(sampler, state):
        state.values |= sampler.model.records.nothing_filled_in()
        redraw_record(sampler.model, state.values, state.random)

    posterior.assert_kept_by(from_the_log, 1_000 * scale)


def test_a_whole_draw_keeps_the_posterior_of_the_needs_and_the_record(scale=1):
    rows = [(1, 1, 1, RESTORED), (2, 1, 1, UNKNOWN)]
    posterior = Enumerated(*with_free_needs(rows))
    assert_has_the_models_likelihood(posterior)
    posterior.assert_kept_by(lambda sampler, state: sampler.draw(state), 500 * scale)


def test_the_enumeration_shows_a_move_that_is_slightly_wrong(monkeypatch):
    def with_too_many_births(ledger, faults, _):
        move_record(ledger, faults._replace(lost=1.3 * faults.lost), 200)

    monkeypatch.setattr(
        "ici_pymc.families.outages.sampling.filling.move_record", with_too_many_births
    )
    with pytest.raises(AssertionError, match="seen and expected"):
        posterior_of("lost rows, cycle").assert_kept_by(
            lambda sampler, state: redraw_record(sampler.model, state.values, state.random)
        )
