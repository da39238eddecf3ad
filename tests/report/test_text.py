"""What can be read off the page with no browser."""

import json
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.distance import pdist

import ici_pymc as ici
from ici_pymc.analysis.trust.level import Doubt, Trust
from ici_pymc.cli.summary import print_summary
from ici_pymc.families.outages.analysis.changes import NAMES, Found
from ici_pymc.families.outages.decisions.page import TERMS
from ici_pymc.report import wording
from ici_pymc.report.data.layers import in_layers
from ici_pymc.report.data.packing import fitted, pack
from ici_pymc.report.data.placement import spread_apart
from ici_pymc.report.names import PageNames
from ici_pymc.report.page import _environment
from tests.report.reader import IMAGE

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")


def section(html, name):
    return html.split(f'<section id="{name}">')[1].split("</section>")[0]


def copy_of(result):
    return ici.Reconstruction(replace(result.fit, trace=result.trace.copy()))


def test_sections_come_in_order_and_names_are_escaped(html):
    assert re.findall(r'<section id="(\w+)"', html) == [
        "findings", "explorer", "timeline", "weak", "risk", "protect", "ranking", "sectors",
        "survey", "printed", "reading", "specialists",
    ]  # fmt: skip
    assert html.count("<script") == html.count("</script") == 2
    assert "<img" not in html and "<!--" not in html


def test_flags_and_the_samplers_figures_are_for_specialists(html, result):
    before = html[html.index("<body>") : html.index('<section id="specialists">')]
    assert not re.findall(
        r"--[a-z]+|Monte Carlo|\bici \w+", re.sub("<.*?>", "", before, flags=re.S)
    )
    for words in ("Monte Carlo", "ici whatif", f"Trust is {result.trust.level}"):
        assert words in section(html, "specialists")


def test_the_runs_lines_are_for_an_engineer(result, tmp_path, capsys):
    print_summary(result, tmp_path)
    lines = capsys.readouterr().out
    assert lines.startswith(result.trust.message) and "onverged: another run" in lines
    assert not re.findall("R-hat|log density|Monte Carlo|effective draws|95%", lines)
    assert f"Protecting {', '.join(result.harden(5)['node'])} would save" in lines
    assert "log density" in json.dumps(result.summary["trust"]) and result.summary["parameters"]


def test_each_kind_of_change_is_told_in_words_with_its_date():
    rows = [
        Found("pump", "moved", 0.9, None, "east", "west"),
        Found("pump", "feed removed", 0.9, None, None, "west"),
        Found("pump", "backup jumped", 0.9, None, "east", None, 45, 240),
        Found("pump", "commissioned", 0.9, None),
        Found("<water>", "hole", 0.9, None),
    ]
    dates = dict.fromkeys(("date", "date_low", "date_high", "until"), pd.Timestamp("2030-05-06"))
    tables = {"changes": pd.DataFrame(rows).assign(**dates, backup_unit="minutes")}
    known = {"names": PageNames(["pump", "east", "west"]), "trust": {"level": "good"}}
    section, card = (
        _environment().get_template(name).render(known, tables=tables, terms=TERMS, summary={})
        for name in ("sections/changes.html", "cards/changes.html")
    )
    for words in (
        "pump moved from west to east",
        "pump lost the second feed west",
        "pump had its backup change from 4 h to 45 min, on the supply from east",
        "pump came into service",
    ):
        assert words in re.sub("<.*?>", "", section)
    assert "Around 2030-05-06, &lt;water&gt; was not logged until 2030-05-06." in card
    assert set(NAMES[1:]) < set(wording.CHANGES)


def test_layers_put_providers_first_and_break_cycles_at_their_entry():
    source, target = np.array([(0, 1), (1, 2), (2, 3), (3, 1), (3, 4), (5, 4), (0, 4)]).T
    layers = in_layers(source, target, np.zeros(8, int))
    assert layers.layer.tolist() == [0, 1, 2, 3, 4, 3, 5, 5] and layers.unlinked == 5
    assert len(set(zip(layers.layer, layers.height, strict=True))) == 8
    assert in_layers(source[:0], target[:0], np.zeros(2, int)).unlinked == 0


def test_layers_leave_no_crossing_in_a_forest():
    rng = np.random.default_rng(0)
    source, target = rng.integers(6, size=30), np.arange(6, 36)
    height = in_layers(source, target, np.zeros(36, int)).height
    assert (np.diff(height[source[np.argsort(height[target])]]) >= 0).all()


def test_every_reason_for_leaving_rows_out_has_examples(html, result):
    rows = result.cascades.reading.left_out
    assert rows["reason"].nunique() == 2 and rows["reason"].head(10).nunique() == 1
    for row in rows.drop_duplicates("reason")["row"]:
        assert f"<li>row {row}" in section(html, "reading")


def test_with_no_trust_no_finding_is_offered(result):
    doubted = copy_of(result)
    message = f"Trust is none: the log shows no network, and {Doubt.TOO_LITTLE}"
    trust = Trust("none", message, (), (Doubt.TOO_LITTLE,))
    doubted.trace.attrs["trust"] = json.dumps(trust.to_json())
    html = doubted.report()
    first = section(html, "findings")
    assert "Do not act on these links" in first and "A longer log may show one" in first
    assert re.findall(r'id="card-(\w+)"', first) == ["frequent", "next", "known"]
    assert 'id="protect"' not in html
    for name in ("explorer", "ranking", "sectors", "survey", "printed"):
        assert "Do not act on it" in section(html, name)


def test_each_doubt_is_put_in_plain_words():
    assert set(Doubt) == set(wording.DOUBTS)
    trust = Trust("weak", "Any words.", (), (Doubt.UNSETTLED, Doubt.MISFIT))
    plain = wording.plain_trust(trust.to_json())
    assert plain.why == f"{wording.DOUBTS[Doubt.UNSETTLED]} {wording.DOUBTS[Doubt.MISFIT]}"


def test_held_out_scores_appear_once_there_are_some(html, result):
    assert 'id="held-out"' not in html
    scored = copy_of(result)
    labels = {"cascade": ["1", "2"], "predictor": ["model", "no network"]}
    scores = [[-100.0, -300.0], [-23.0, -21.0]]
    scored.trace["held_out"] = xr.Dataset({"log_density": (tuple(labels), scores)}, labels)
    assert re.search(r"This network.*?>-123<.*?No network.*?>-321<.*?>198<", scored.report(), re.S)


@pytest.mark.parametrize(("name", "tone"), [("good", "good"), ("weak", "mixed"), ("none", "bad")])
def test_the_headline_is_the_sentence_of_trust(name, tone):
    assert wording.headline({"trust": {"level": name, "message": "So."}}) == (tone, "So.")


def test_the_jupyter_view_is_escaped(result):
    named = ici.Reconstruction(result.fit)
    vars(named)["_edges"] = result.edges[result.edges["source"] == IMAGE]
    html = named._repr_html_()
    assert "&lt;img src=x" in html and "<img" not in html
    assert f"{result.summary['links']['probable']} of {19 * 18} candidate links" in html


def test_a_saved_result_gives_the_same_report_without_matplotlib(result, tmp_path):
    result.save(tmp_path / "out")
    code = (
        "import sys, pathlib, ici_pymc as ici; folder = pathlib.Path(sys.argv[1]);"
        "assert ici.load(folder).report() == (folder / 'report.html').read_text('utf-8');"
        "assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "out"], check=True)


def test_very_long_names_are_shortened_and_stay_distinct():
    names = PageNames([f"{'<é>' * 200}{i}{'x' * 200}" for i in range(100)] + ["pump"])
    assert names.shortened and names["pump"] == "pump"
    assert len(set(names.shown)) == 101 and max(map(len, names.shown)) < 210


def test_a_part_is_cut_down_to_its_room():
    values = np.random.default_rng(0).random(10_000)
    text = fitted(lambda count: pack({}, {"values": values[:count]}), len(values), 20_000)
    assert 15_000 < len(text) <= 20_000


def test_assets_on_one_spot_move_apart_and_the_others_stay():
    lone = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])
    moved = spread_apart(np.vstack((lone, np.full((20, 2), 0.5))))
    assert pdist(moved).min() > 0.03
    assert moved[:4] == pytest.approx(lone) and np.abs(moved[4:] - 0.5).max() < 0.15
