"""A log of outages that goes on, and the advice that leads to this model."""

import warnings

import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.api import fitting
from ici_pymc.families.cascades.analysis.advice import for_outages
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.record import has_times
from ici_pymc.families.outages.model.timeline import timeline_of
from ici_pymc.families.outages.updating import carried_over, continued
from ici_pymc.readers.inputs import read_inputs
from ici_pymc.sampling.run.budget import Budget


def joined(system, *logs, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        old, new = (ici.read_cascades(log, system, **options) for log in logs)
        log = continued(old, new, system.spec.timing)
    return timeline_of(log), " ".join(str(warning.message) for warning in caught)


def assert_same(line, other):
    np.testing.assert_array_equal(line.borders, other.borders)
    for own, theirs in zip(line.outages, other.outages, strict=True):
        np.testing.assert_array_equal(own, theirs)


@pytest.mark.parametrize("sites", [{}, {"site_column": "area"}])
@pytest.mark.parametrize("order", [1, -1])
def test_two_exports_make_the_log_that_one_would(town, sites, order):
    system, log = town.model.system, town.log.assign(area=np.resize(["N", "S"], len(town.log)))
    line, said = joined(system, *[log[:300], log[300:]][::order], **sites)
    assert_same(line, timeline_of(ici.read_cascades(log, system, **sites)))
    assert said == ""


def test_an_overlap_counts_once_and_closes_the_rows_that_were_open(town):
    system, log, first = town.model.system, town.log, town.log[:300].copy()
    first.loc[298:, "restored"] = pd.NaT
    line, said = joined(system, first, log[280:])
    assert_same(line, timeline_of(ici.read_cascades(log, system)))
    assert said.startswith("20 outage(s)") and "count once" in said
    with pytest.raises(ici.InputError, match="already in the result"):
        joined(system, log, log[100:200])


def test_reclosing_across_two_exports_is_one_outage(town):
    system, first = town.model.system, town.log[:300]
    back = first["restored"].max()
    again = first[first["restored"] == back][:1].assign(
        out=back + pd.Timedelta("3min"), restored=back + pd.Timedelta("1h")
    )
    before, (line, _) = timeline_of(ici.read_cascades(first, system)), joined(system, first, again)
    assert line.reclosed == before.reclosed + 1
    np.testing.assert_array_equal(line.outages.start, before.outages.start)


def test_missing_months_are_pointed_out(town):
    system, log = town.model.system, town.log
    assert "counts as a hole in the log" in joined(system, log[:200], log[400:])[1]


@pytest.mark.filterwarnings("ignore")
def test_the_time_between_two_logs_is_a_hole_unless_it_was_watched(town):
    system, log = town.model.system, town.log
    old = ici.read_cascades(log[:200], system)

    def days_unwatched(**options):
        new = ici.read_cascades(log[400:], system, **options)
        record = OutageModel(system, continued(old, new, system.spec.timing)).records
        spans = record.unwatched({})
        return (spans[..., 1] - spans[..., 0]).sum(axis=1) / 1_440

    pause = (log["out"][400] - log["out"][199]) / pd.Timedelta("1D")
    assert days_unwatched().tolist() == pytest.approx([pause] * 8, abs=0.01)
    assert not days_unwatched(observed_from=str(log["out"][199])).any()


def test_needs_and_rates_carry_over_unless_the_stamps_get_finer(town, town_result):
    draw, system = town_result.fit.draws(1)[0], town_result.system
    start = carried_over(draw, OutageModel(system, town_result.cascades))
    for name in ("needs", "storms", "rate_effect", "repair_log"):
        np.testing.assert_array_equal(start.values[name], draw.values[name])
    np.testing.assert_array_equal(start.edges, draw.edges)
    seconds = town.log.assign(out=town.log["out"] - pd.to_timedelta(town.log.index % 60, "s"))
    assert carried_over(draw, OutageModel(system, ici.read_cascades(seconds, system))) is None


@pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
def test_an_update_keeps_the_needs_and_takes_in_a_new_asset(town, monkeypatch):
    monkeypatch.setattr(ici.Reconstruction, "_judge", lambda *_: None)
    monkeypatch.setattr(ici.Reconstruction, "_warn_of_faults", lambda *_: None)
    first = ici.reconstruct(
        town.log[:400], model="outages", chains=1, tune=50, draws=10, seed=1, progress=False
    )
    later = town.log[400:]
    kiosk = later[later["asset"] == "east"].assign(asset="kiosk")
    kiosk["out"] += pd.Timedelta(minutes=20)
    monkeypatch.setattr(fitting, "plan", lambda *_: Budget(1, 20, 10, 10, 200))
    result = first.update(pd.concat([later, kiosk.query("out < restored")]), progress=False)
    model, values = result.fit.model, result.fit.draws(1)[0].values
    assert len(values["times"]) == len(model.timeline.outages.start) > len(town.log)
    assert has_times(values) and model.log_likelihood(values) > -np.inf
    assert len(result.cascades) == 1 and result.system.nodes.names[-1] == "kiosk"
    truth = [*town.edges[["source", "target"]].to_numpy(), ("east", "kiosk")]
    assert result.score(pd.DataFrame(truth, columns=["source", "target"])).recall == 1


def advice_for(log):
    with warnings.catch_warnings(action="ignore"):
        return for_outages(CascadeModel(*read_inputs(log, model="utility")))


def test_other_models_recommend_this_one_for_restorations_or_ties(town):
    plain = town.log[town.log["asset"].isin(["east", "west", "depot"])]
    assert "column 'restored' says when failures ended" in advice_for(plain)
    assert 'Use --model outages (model="outages" in Python)' in advice_for(plain)
    assert advice_for(plain[["asset", "out"]]) is None
    tied = town.log[town.log["asset"].isin(["grid", "feeder"])][["asset", "out"]]
    assert "share their time with another" in advice_for(tied)
