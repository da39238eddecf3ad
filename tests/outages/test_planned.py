"""Planned work: how it is read and kept, and that the model takes it as given."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.families.outages.analysis.arrays import terms_by_asset
from ici_pymc.families.outages.analysis.causes import PLANNED, shares_of
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import SUPPLY, Need, needs_listed
from ici_pymc.families.outages.model.simulation import replay_log
from ici_pymc.families.outages.model.timeline import NEVER, timeline_of
from ici_pymc.families.outages.sampling.background import update_background
from ici_pymc.families.outages.sampling.record_rows import lacking_in, ledger_of, try_change
from ici_pymc.families.outages.updating import continued
from ici_pymc.logs.cascades import RESTORED, UNKNOWN
from ici_pymc.runtime.compiled import exponential, random_state
from ici_pymc.storage.data_groups import model_from
from tests.outages import tick_by_tick as plain
from tests.outages.flawed import random_draw, random_needs
from tests.outages.tiny import on_log, plain_model, rows_of, tiny_model, values_for

LOG = pd.DataFrame(
    [
        ("feed", "2024-01-01 08:00", "2024-01-01 12:00", "Planned", 11),
        ("pump", "2024-01-01 08:00", "2024-01-01 12:00", "Supply", 0),
        ("feed", "2024-01-05 03:00", "2024-01-05 04:00", "Fault", 11),
        ("pump", "2024-01-09 09:00", "2024-01-09 10:00", "planned", 0),
    ],
    columns=["asset", "out", "restored", "cause", "kV"],
)


@pytest.mark.parametrize(
    ("planned", "marks"),
    [
        ("cause=Planned", [1, 0, 0, 1]),
        ({"cause": ["Planned", "Supply"]}, [1, 1, 0, 1]),
        (["cause~plan", "kV>=11"], [1, 0, 0, 0]),
        ("cause=Plannd", [0, 0, 0, 0]),
    ],
)
def test_a_condition_marks_rows_and_the_reading_counts_them(planned, marks):
    log = ici.read_cascades(LOG, planned=planned)
    assert log.spec.name == "outages" and log.to_frame()["planned"].tolist() == marks
    assert log.reading.choices["planned work"] == f"{sum(marks)} of 4 rows"
    assert any("(--planned)" in note for note in log.reading.notes) == (not any(marks))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"planned": "reason=Planned"}, r"no column 'reason' \(--planned\)"),
        ({"planned": "Planned"}, "--planned takes a column"),
        ({"planned": "cause>3"}, r"row 1: .* for --planned >"),
        ({"planned": "cause!=Storm"}, "--planned marks every row"),
        ({"planned": "cause=Planned", "model": "utility"}, "'utility' does not take --planned"),
        ({"planned": "cause=Planned", "cascade_gap": "1h"}, "'utility' does not take --planned"),
    ],
)
def test_a_bad_condition_or_model_is_refused_by_name(options, message):
    with pytest.raises(ici.InputError, match=message):
        ici.read_cascades(LOG, **options)


def test_marks_that_are_already_read_are_refused_under_another_model():
    with pytest.raises(ici.InputError, match="'alarms' does not take --planned"):
        ici.reconstruct(ici.read_cascades(LOG, planned="cause=Planned"), model="alarms")


def test_a_row_that_comes_twice_is_planned_if_either_says_so():
    unmarked = LOG.assign(cause="Fault")
    for log in (pd.concat([unmarked, LOG]), [unmarked, LOG]):
        assert ici.read_cascades(log, planned="cause=Planned").planned.tolist() == [1, 0, 0, 1]


def test_marks_outlast_an_update_and_a_cut():
    old = ici.read_cascades(LOG[:3], planned="cause=Planned")
    system = ici.read_system(pd.DataFrame({"node": old.nodes}), model="outages")
    both = continued(old, ici.read_cascades(LOG[3:], system), old.spec.timing)
    assert both.planned.tolist() == [1, 0, 0, 0]
    line = timeline_of(both)
    assert (line.cut(600).outages.planned > 0).tolist() == [1, 0]
    assert line.presumed == 60  # planned work is no guide to how long an outage lasts


def with_plans(model, planned):
    line, rows = model.timeline, model.timeline.outages
    return model.of_log(
        line.with_rows(rows.node, rows.start, rows.last, rows.state, planned=planned)
    )


def plain_log_likelihood(model, values):
    """Tick by tick. In a tick in which planned work starts, nothing is left to chance."""
    line, laws, total = model.timeline, model.laws(values), 0.0
    background = plain.background_of(model, values)
    rows = list(zip(rows_of(line), line.outages.planned, strict=True))

    def could_strike(loss, tick):
        least, most, after_end = plain.lags_of(loss.need, laws)
        final = min(loss.start + most, loss.end + after_end, loss.until)
        return loss.start + min(least, 0) <= tick <= final

    for node in range(line.n_nodes):
        needs = [need for need in needs_listed(values["needs"]) if need.target == node]
        losses = [loss for need in needs for loss in plain.losses_of(need, line)]
        own = {row[1]: (*row[2:], planned) for row, planned in rows if row[0] == node}
        plans = [start for start in own if own[start][2]]
        tick, live = 0, [one for one in losses if not any(could_strike(one, t) for t in plans)]
        while tick < line.n_ticks:
            causes = [(background(node, tick), None)]
            causes += [(plain.hazard(loss, tick, laws), loss) for loss in live]
            whole = sum(rate for rate, _ in causes)
            if tick not in own:
                total, tick = total - whole, tick + 1
                continue
            last, state, planned = own[tick]
            if not planned:
                total += math.log(1 - math.exp(-whole))
            if not planned and state != UNKNOWN:
                until = plain.last_of_record(line, tick)
                end, held = last if state == RESTORED else NEVER, plain.held_spans(losses, until)
                ends = [r * plain.endings(tick, until, c, held, laws)[end] for r, c in causes if r]
                total += math.log(sum(ends) / whole)
            live = [
                one
                for one in live
                if tick < one.start + min(plain.lags_of(one.need, laws)[0], 0)
                or not (state == UNKNOWN or one.need.switched)
            ]
            tick = last + 1
    return total


@pytest.mark.parametrize("seed", range(20))
def test_the_likelihood_is_that_of_going_tick_by_tick(seed):
    rng = np.random.default_rng(seed)
    start, state = rng.integers(30, size=24), rng.choice(3, 24, p=[0.8, 0.05, 0.15])
    rows = np.column_stack(
        (rng.integers(4, size=24), start, start + rng.integers(4, size=24), state)
    )
    model = on_log(plain_model(4), [18, 12], rows)
    model = with_plans(model, rng.random(len(model.timeline.outages.node)) < 0.3)
    values = values_for(model, list(random_needs(rng)), [(0, 3, 20, 3.0, 1, 1.0)], seed)
    assert model.log_likelihood(values) == pytest.approx(plain_log_likelihood(model, values))


@pytest.mark.parametrize(("marks", "counts"), [([1, 0], True), ([1, 1], False), ([0, 1], False)])
def test_only_an_unmarked_dependant_is_evidence_of_its_need(marks, counts):
    model = on_log(plain_model(2), [40], [(0, 10, 25, RESTORED), (1, 14, 25, RESTORED)])
    model = with_plans(model, np.array(marks))
    linked = values_for(model, [Need(1, [0], SUPPLY, 4.0, 0.2)], rate_log=-6.0)
    gain = model.log_likelihood(linked) - model.log_likelihood(values_for(model, rate_log=-6.0))
    assert gain > 3 if counts else gain == 0
    link = model.system.candidates.find(np.array(0), np.array(1))
    assert model.coincidences.explains[link] == counts and not model.coincidences.survived[link]
    shares = dict(shares_of(model, linked, np.flatnonzero(marks)))
    assert shares == {(row, PLANNED, ()): 1.0 for row in np.flatnonzero(marks)}


def test_planned_rows_do_not_raise_the_rate_of_damage():
    rows = [(j, tick, tick, RESTORED) for j in range(2) for tick in range(5, 400, 10)]
    model, rng = on_log(plain_model(2), [400], rows), np.random.default_rng(0)
    model = with_plans(model, model.timeline.outages.node == 0)
    values = values_for(model)
    for _ in range(60):
        model.log_likelihood(values)
        update_background(model, values, model.hazards(values), rng)
    planned, damaged = model.parts.background.rates(values)
    assert planned < damaged / 5


@pytest.mark.parametrize("seed", range(6))
def test_a_true_time_moves_by_its_effect_on_the_whole_likelihood(seed):
    """The threshold is set just above that effect, and then just below it."""
    rng, accepted = np.random.default_rng(seed), 0
    model, values = random_draw(rng, 120)
    model = with_plans(model, rng.random(len(values["times"])) < 0.5)

    def log_supply(values):
        return model.log_likelihood(values) - model.records.log_stamps(values).sum()

    ledger, rows = (
        ledger_of(model, values, model.hazards(values), random_state(rng)),
        model.timeline.outages,
    )
    for number in rng.permutation(len(rows.node))[:12]:
        times, own = values["times"].copy(), ledger.whole[2 * rows.node[number] :][:2]
        times[number] += rng.integers(-1, 2, 2)
        (start, end), changed = times[number], values | {"times": times}
        record = model.timeline.record_of(np.array([rows.start[number], start, end]))
        if np.ptp(record) or not 0 <= start <= end < rows.until[number]:
            continue
        if values["times"][number, 1] > rows.until[number] or model.history(changed).line.merged:
            continue
        effect = log_supply(changed) - log_supply(values)
        row = own[0] + ledger.logged_row[own[0] : own[1]].tolist().index(number)
        for margin in (-1e-6, 1e-6):
            level = margin - effect - exponential(ledger.random.copy())
            assert try_change(ledger, rows.node[number], row, start, end, level) == (margin > 0)
        values, accepted = values | lacking_in(ledger, values), accepted + 1
    assert accepted > 2


def test_a_result_keeps_its_marks_and_explains_them(town, monkeypatch):
    for method in ("_judge", "_warn_of_faults"):
        monkeypatch.setattr(ici.Reconstruction, method, lambda *_: None)
    log = town.log[town.log["asset"].isin(["grid", "feeder"])]
    log = log.assign(work=np.where(log["asset"] == "grid", "yes", "no"))
    fit = ici.reconstruct(
        log, planned="work=yes", chains=1, tune=40, draws=10, seed=1, cores=1, progress=False
    ).fit
    stored = model_from(fit.trace)
    assert isinstance(stored, OutageModel)
    assert stored.cascades.planned.sum() == (log["asset"] == "grid").sum()
    result = ici.Reconstruction(replace(fit, model=stored))
    causes = result.explain(str(log["out"][log["asset"] == "grid"].iloc[0]))
    likeliest = causes.drop_duplicates("node").set_index("node")["cause"]
    assert likeliest.to_dict() == {"grid": "planned", "feeder": "grid"}


def test_a_replay_repeats_planned_work_and_never_loses_it():
    rows = [(0, tick, tick + 2, RESTORED) for tick in range(5, 400, 20)]
    model = with_plans(
        on_log(tiny_model(2, records={"clock_error": False}), [400], rows), np.ones(20)
    )
    values = values_for(model, [Need(1, [0])], rate_log=-30.0, spread_logit=30.0, lost_logit=0.0)
    values["times"] = model.records.as_stamped()
    replay = replay_log(model, values, np.random.default_rng(0))
    assert rows_of(replay)[:20] == rows_of(model.timeline)
    assert ((replay.outages.planned > 0) == (replay.outages.node == 0)).all()
    assert 2 < (replay.outages.node == 1).sum() < 20
    assert not model.records.log_losses(values).any()
    assert terms_by_asset(model, values).sum() == pytest.approx(model.log_likelihood(values))
