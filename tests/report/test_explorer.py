"""What a manager and an analyst do with the page, on a laptop and on a phone."""

import re
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest

from ici_pymc.report import wording
from ici_pymc.report.names import address
from tests.report.agreement import assert_upstream_agrees, assert_whatif_agrees
from tests.report.reader import IMAGE, LONG, SCRIPT, SIZES, share

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
both_sizes = pytest.mark.parametrize("reader", SIZES, indirect=True)
JARGON = r"Monte Carlo|R-hat|chains?\b|draws|leak|prior\b|posterior|log density|--[a-z]+"


@pytest.fixture(scope="module")
def ranking(result):
    return result.rank()


def pairs(edges):
    return sorted(edges[["source", "target"]].to_numpy().tolist())


def probable(result):
    return result.edges.query("probability >= 0.5")


def between(result, source, target):
    nodes, edges = result.system.nodes, probable(result)
    sector = dict(zip(nodes.names, np.array(nodes.sectors)[nodes.sector], strict=True))
    return edges[(edges["source"].map(sector) == source) & (edges["target"].map(sector) == target)]


def touching(result, name):
    return probable(result).query("source == @name or target == @name")


def assert_both_show(reader, edges):
    assert sorted(reader.links()) == pairs(edges)
    assert len(reader.drawn()["curves"]) == len(edges)
    for count in ("#picture-count", "#link-count"):
        assert reader.text(count).startswith(f"{len(edges)} link")


def spread_of(reader):
    points = np.array([curve["points"][:2] for curve in reader.drawn()["curves"]])
    return points.mean(axis=0), np.ptp(points, axis=0)


@both_sizes
def test_the_first_screen_says_what_to_trust_and_what_matters(reader, html, result, ranking):
    reader.open(html).page.evaluate("scrollTo(0, 0)")
    worst = ranking.iloc[0]
    assert reader.text("#card-worst .finding") == worst["node"]
    assert f"{worst['expected_loss']:.1f} assets" in reader.text("#card-worst")
    assert f"Trust {result.trust.level}" in reader.text("#trust")
    shown = ["#card-weak", "#card-risk", "#card-protect", "#card-worst .finding"]
    assert all(map(reader.in_sight, ["#trust", *shown[: 4 if reader.size == "desktop" else 1]]))
    assert not re.findall(JARGON, reader.text("#findings"))
    assert reader.page.evaluate("document.documentElement.scrollWidth <= visualViewport.width")
    counts = probable(result)["status"].value_counts()
    assert f"{result.summary['links']['probable']} probable links" in reader.text("#card-known")
    for words in (f"{counts['supported']} well supported", f"{counts['uncertain']} uncertain"):
        assert words in reader.text("#card-known")


@both_sizes
def test_picture_and_table_show_the_same_links(reader, html, result):
    page, edges = reader.open(html).page, result.edges
    assert_both_show(reader, probable(result))
    for least in (0.07, 1) if reader.size == "desktop" else (0.07,):
        page.fill("#least", str(least))
        assert_both_show(reader, edges[edges["probability"] >= least])
    page.fill("#least", "0.5")
    page.select_option("#status", "supported")
    assert_both_show(reader, edges.query("status == 'supported'"))
    page.select_option("#status", "ruled out")  # none is probable, so the slider gives way
    assert_both_show(reader, edges.query("status == 'ruled out'"))


@both_sizes
def test_sectors_are_searched_filtered_and_clicked(reader, html, result):
    page, wanted = reader.open(html).page, between(result, "power", "water")
    assert len(wanted) > 0
    reader.search("Power -> water")
    assert_both_show(reader, wanted)
    assert {row[4] for row in reader.cells("#link-rows tr")} == {"power → water"}
    page.click("#clear")
    page.select_option("#from", label="power")
    page.select_option("#to", label="water")
    assert_both_show(reader, wanted)
    cell = reader.go().page.locator("#sectors a[href='#from=power&to=water']")
    table = result.sector_dependence().set_index(["source_sector", "target_sector"])
    assert cell.inner_text().startswith(f"{table.loc[('power', 'water'), 'failures']:.2f}")
    assert f"{len(wanted)} link" in cell.inner_text()
    cell.click()
    assert reader.in_sight("canvas")
    assert_both_show(reader, wanted)


@both_sizes
def test_a_search_finds_the_asset_or_the_link_that_is_meant(reader, html, result):
    reader.open(html)
    named = {
        "desktop": {"W4": "W4", "a:b -> c": "a:b -> c", IMAGE.upper(): IMAGE},
        "phone": {" “w4” ": "W4", "albeni": LONG, SCRIPT: SCRIPT},
    }
    for typed, name in named[reader.size].items():
        reader.search(typed)
        assert reader.text("#panel h3") == name
        assert sorted(reader.links()) == pairs(touching(result, name))
    for typed in ("P28:W4", "“p28”→“w4”"):
        reader.search(typed)
        assert (reader.text("#panel h3"), reader.links()) == ("P28 → W4", [["P28", "W4"]])
    reader.search("-> W4")
    assert sorted(reader.links()) == pairs(probable(result).query("target == 'W4'"))
    reader.search("water-d")
    assert set(reader.listed("found")) == {"water-d1", "water-d2", "water-d3"}
    reader.search("no such asset")
    assert (reader.text("#panel h3"), reader.links()) == ("0 assets found", [])
    assert reader.page.locator("img").count() == 0


@both_sizes
def test_a_click_on_an_asset_explains_it_beside_the_picture(reader, html, result):
    reader.open(html, search="W4 -> ").page.evaluate("workspace.scrollIntoView()")
    reader.tap(*reader.drawn()["curves"][0]["points"][:2])
    assert reader.text("#panel h3") == "W4"
    assert reader.in_sight("canvas") and reader.in_sight("#panel h3")
    details = [
        cells[1] for name in ("brings-down", "depends-on") for cells in reader.listed(name).values()
    ]
    assert any("direct link" in text for text in details)
    assert any("through" in text for text in details)
    texts = reader.drawn()["texts"]
    assert {wording.chance(p) for p in touching(result, "W4")["probability"]} & set(texts)
    for _ in range(5):
        reader.page.click("#zoom-in")
    assert "W4" in reader.drawn()["texts"]


@both_sizes
def test_a_click_on_a_link_shows_its_events_and_its_rivals(reader, html, result):
    link = result.edges.query("probability < 0.01").nlargest(1, "explains").iloc[0]
    reader.open(html, search=f'"{link.source}" -> "{link.target}"', least=0)
    reader.page.evaluate("workspace.scrollIntoView()")
    x0, y0, x1, y1, x2, y2 = reader.drawn()["curves"][0]["points"]
    reader.tap((x0 + 2 * x1 + x2) / 4, (y0 + 2 * y1 + y2) / 4)
    assert reader.text("#panel h3") == f"{link.source} → {link.target}"
    rival = next(iter(reader.listed("rivals")))
    assert f"Other causes explain those failures better. The main rival is {rival}" in reader.text(
        "#reasoning"
    )
    assert rival in probable(result).query("target == @link.target")["source"].tolist()
    followed = reader.listed("followed")
    assert (len(followed), len(reader.listed("survived"))) == (link.explains, link.survived)
    reader.page.click("#followed a")
    assert reader.text("#event-summary").startswith(next(iter(followed)))
    assert reader.in_sight("#event-summary")
    marked = [row[0] for row in reader.cells("#event-rows tr.current")]
    assert {link.source, link.target} == set(marked)


@both_sizes
def test_uncertain_is_kept_for_what_is_worth_checking(reader, html, result):
    unlikely, uncertain = (
        result.edges[result.edges["status"] == status] for status in ("unlikely", "uncertain")
    )
    assert unlikely["probability"].max() < 0.01 <= uncertain["probability"].min()
    assert_both_show(reader.open(html, status="unlikely", least=0), unlikely)
    assert_both_show(reader.go(status="uncertain", least=0), uncertain)


def test_a_status_has_one_count_on_the_card_and_in_the_filter(reader, html, result):
    options = reader.open(html).page.locator("#status option").all_inner_texts()
    for status, count in probable(result)["status"].value_counts().items():
        assert f"{status} ({count})" in options
        assert reader.text(f"#card-known a[href='{address(status=status)}'] b") == str(count)
    assert "unlikely (all under 0.50)" in options


@both_sizes
def test_the_map_hides_no_link_and_cuts_no_name(reader, html, result):
    points = np.array([curve["points"] for curve in reader.open(html).drawn()["curves"]])
    assert len(between(result, "water", "water")) > 0  # which all lie on one spot
    assert (
        np.hypot(*(points[:, :2] - points[:, 4:]).T).min() > 0.025 * reader.box("canvas")["height"]
    )
    dashed = [curve["dashed"] for curve in reader.go(least=0).drawn()["curves"]]
    assert sum(dashed) == (result.edges["status"] == "never tested").sum() > 0
    assert LONG in " ".join(reader.go(asset=LONG).drawn()["texts"])


@pytest.mark.parametrize("reader", ["phone"], indirect=True)
def test_on_a_phone_the_map_fills_the_width_and_is_pinched_and_dragged(reader, html):
    page = reader.open(html, least=0.01).page
    page.evaluate("workspace.scrollIntoView()")
    centre, size = spread_of(reader)
    assert size[0] > 270
    box, session = reader.box("canvas"), page.context.new_cdp_session(page)

    def touch(*moments):
        for kind, xs in zip(("touchStart", "touchMove", "touchEnd"), (*moments, []), strict=True):
            fingers = [{"x": x, "y": box["y"] + 150, "id": i} for i, x in enumerate(xs)]
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})

    touch([180], [200])
    assert spread_of(reader)[0] - centre == pytest.approx([20, 0], abs=1)
    touch([95, 295], [135, 255])
    assert spread_of(reader)[1] / size == pytest.approx([0.6, 0.6], abs=0.01)
    page.tap("#zoom-reset")
    assert spread_of(reader)[1] == pytest.approx(size)


@both_sizes
def test_the_keyboard_reaches_and_moves_the_picture_and_keeps_its_place(
    reader, html, result, ranking
):
    page, keys = reader.open(html).page, reader.page.keyboard
    page.focus("#clear")
    keys.press("Tab")
    assert page.evaluate("document.activeElement.id") == "canvas"
    centre, size = spread_of(reader)
    keys.press("-")
    assert spread_of(reader)[1] == pytest.approx(size / 1.5, rel=1e-3)
    keys.press("0")
    keys.press("ArrowLeft")
    assert spread_of(reader)[0][0] > centre[0] + 20
    for key in "nnnp":
        keys.press(key)
    assert reader.text("#panel h3") == ranking["node"][1]
    keys.press("Escape")
    page.focus("#next")
    for _ in range(len(probable(result)) // 15 + 2):
        keys.press("Enter")
    assert page.evaluate("document.activeElement.id") == "next"
    assert reader.text("#link-count").endswith(f"to {len(probable(result))} here.")


@both_sizes
def test_print_has_the_findings_and_every_probable_link_under_headings(reader, html, result):
    page = reader.open(html).page
    assert not page.is_visible("#printed")
    with reader.printing():
        seen = [page.is_visible(part) for part in ("#findings", "canvas", "#printed", "#search")]
    assert seen == [True, True, True, False]
    assert sorted(row[:2] for row in reader.cells("#printed tbody tr")) == pairs(probable(result))
    # A table's head is repeated on each page that it runs on to.
    headings = [row[0] for row in reader.cells("#printed thead tr:first-child")]
    assert headings[0].startswith("From ") and {"From power to water", "Within power"} < set(
        headings
    )


@both_sizes
def test_axe_finds_nothing_serious(reader, html):
    if reader.size == "phone":
        assert reader.open(html, source="P28", target="W4").serious_faults("#explorer") == []
        return
    reader.open(html, asset="W4").page.evaluate("parameters.open = commands.open = true")
    assert reader.serious_faults() == []


@both_sizes
def test_assets_that_are_chosen_give_the_figures_of_the_commands(reader, html, result):
    assert_whatif_agrees(reader.open(html), result, ["W4", "P28", "gas-s1"])
    if reader.size == "desktop":
        assert_whatif_agrees(reader, result, ["W4"])
        assert_upstream_agrees(reader, result, "W4")


def test_the_table_sorts(reader, html, result):
    page = reader.open(html, least=0).page
    page.click("th[data-column=survived]")
    page.click("#next")
    counts = [int(row[-1]) for row in reader.cells("#link-rows tr")]
    assert counts == sorted(result.edges["survived"], reverse=True)[15:30]
    for _ in range(2):
        page.click("th[data-column=target]")
    assert reader.cells("#link-rows tr")[0][1] == "water-d3"


def test_a_view_is_kept_in_the_address_and_back_undoes_a_step(reader, html, result, ranking):
    page, worst = reader.open(html).page, ranking["node"][0]
    page.click("#ranking a.asset")
    assert reader.text("#panel h3") == worst and reader.in_sight("canvas")
    page.fill("#another", "spare")
    page.press("#another", "Enter")
    page.wait_for_selector(".chip")
    page.fill("#least", "0.2")
    page.click("#zoom-in")
    page.click("#later")
    page.wait_for_url(re.compile("event="))
    view = parse_qs(urlsplit(page.url).fragment)
    assert (view["asset"], view["least"]) == ([worst, "spare"], ["0.2"])
    before = reader.text("#explorer") + reader.text("#timeline"), spread_of(reader)[0]
    page.reload()
    page.wait_for_selector("body.ready")
    assert reader.text("#explorer") + reader.text("#timeline") == before[0]
    assert spread_of(reader)[0] == pytest.approx(before[1], abs=0.5)
    page.click("#brings-down a.asset")
    page.go_back()
    page.wait_for_selector(".chip")
    nonsense = {"asset": "gone", "least": "x", "sort": "constructor", "page": 1e9, "camera": "1,a"}
    assert (
        reader.go(**nonsense, source="W4", event="-1", hours=-3)
        .text("#panel h3")
        .startswith("Click")
    )
    assert reader.text("#link-count").startswith(f"{len(probable(result))} links")


def test_the_timeline_gives_each_failure_the_cause_that_explain_gives(reader, html, result):
    log = result.cascades
    name = log.names[log.sizes.argmax()]
    rows = {row[0]: row[2] for row in reader.open(html).cells("#event-rows tbody tr")}
    assert reader.text("#event-summary").startswith(f"Event {name}, the largest")
    assert len(rows) == log.sizes.max()
    for cause in result.explain(name).drop_duplicates("node").itertuples():
        assert share(rows[cause.node]) == pytest.approx(cause.probability, abs=0.006)
        if cause.probability > 0.5:
            assert rows[cause.node].startswith(cause.cause.replace("spontaneous", "a fault"))


def test_jupyter_shows_the_same_explorer_in_a_frame(reader, result, ranking):
    cell = result.explore()._repr_html_()
    assert cell.count("<") == 2
    reader.html = None
    reader.page.goto("about:blank")
    reader.page.set_content(cell)
    frame = reader.page.frame_locator("iframe")
    frame.locator("#start a").first.click()
    assert frame.locator("#panel h3").inner_text() == ranking["node"][0]
    assert frame.locator("#brings-down li").count() > 0
    assert frame.locator("#event-rows tbody tr").count() > 0
