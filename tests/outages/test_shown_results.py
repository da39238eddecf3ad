"""A fitted result on disk, on the command line, on the page and in figures."""

import json
import re
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.api.update import read_new
from ici_pymc.cli.main import main
from ici_pymc.families.outages.analysis.events import events_of
from ici_pymc.readers.options import LogOptions
from ici_pymc.report.data.record import record_of
from ici_pymc.storage.folder import check_result_folder

pytestmark = [
    pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning"),
    pytest.mark.usefixtures("traces_parsed_once"),
]
MARKUP = "=<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def folder(town, tmp_path_factory):
    """From the command: the town's first 120 days, a twin of the depot, and a row to be joined."""
    scratch, log = tmp_path_factory.mktemp("outages"), town.log.replace("tower", MARKUP)
    log = log[log["out"] < log["out"].min() + pd.Timedelta(days=120)]
    longest = log.loc[[(log["restored"] - log["out"]).idxmax()]]
    again = longest.assign(out=longest["out"] + pd.Timedelta(minutes=20))
    twin = log[log["asset"] == "depot"].assign(asset="annex")
    pd.concat([log, twin, again]).to_csv(scratch / "log.csv", index=False)
    short = "--model=outages", "--chains=2", "--tune=60", "--draws=40", "--seed=1", "--cores=1"
    short += ("--timezone=Asia/Tokyo",)
    with (
        pytest.MonkeyPatch.context() as patch,
        (scratch / "printed").open("w", encoding="utf-8") as printed,
    ):
        patch.setattr("ici_pymc.api.judgements.run_trials", lambda *_: None)
        patch.setattr("ici_pymc.analysis.predictive.REPLAYS", 20)
        for stream in ("stdout", "stderr"):
            patch.setattr(f"sys.{stream}", printed)
        run("reconstruct", scratch / "log.csv", "-o", scratch / "out", *short)
    return scratch / "out"


def run(*arguments, status=0):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    assert stop.value.code == status


def test_the_command_says_how_the_log_was_read_and_what_was_found(folder):
    printed = (folder.parent / "printed").read_text(encoding="utf-8")
    rows = len(pd.read_csv(folder.parent / "log.csv"))
    for words in (
        f"{rows} rows, read as {rows - 1} outages",
        "resolution of the stamps: 1 min",
        "warning: 1 row(s) began while their asset was still down",
        "2 assets fail together in 1 group(s)",
        "needs.csv",
    ):
        assert words in printed
    assert "cascade" not in printed.replace(str(folder.parent), "")


def test_the_folder_holds_what_a_loaded_result_and_the_commands_give(folder, capsys):
    result = ici.load(folder)
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    del summary["sha256"]
    assert summary == json.loads(json.dumps(result.summary))
    assert summary["outages"]["rows_joined"] == 1
    assert set(result.groups["node"]) == {"annex", "depot"}
    for table in ("needs", "groups"):
        run(table, folder)
        assert capsys.readouterr().out == (folder / f"{table}.csv").read_text(encoding="utf-8")
    assert f"\n'{MARKUP}" in (folder / "needs.csv").read_text(encoding="utf-8")
    assert re.search(r"Reconstruction\(9 nodes, \d+ outages", repr(result))


def test_dates_that_were_moved_to_utc_say_so(folder, town_result):
    result, log = ici.load(folder), pd.read_csv(folder.parent / "log.csv", parse_dates=["out"])
    first = log["out"].min() - pd.Timedelta(hours=9)
    assert "results give times in: UTC" in (folder.parent / "printed").read_text(encoding="utf-8")
    assert f"{first:%Y-%m-%d %H:%M} UTC:" in result.plot_cascade("1").get_title()
    assert record_of(result._forecaster).facts["zone"] == "UTC"
    assert "UTC" not in town_result.plot_cascade("1").get_title()
    plt.close("all")
    later = log.head(5).assign(out=log["out"] + pd.Timedelta(days=121), restored=None)
    with pytest.warns(ici.ICIWarning, match="no known zone. They are taken for UTC"):
        read_new(result, later, LogOptions(settings={}))
    with warnings.catch_warnings(record=True, action="always") as said:
        read_new(result, later, LogOptions())  # it remembers the zone
    assert not [warning for warning in said if "zone" in str(warning.message)]


def test_needs_can_be_asked_for_one_asset(folder, capsys):
    run("needs", folder, "MAST")
    lines = capsys.readouterr().out.splitlines()[1:]
    assert lines[0].startswith("mast,1,grid,False,")
    assert all(line.startswith("mast,") for line in lines)
    run("needs", folder, "most", status=2)
    assert "Did you mean 'mast'?" in capsys.readouterr().err


def test_the_page_and_the_card_speak_of_outages_and_keep_names_as_text(folder):
    page, card = (folder / "report.html").read_text("utf-8"), ici.load(folder)._repr_html_()
    for words in ('id="needs"', ">annex</a> · <", "Time out of service (hours)", "&lt;img src=x"):
        assert words in page
    assert "<img" not in page + card
    prose = page[page.index("<body>") : page.index('id="settings"')]
    assert not re.findall(r"\b(?:cascade|step)s?\b(?!=)", prose + card)


def test_another_models_result_takes_the_tables_away_but_never_the_users(folder, request, tmp_path):
    outages = ici.load(folder)
    other = ici.load(request.path.parents[1] / "results" / "stored" / "format_2")
    for result in (outages, other):
        vars(result)["report"] = str
        result.save(tmp_path)
        assert (tmp_path / "groups.csv").exists() == (result is outages)
    (tmp_path / "groups.csv").write_text("mine")
    with pytest.raises(ici.InputError, match=r"groups\.csv exists"):
        check_result_folder(tmp_path, outages.system)
    other.save(tmp_path)
    assert (tmp_path / "groups.csv").read_text() == "mine"


def test_the_timeline_has_a_bar_per_outage_and_an_arrow_per_cause(town_result):
    model = town_result.fit.model
    events, rows, names = (
        events_of(town_result.fit),
        model.timeline.outages,
        model.system.nodes.names,
    )
    event = next(
        event
        for event in range(len(events))
        if {names[j] for j in rows.node[events.rows(event)]} == {"grid", "feeder", "mast", "tower"}
        and len(events.rows(event)) == 4
    )
    ax, own = town_result.plot_cascade(events.names[event]), events.rows(event)
    lanes = [label.get_text() for label in ax.get_yticklabels()]
    assert lanes == ["grid", "feeder", "mast", "tower"]
    assert ax.get_xlabel().endswith("(h)")
    hours = (rows.start[own] - rows.start[own[0]]) / 60
    assert [bar.get_x() for bar in ax.patches] == pytest.approx(hours)
    arrows = next(drawn for drawn in ax.collections if drawn.get_gid() == "links").get_segments()
    ends = {(lanes[round(arrow[0, 1])], lanes[round(arrow[-1, 1])]) for arrow in arrows}
    # The feeder goes down with the grid, so a short fit may blame either for what follows.
    assert {end for _, end in ends} == {"feeder", "mast", "tower"}
    assert {start for start, _ in ends} <= {"grid", "feeder"}
    lone = np.flatnonzero(np.bincount(events.of_row) == 1)[0]
    assert "1 outage and" in town_result.plot_cascade(events.names[lone]).get_title()
    plt.close("all")


def test_the_other_figures_are_drawn(town, town_result):
    assert len(town_result.plot_traces()) >= 2
    assert "links with a probability" in town_result.plot_network().get_title()
    town_result.plot_heatmap()
    town_result.plot_precision_recall(town.edges)
    town_result.plot_calibration(town.edges)
    plt.close("all")
