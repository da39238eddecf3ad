"""What a result says of its log as a record, and whether the checks tell a wrong fit."""

import json
import math
import warnings
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.analysis import predictive
from ici_pymc.cli.summary import print_summary
from ici_pymc.families.outages.analysis.unlogged_outages import agreed
from ici_pymc.logs.offsets import Lead, Offset
from tests.outages.made import DAY, log_of, made, need, quiet_log

STORED = Path(__file__).parents[1] / "results" / "stored"
NODES = pd.DataFrame({"node": ["feeder", "pump", "mast", "tower", "<valve>"]})
LINKS = pd.DataFrame(
    [
        ("feeder", "pump", 0),
        ("feeder", "mast", 60),
        ("pump", "tower", 90),
        ("feeder", "<valve>", 0),
    ],
    columns=["source", "target", "backup_minutes"],
)
TRUE = set(zip(LINKS["source"], LINKS["target"], strict=True))
# The links are given, as these tests are of what is said of the record, and not of their search.
KNOWN = pd.DataFrame(
    [(*pair, float(pair in TRUE)) for pair in permutations(NODES["node"], 2)],
    columns=["source", "target", "probability"],
)
AS_IT_STANDS = {"extends": "outages", "records": {"unlogged": False, "clock_error": False}}


def simulated(**flaws):
    return ici.simulate(NODES, LINKS, model="outages", days=1_200, seed=1, flaws=flaws)


def fitted(log, nodes=NODES, model="outages", draws=40, **inputs):
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.setattr(ici.Reconstruction, "_trials", lambda *_: None)
        patch.setattr(predictive, "REPLAYS", 60)
        return ici.reconstruct(
            log, nodes, model=model, chains=1, tune=80, draws=draws, seed=1, cores=1,
            progress=False, **inputs,
        )  # fmt: skip


@pytest.fixture(scope="module")
def flawed():
    return simulated(late=5, lost=0.15, blank=0.3, reclosing=0.1)


@pytest.fixture(scope="module")
def result(flawed):
    return fitted(flawed.log, draws=240, known=KNOWN)  # the share of lost rows wanders slowly


def test_each_flaw_is_found_at_its_size(flawed, result):
    record, true = result.record, flawed.truth["outages"]
    # It errs low, as a need that only mostly acts would leave the same gaps.
    assert 0.08 < record.lost_share.mean < 0.2 and record.lost_share.low > 0.04
    # A log-normal with a median of 5 lies within 2.6 of it half the time, and 8.9 at 90%.
    # The model's law has a longer tail, so it gives their size only.
    for error in (record.start_error, record.end_error):
        assert 1 <= error.half <= 4 and 5 <= error.nine_in_ten <= 15  # in whole minutes
    assert record.reclosing_rows == pytest.approx(len(flawed.log) - true["logged"].sum(), abs=5)
    assert record.blank_ends == pytest.approx(flawed.log["restored"].isna().sum(), abs=5)
    assert len(record.flaws) == 6


def test_the_unlogged_outages_are_those_that_were_lost(flawed, result):
    lost = flawed.truth["outages"].query("not logged")
    found = result.unlogged_outages.query("probability >= 0.5")
    pairs = found.reset_index().merge(
        lost, left_on="node", right_on="asset", suffixes=("", "_true")
    )
    right = pairs[
        (pairs["out"] <= pairs["restored_true"]) & (pairs["out_true"] <= pairs["restored"])
    ]
    n_right = right["index"].nunique()
    assert n_right > 0.9 * found["probability"].sum() and n_right > len(lost) / 4
    feeder, tower = (found[found["node"] == name] for name in ("feeder", "tower"))
    assert len(feeder) >= 3 and (feeder["dependants_down"] != "").all()
    assert set(feeder["providers_down"]) == set(tower["dependants_down"]) == {""}


def test_the_lines_the_summary_and_the_report_say_the_same(result, capsys, tmp_path):
    print_summary(result, tmp_path)
    assert str(result.record) in capsys.readouterr().out
    stored = json.loads(json.dumps(result.summary))["record"]
    assert stored["lost_share"]["mean"] == result.record.lost_share.mean
    page = result.report()
    assert all(flaw in page for flaw in stored["flaws"]) and "<valve>" not in page
    assert f"{result.unlogged_outages['out'][0]:%Y-%m-%d %H:%M}" in page


def test_the_folder_holds_the_unlogged_outages(result, tmp_path):
    result.save(tmp_path)
    saved = pd.read_csv(tmp_path / "unlogged_outages.csv", parse_dates=["out"])
    assert list(saved["out"]) == list(result.unlogged_outages["out"])
    assert ici.load(tmp_path).unlogged_outages.equals(result.unlogged_outages)


def test_a_fit_that_allows_for_the_flaws_is_no_misfit(result):
    assert result.checks.warnings == []


@pytest.mark.parametrize("flaws", [{"late": 10}, {"blank": 0.5}])
def test_a_fit_that_takes_a_flawed_log_as_it_stands_is_a_misfit(flaws):
    wrong = fitted(simulated(**flaws).log, model=AS_IT_STANDS)
    overlaps = wrong.checks.table.loc["share of overlaps that end together"]
    assert overlaps["observed"] > overlaps["high"]
    assert "records.unlogged" in " ".join(wrong.trust.reasons)


def test_links_from_an_asset_that_is_not_monitored_can_be_supported():
    log, nodes = simulated().log, NODES.assign(monitored=["no", *["yes"] * 4])
    known = KNOWN.query("source != 'feeder' or target != 'mast'")
    found = fitted(log[log["asset"] != "feeder"], nodes, known=known)
    status = found.edges.set_index(["source", "target"])["status"]
    assert status["feeder", "mast"] == "supported"
    assert found.record.lost_share.mean < 0.03 and "went unlogged" in str(found.record)


def test_a_clean_log_gets_one_line(town_result):
    assert str(town_result.record) == "Nothing was found wrong with the record."


def test_draws_agree_on_an_outage_though_its_times_differ():
    draws = [[(0, 100 + i, 200), (1, 1_000 * i, 1_000 * i + 50)] for i in range(9)]
    draws += [[(0, 500, 500)]]
    for i in range(3):
        draws[i].append((0, 503 + i, 503 + i))
    found = agreed([np.array(draw) for draw in draws], margin=10)
    assert list(found) == [(0, 104, 200, 0.9), (0, 504, 504, 0.4)]


def test_the_stamps_error_is_that_of_the_law():
    given = {"clock_logit": 0.0, "clock_log": math.log(10), "clock_end_effect": math.log(2)}
    record = made(quiet_log("ab"), [], **given).record
    # Half are exact, and the 0.9 quantile of a t with two degrees of freedom is 1.886.
    assert (record.start_error, record.end_error) == ((0, 19), (0, 38))
    assert "half are exact, and nine in ten within 19 min" in record.flaws[0]


def test_an_offset_is_named():
    fit = made(quiet_log("ab"), [need("b", "a")]).fit
    reading = replace(fit.cascades.reading, offsets=(Offset(Lead(-3_600), sector="water"),))
    model = replace(fit.model, cascades=replace(fit.cascades, reading=reading))
    record = ici.Reconstruction(replace(fit, model=model)).record
    assert record.flaws == ("The clock of the sector 'water' is 1 h behind the rest.",)
    assert record.to_json()["offsets"][0].items() >= {"sector": "water", "seconds": -3_600}.items()


def test_only_rows_that_overlap_are_warned_of_and_one_quick_return_is_no_flaw():
    rows = [("a", 0, 60), ("a", 62, 60), ("b", DAY, 60), ("b", DAY + 30, 60), ("a", 9 * DAY, 5)]
    found = made(log_of(rows))
    [warning] = found._judging.own_warnings(found.fit)
    assert "'b'" in warning and "'a'" not in warning
    assert found.record.reclosing_rows == 1 and not found.record.flaws


def test_an_older_result_asks_for_a_refit():
    old = ici.load(STORED / "format_2_backups")
    assert old.summary["record"]["lost_share"] is None and "not looked for" in str(old.record)
    with pytest.raises(ici.InputError, match="Reconstruct the log again"):
        _ = old.unlogged_outages
    assert "unlogged_outages" not in old._stored_tables
    assert not hasattr(ici.load(STORED / "format_2_paper"), "unlogged_outages")
