import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ici_pymc as ici
from ici_pymc.model.model import Model
from ici_pymc.report import wording
from ici_pymc.report.payload import build_payload
from ici_pymc.storage.node_table import node_table
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import ModelSpec

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
QUICK = {"chains": 2, "draws": 50, "tune": 50, "seed": 1, "cores": 1, "progress": False}
IMAGE, SCRIPT = "<img src=x onerror=alert(1)>", "<!--</script><script>alert(2)</script>"
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
OFFLINE = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip


@pytest.fixture(scope="module")
def result():
    """Markup in node names, in a sector's name and in a row that is left out."""
    simulation = ici.simulate(sizes=(1, 2, 3), cascades=30, seed=2)
    names = {"water-s1": IMAGE, "power-d1": SCRIPT, "gas": f"gas {IMAGE}"}
    log = simulation.cascades.to_frame().replace(names).assign(kind="fault")
    log.loc[len(log)] = "1", IMAGE, 1, IMAGE
    nodes = node_table(simulation.system.nodes).replace(names)
    return ici.reconstruct(log, nodes, model="utility", where={"kind": "fault"}, **QUICK)


def enlarged(result, names, n_links):
    """`result`'s summary on a huge system with made-up probabilities: a real fit is too slow."""
    rng, n_nodes = np.random.default_rng(0), len(names)
    source = np.arange(n_links) % n_nodes
    target = (source + 1 + np.arange(n_links) // n_nodes) % n_nodes
    position = np.column_stack(np.divmod(np.arange(n_nodes), 300)).astype(float)
    nodes = replace(Nodes.unlabelled(names), position=position)
    system = ici.System(nodes, ModelSpec(), chosen=Candidates.of(source, target, n_nodes))
    probability = np.sort(rng.random(n_links) ** 8)[::-1]
    edges = pd.DataFrame(
        {
            "source": pd.Categorical.from_codes(source, names),
            "target": pd.Categorical.from_codes(target, names),
            "probability": probability,
            "explains": rng.integers(1000, size=n_links),
            "survived": rng.integers(1000, size=n_links),
            "status": pd.Categorical.from_codes(
                (probability < 0.05).astype(int), ["uncertain", "never tested"]
            ),
            "mcse": probability / 50,
        }
    )

    class Enlarged(ici.Reconstruction):
        checks, _survey, _influence = result.checks, result._survey, result._influence
        verdict = result.verdict
        summary = result.summary | {"links": result.summary["links"] | {"candidates": n_links}}

    model = Model(system, replace(result.cascades, nodes=nodes.names))
    large = Enlarged(replace(result.fit, model=model))
    vars(large)["_edges"] = edges
    return large


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        pytest.skip("no Chromium or Chrome is on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture
def open_page(browser, tmp_path):
    """Opens a report, and afterwards requires that it logged, asked and alerted nothing."""
    page, path, events = browser.new_page(offline=True), tmp_path / "report.html", []
    for kind in ("console", "pageerror"):
        page.on(kind, lambda event: events.append(str(event)))
    page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: events.append(request.url))

    def open_page(html):
        path.write_text(html, encoding="utf-8")
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert events == [path.as_uri()]


def rows(page):
    return [row.split("\t") for row in page.locator("#link-table tbody tr").all_inner_texts()]


def picture(page):
    page.evaluate("() => new Promise(requestAnimationFrame)")
    return page.locator("canvas").evaluate("canvas => canvas.toDataURL()")


def test_sections_come_in_order_and_names_are_escaped(result):
    html = result.report()
    sections = re.findall(r'<section id="(\w+)"', html)
    decisions = ["ranking", "sectors", "survey"]
    assert sections == ["verdict", "network", "links", *decisions, "checks", "reading", "settings"]
    assert html.count("<script") == html.count("</script") == 2
    assert "<img" not in html and "<!--" not in html
    assert "1 row: " in html


def test_held_out_scores_appear_once_there_are_some(result):
    assert 'id="held-out"' not in result.report()
    scored = ici.Reconstruction(replace(result.fit, trace=result.trace.copy()))
    labels = {"cascade": ["1", "2"], "predictor": ["model", "no network"]}
    scores = [[-100.0, -300.0], [-23.0, -21.0]]
    scored.trace["held_out"] = xr.Dataset({"log_density": (tuple(labels), scores)}, labels)
    assert re.search(r"This network.*?>-123<.*?No network.*?>-321<.*?>198<", scored.report(), re.S)


@pytest.mark.parametrize(("level", "tone"), [("good", "good"), ("weak", "mixed"), ("none", "bad")])
def test_the_headline_is_the_sentence_of_trust(level, tone):
    assert wording.headline({"trust": {"level": level, "message": "So."}}) == (tone, "So.")


def test_the_jupyter_view_is_escaped(result):
    named = ici.Reconstruction(result.fit)
    vars(named)["edges"] = result.edges[result.edges["source"] == IMAGE]
    html = named._repr_html_()
    assert "&lt;img src=x" in html and "<img" not in html
    assert f"{result.summary['links']['probable']} of {18 * 17} candidate links" in html


def test_a_saved_result_gives_the_same_report_without_matplotlib(result, tmp_path):
    result.save(tmp_path / "out")
    code = (
        "import sys, pathlib, ici_pymc as ici; folder = pathlib.Path(sys.argv[1]);"
        "assert ici.load(folder).report() == (folder / 'report.html').read_text('utf-8');"
        "assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "out"], check=True)


def test_very_long_names_are_shortened_to_fit(result):
    large = enlarged(result, [f"{'<é>' * 200}{i}" for i in range(10_000)], 20_000)
    assert len(large.report().encode()) < 10_000_000
    assert build_payload(large.fit, large.edges).data["names"][-1].endswith("9999")


def test_the_slider_changes_the_picture(result, open_page):
    page, pictures = open_page(result.report()), set()
    for threshold in (0.5, 0.07, 0, 1):
        page.fill("#threshold", str(threshold))
        pictures.add(picture(page))
        count = (result.edges["probability"] >= threshold).sum()
        assert page.inner_text("#network-count").startswith(f"{count} link")
    assert len(pictures) == 4


def test_zoom_drag_and_reset(result, open_page):
    page = open_page(result.report())
    start = picture(page)
    page.click("#zoom-in")
    zoomed = picture(page)
    page.drag_and_drop("canvas", "canvas", target_position={"x": 100, "y": 100})
    assert len({start, zoomed, picture(page)}) == 3
    page.click("#zoom-reset")
    assert picture(page) == start


def test_search_finds_names_with_markup_as_text(result, open_page):
    page, edges = open_page(result.report()), result.edges
    for name in (IMAGE, SCRIPT):
        page.fill("#search", name.upper())
        wanted = edges[(edges["source"] == name) | (edges["target"] == name)]
        assert [row[:2] for row in rows(page)] == wanted.iloc[:20, :2].to_numpy().tolist()
        assert f"of {len(wanted)} matching" in page.inner_text("#link-count")
    page.fill("#search", "water-t1 -> water-d2")
    link = edges.set_index(["source", "target"]).loc["water-t1", "water-d2"]
    shown = wording.chance(link.probability), link.status, str(link.explains), str(link.survived)
    assert [tuple(row[2:6]) for row in rows(page)] == [shown]
    page.fill("#search", "no such node")
    assert rows(page) == []
    assert f"gas {IMAGE}" in page.inner_text(".legend")
    assert page.locator("img").count() == 0


def test_clicking_a_node_lists_its_links(result, open_page):
    page = open_page(enlarged(result, ["south", IMAGE, "north"], 6).report())
    page.click("canvas")  # in its middle
    assert page.inner_text("#tooltip") == IMAGE
    assert [IMAGE in row[:2] for row in rows(page)] == [True] * 4


def test_the_table_sorts_filters_and_pages(result, open_page):
    page, edges = open_page(result.report()), result.edges
    page.click("th[data-column=survived]")
    page.click("#next")
    assert [int(row[5]) for row in rows(page)] == sorted(edges["survived"], reverse=True)[20:40]
    page.click("th[data-column=target]")
    page.click("th[data-column=target]")
    assert rows(page)[0][1] == "water-t2"
    counts = edges["status"].value_counts()
    assert len(counts) > 1
    for status, count in counts.items():
        page.select_option("#status", status)
        assert {row[3] for row in rows(page)} == {status}
        assert f"of {count} matching" in page.inner_text("#link-count")


@pytest.fixture(scope="module")
def huge(result):
    large = enlarged(result, [f"substation-{i}" for i in range(100_000)], 3_000_000)
    return large.edges, large.report()


def test_a_huge_report_stays_small_and_says_what_it_left_out(huge):
    edges, html = huge
    assert len(html.encode()) < 10_000_000
    held = int(re.search(r"holds the ([\d,]+) most probable of", html)[1].replace(",", ""))
    assert 200_000 < held < len(edges)
    assert f"{(edges['status'][held:] == 'never tested').sum():,} never tested" in html


def test_a_huge_report_works_in_the_browser(huge, open_page):
    edges, html = huge
    page = open_page(html)
    count = (edges["probability"] >= 0.5).sum()
    assert page.inner_text("#network-count").startswith(f"{count:,} links")
    page.fill("#search", '"substation-99998" -> "substation-99999"')
    assert [row[2] for row in rows(page)] == [wording.chance(edges["probability"][99_998])]
