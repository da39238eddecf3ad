"""Trust, predictive checks, and contradicted links, under the model of outages."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.analysis import predictive
from ici_pymc.analysis.known import contradictions_by_refit
from ici_pymc.analysis.refits import fitted, log_density
from ici_pymc.analysis.trust.control import control_test, shifted_log
from ici_pymc.analysis.trust.split import split_test
from ici_pymc.api.reconstruct import read_all
from ici_pymc.families.outages.analysis import held_out, refits
from ici_pymc.families.outages.analysis.shifting import shifted
from ici_pymc.families.outages.fitting import OutageFitting
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.protocol.variants import without_links
from ici_pymc.readers.options import LogOptions
from ici_pymc.system.known import KnownLinks

pytestmark = pytest.mark.usefixtures("brief_refits")
DAY = 1_440


@pytest.fixture(autouse=True)
def few_replays(monkeypatch):
    monkeypatch.setattr(predictive, "REPLAYS", 60)


def test_the_town_passes_both_tests_and_the_checks(judged):
    reasons = " ".join(judged.trust.reasons)
    assert judged.trust.level != "none"
    assert "The links predict 12 held-out blocks of time better" in reasons
    assert "The log shows 5 clear links" in reasons and "no true link, it shows" in reasons
    checks = judged.checks
    assert checks.warnings == [] and repr(checks).startswith("Replayed outages look like")
    assert checks.table["observed"]["outages"] == checks.nodes["observed"].sum()
    assert judged.plot_checks().get_yticklabels()[0].get_text() == "outages"


def test_a_log_with_no_links_has_no_trust(town):
    apart = town.log.copy()
    weeks = pd.to_timedelta(7 * pd.factorize(apart["asset"])[0], "D")
    apart["out"], apart["restored"] = apart["out"] + weeks, apart["restored"] + weeks
    apart = apart[apart["out"].between("2024-03-01", "2024-12-01")].dropna()
    with pytest.warns(ici.ICIWarning) as caught:
        result = ici.reconstruct(
            apart, model="outages", chains=1, tune=40, draws=40, seed=1, progress=False
        )
    assert result.trust.level == "none"
    assert str(caught[0].message).startswith("Trust is none: the log shows no network, so")


def test_the_split_gains_little_without_links(town_result):
    model = town_result.fit.model
    apart = shifted(model.timeline, 3 * DAY, np.random.default_rng(1)).timeline
    splits = [split_test(model.of_log(apart), refits.GLANCE, seed) for seed in range(1, 6)]
    assert not any(split.beyond_doubt for split in splits)
    assert (
        np.median([split.gain for split in splits]) < split_test(model, refits.GLANCE, 1).gain / 10
    )


def test_a_low_score_with_suppliers_cannot_fail_the_split(town_result, monkeypatch):
    def with_useless_suppliers(_, model):
        return without_links(model), None

    monkeypatch.setattr(OutageFitting, "with_suppliers", with_useless_suppliers)
    assert split_test(town_result.fit.model, refits.GLANCE, 1).passed


def test_a_timetable_still_fails_the_control():
    rng, rows = np.random.default_rng(0), []
    for number, asset in enumerate("abcd"):
        days = pd.to_timedelta(np.flatnonzero(rng.random(60) < 0.7), "D")
        out = pd.Timestamp("2030-01-01 02:00") + days + pd.Timedelta(minutes=2 * number)
        rows.append(
            pd.DataFrame({"asset": asset, "out": out, "restored": out + pd.Timedelta("1h")})
        )
    system, (log,) = read_all(pd.concat(rows), None, "outages", None, None, LogOptions(), False)
    fit = fitted(OutageModel(system, log), refits.GLANCE, 1)
    control = control_test(fit, *shifted_log(fit.model, 1), refits.GLANCE, 1)
    assert control.in_log > 0 and not control.passed and not control.beyond_doubt


def test_a_long_log_is_scored_on_a_sample_of_its_blocks(town_result, monkeypatch):
    fit = town_result.fit
    with monkeypatch.context() as patch:
        patch.setattr(held_out, "SPLIT_BLOCKS", 36)
        whole = log_density(fit, held_out.split(fit.model).unseen, 1)
    held = (1 - held_out.SPLIT_SEEN_SHARE) * len(fit.model.timeline.outages.start)
    monkeypatch.setattr(held_out, "SPLIT_SCORED", held / 2.9)
    sample = log_density(fit, held_out.split(fit.model).unseen, 1)
    assert len(sample) == 12 and sample == pytest.approx(whole[::3], abs=5)
    assert split_test(fit.model, refits.SHORT, 1).passed


def test_the_checks_name_what_the_model_lacks(town_result):
    fit, line = town_result.fit, town_result.fit.model.timeline
    rows = line.outages

    def warnings_for(node, start, end):
        other = line.with_rows(node, start, end, np.zeros(len(node), int))
        return " ".join(predictive.check(replace(fit, model=fit.model.of_log(other)), 1).warnings)

    slow = warnings_for(rows.node, rows.start, rows.start + 4 * (rows.last - rows.start))
    assert "median duration, in minutes" in slow and "one law of repair" in slow

    def again_after(minutes):
        again = np.minimum(rows.last + minutes, line.n_ticks - 1)
        return warnings_for(
            np.tile(rows.node, 2), np.append(rows.start, again), np.append(rows.last, again + 1)
        )

    flapping = again_after(20)
    assert "share that soon recur" in flapping and "for fresh damage" in flapping
    assert "soon recur" not in again_after(5)  # that is reclosing


def with_known(fit, *links):
    model = fit.model
    number = model.system.nodes.names.index
    source, target, probability = zip(*links, strict=True)
    source, target = (np.array([number(name) for name in names]) for names in (source, target))
    given = KnownLinks(source, target, np.array(probability, float))
    return replace(fit, model=OutageModel(replace(model.system, known=given), model.cascades))


def test_only_wrong_known_links_are_contradicted(town_result):
    right = ("east", "pump", 1), ("west", "pump", 1), ("grid", "mast", 1), ("east", "west", 0)
    fit = town_result.fit
    assert contradictions_by_refit(with_known(fit, *right), 1) == []
    wrong = ("west", "depot", 1), ("feeder", "tower", 0)
    bystander = "grid", "tower", 0  # the tower follows it, but only through the feeder
    pinned, forbidden = contradictions_by_refit(with_known(fit, *right, *wrong, bystander), 1)
    assert pinned.startswith("The log contradicts the pinned link west -> depot")
    assert forbidden.startswith("The log contradicts the forbidden link feeder -> tower")


@pytest.mark.parametrize(
    ("option", "message"),
    [({"check_gaps": True}, "no gaps to vary"), ({"min_steps": 2}, "--min-steps counts steps")],
)
def test_options_of_cascades_are_refused(town, option, message):
    with pytest.raises(ici.InputError, match=message):
        ici.reconstruct(town.log, model="outages", **option)
