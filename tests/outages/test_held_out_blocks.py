"""Scores over blocks of time: the cuts, the integral over storms, the baselines and refusals."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from scipy.special import logsumexp

import ici_pymc as ici
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.outages.analysis import held_out
from ici_pymc.families.outages.analysis.blocks import NO_STORMS, log_chance, quiet_borders
from ici_pymc.families.outages.analysis.counting import counted_needs
from ici_pymc.families.outages.analysis.shifting import shifted
from ici_pymc.families.outages.model import storms
from ici_pymc.families.outages.model.needs import has_tight_cycle, needs_array
from ici_pymc.logs.cascades import RESTORED
from ici_pymc.runtime.compiled import random_state
from tests.cases import open_system, simulated

DAY = 1_440


@pytest.fixture
def few_blocks(monkeypatch, brief_refits):
    monkeypatch.setattr(held_out, "BLOCKS", 4)
    monkeypatch.setattr(held_out, "SCORING_DRAWS", 2)


def test_cuts_fall_in_pauses_between_blocks_of_like_size(town):
    line = town.model.timeline
    borders, start = quiet_borders(line, 0.5, 10), line.by_time.start
    before = np.searchsorted(start, borders)
    assert len(borders) == 11 and borders[-1] == line.n_ticks
    assert np.abs(before / len(start) - np.linspace(0.5, 1, 11)).max() <= 0.016
    assert (start[before[:-1]] - start[before[:-1] - 1]).min() > DAY


def test_the_folds_of_a_long_log_score_an_even_sample_of_its_later_half(town, monkeypatch):
    line = town.model.timeline
    monkeypatch.setattr(held_out, "BLOCKS", 6)
    monkeypatch.setattr(held_out, "FOLDS_SCORED", len(line.outages.start) / 2 / 2.9)
    scored = []
    for fold in held_out.folds(town.model, 4):
        _, borders, every = fold.unseen.log
        own = np.column_stack((borders[:-1], borders[1:]))[::every]
        assert len(own) == len(fold.unseen.names) == len(fold.places)
        assert fold.seen.timeline.n_ticks == own[0, 0]
        scored += own.tolist()
    assert scored == quiet_borders(line, 0.5, 18)[:-1].reshape(6, 3)[:, :2].tolist()


def test_records_are_cut_at_their_borders(town):
    rows = town.model.timeline.outages
    sites = replace(town.model.timeline, borders=np.arange(74) * 5 * DAY, origins=np.zeros(73))
    line = sites.with_rows(rows.node, rows.start, rows.last, rows.state)
    assert set(quiet_borders(line, 0.5, 4)) <= set(line.borders)


def test_without_storms_the_blocks_chances_multiply_to_the_logs(town):
    spec, line = town.model.system.spec, town.model.timeline
    calm = replace(spec, leak=replace(spec.leak, storms=False))
    model = replace(town.model, system=replace(town.model.system, spec=calm))
    values = {name: v for name, v in town.values.items() if not name.startswith("storm")}
    within_an_outage = int(line.by_time.start[200]) + 20
    cuts = [None, model.of_log(line.cut(within_an_outage)), model]
    parts = [log_chance(*cuts[i : i + 2], values, 1, np.random.default_rng(1)) for i in (0, 1)]
    assert max(parts) < 0
    assert sum(parts) == pytest.approx(model.log_likelihood(values | {"storms": NO_STORMS}))


def test_annealing_agrees_with_a_plain_mean_over_storms_from_the_prior(town):
    start = np.array([20, 130, 130, 131, 160])
    line = town.model.timeline.cut(200).with_rows(
        np.array([7, 2, 3, 6, 5]), start, start + 25, np.full(5, RESTORED)
    )
    before, after = town.model.of_log(line.cut(100)), town.model.of_log(line)
    values = town.values | {"needs": needs_array(8), "rate_log": -3.0, "rate_effect": np.zeros(8)}
    values["storm_frequency_log"] = np.log([0.03, 0.01, 0.003, 0.001])
    rng, storm_prior = (
        np.random.default_rng(1),
        after.parts.background.storm_prior(values)._replace(first=100),
    )
    plain = []
    for _ in range(2_000):
        drawn = np.zeros((30, len(storms.FIELDS)))
        storms.draw_storms(
            storm_prior, rng.poisson(100 * storm_prior.frequency), drawn, random_state(rng)
        )
        plain.append(after.log_likelihood(values | {"storms": drawn}))
    history = before.log_likelihood(values | {"storms": NO_STORMS})
    expected = logsumexp(plain) - math.log(len(plain)) - history
    annealed = [log_chance(before, after, values, 1, rng) for _ in range(100)]
    assert logsumexp(annealed) - math.log(100) == pytest.approx(expected, abs=0.3)
    assert abs(after.log_likelihood(values | {"storms": NO_STORMS}) - history - expected) > 1


def test_counting_finds_the_plain_feeds_with_their_delays_and_no_cycle(town):
    names, listed = town.model.system.nodes.names, counted_needs(town.model)
    backups = {(names[need.providers[0]], names[need.target]): need.backup for need in listed}
    assert backups["grid", "feeder"] == 0
    assert backups["feeder", "tower"] == pytest.approx(60, abs=5)
    assert backups["grid", "mast"] == pytest.approx(30, abs=3)
    assert ("grid", "tower") not in backups  # the feeder accounts for it
    assert not has_tight_cycle(needs_array(len(names), listed), town.model.records.reach)


def test_a_shift_keeps_each_assets_outages_and_hours_but_not_their_ties(town):
    line = town.model.timeline
    control = shifted(line, 3 * DAY, np.random.default_rng(1))
    old, new = line.outages, control.timeline.outages
    assert set(zip(new.node, new.start % DAY, strict=True)) <= set(
        zip(old.node, old.start % DAY, strict=True)
    )
    assert len(new.start) > 0.99 * len(old.start)
    assert town.model.of_log(control.timeline).coincidences.tied.max() <= 3
    assert not control.aligned(np.arange(7), np.arange(1, 8)).any()
    assert shifted(line.cut(10 * DAY), 3 * DAY, np.random.default_rng(1)) is None


def test_the_model_predicts_better_than_counting_and_counting_than_no_network(judged, few_blocks):
    scores = judged.cross_validate(folds=2, cores=1)
    assert list(scores.table.index) == ["model", "counting", "no network"]
    assert len(scores.by_cascade) == 4 and scores.by_cascade.index[0].startswith("2024-0")
    pd.testing.assert_frame_equal(
        judged.held_out.by_cascade, scores.by_cascade, check_names=False,
        check_index_type=False, check_column_type=False,
    )  # fmt: skip
    with pytest.raises(ici.InputError, match="folds must be at least 2"):
        judged.cross_validate(folds=1)


def test_another_log_is_scored_if_it_has_the_same_kind_of_times(town, town_result, few_blocks):
    later = town.log[town.log["out"] > "2024-10-01"].copy()
    later[["out", "restored"]] += pd.Timedelta(days=364)
    assert town_result.predict(later).table.index[0] == "model"
    with pytest.raises(ici.InputError, match="has steps, but the result is of a log with dates"):
        town_result.predict(pd.DataFrame({"cascade": 1, "node": ["grid", "mast"], "step": [1, 2]}))


def test_models_are_compared_only_on_the_same_outages(town_result, few_blocks):
    fit = town_result.fit

    def under(model):
        return type(town_result)(replace(fit, model=model))

    single = replace(fit.system.spec, needs=replace(fit.system.spec.needs, providers=1))
    rival = under(replace(fit.model, system=replace(fit.system, spec=single)))
    table = ici.compare({"single feeds": rival, "redundant": town_result}, folds=2, cores=1)
    assert list(table.index) == ["redundant", "single feeds"]
    shorter = under(fit.model.of_log(fit.model.timeline.cut(100 * DAY)))
    with pytest.raises(ici.InputError, match="outages or periods of observation differ"):
        ici.compare({"whole": town_result, "part": shorter})
    steps = simulated(open_system(), 3)[1]
    with pytest.raises(ici.InputError, match="first failures as given"):
        ici.compare({"old": under(CascadeModel(open_system(), steps)), "new": town_result})


@pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
def test_a_model_written_in_pymc_is_scored_on_another_log(town, few_blocks, monkeypatch):
    for method in ("_judge", "_warn_of_faults"):
        monkeypatch.setattr(ici.Reconstruction, method, lambda *_: None)
    system = ici.read_system(town.nodes, model={"extends": "outages", "leak": {"cycles": False}})
    later = town.log["out"] > "2024-10-01"
    with pm.Model(), pytensor.config.change_flags(mode="FAST_COMPILE"):
        edges = ici.HSBM("network", system, density=0.1)
        ici.Outages("log", edges, spread=0.95, observed=ici.read_cascades(town.log[~later], system))
        trace = pm.sample(
            4, tune=30, chains=1, random_seed=1, quiet=True, compute_convergence_checks=False
        )
        own = ici.from_trace(trace, progress=False)
    scores = own.predict(town.log[later]).table["log_density"]
    assert not own.fit.model.has_priors
    assert set(scores.index) == {"model", "counting", "no network"} and scores.idxmax() == "model"
    table = ici.compare({"own": own, "again": own}, held_out=town.log[later])
    assert table["log_density"].tolist() == pytest.approx([scores["model"]] * 2)
