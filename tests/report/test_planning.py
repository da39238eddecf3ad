"""What a planner asks of the page, on a district whose network is known."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.outages.made import DAY, log_of, made, need, quiet_log
from tests.report.agreement import assert_upstream_agrees
from tests.report.reader import SIZES, length, share

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
MASTS = [f"mast-{number}" for number in range(10, 31)]
SECTORS = {
    "power": ["grid", "sub-a", "sub-b", "line-a", "line-b"],
    "telecom": MASTS,
    "water": ["works", "pump"],
    "health": ["clinic-east", "clinic-west"],
}
NEEDS = [
    need("sub-a", "grid"), need("sub-b", "grid"), need("line-a", "sub-a"), need("line-b", "sub-b"),
    *(need(mast, "line-a", 30 * (i % 2)) for i, mast in enumerate(MASTS)),
    need("pump", "line-a"), need("pump", "works", 60),
    need("clinic-east", "pump", 120), need("clinic-west", "works", 600),
    need("clinic-west", "line-a line-b"),
]  # fmt: skip
BOTH = {"asset": ["sub-a", "sub-b"], "hours": 12}


@pytest.fixture(scope="module")
def district():
    """`sub-a` fails twice, with all that hangs on it. The work on `sub-b` was planned."""
    nodes = pd.DataFrame(
        [(name, sector) for sector, names in SECTORS.items() for name in names],
        columns=["node", "sector"],
    )
    lags = {"sub-a": 0, "line-a": 0} | {mast: 30 * (i % 2) for i, mast in enumerate(MASTS)}
    lags |= {"pump": 0, "clinic-east": 120}
    rows = [(n, day * DAY + lag, 300 - lag) for day in (370, 380) for n, lag in lags.items()]
    rows += [("works", day * DAY, 200) for day in (372, 374, 376)]
    rows += [("pump", day * DAY + 60, 140) for day in (372, 374, 376)]
    rows += [(name, 365 * DAY, 60) for name in ("line-a", "line-b", "clinic-west")]
    log = pd.concat([quiet_log(nodes["node"]), log_of([*rows, ("sub-b", 390 * DAY, 90)])])
    log["kind"] = ["fault"] * (len(log) - 1) + ["work"]
    days = {"grid": 50, "line-a": 120, "works": 30, "sub-a": 250, "pump": 60}
    result = made(
        log.reset_index(drop=True), NEEDS, nodes=nodes, days=days, options={"planned": "kind=work"}
    )
    # What a sampler would have added, for the summary.
    settings = {"seed": 1, "chains": 1, "min_steps": 1}
    result.trace.attrs |= {"stopped": "budget", "unfinished": "", "settings": json.dumps(settings)}
    result.trace["links"].attrs |= {"chains": 1, "draws": 20}
    vars(result)["verdict"] = replace(result.verdict, unsettled_nodes=("pump",))
    return result


@pytest.fixture(scope="module")
def page(district):
    with pytest.MonkeyPatch.context() as patch:
        for module in ("analysis.parameters", "report.page"):  # no rates were learned
            patch.setattr(f"ici_pymc.{module}.reported", lambda _: {})
        return district.report()


def visible(reader, rows):
    return [cells[0] for cells in reader.cells(f"{rows} >> visible=true")]


def test_upstream_lists_what_lies_behind_a_second_feed_by_the_commands_routes(
    reader, page, district
):
    listed = assert_upstream_agrees(reader.open(page), district, "clinic-west")
    assert set(listed) == {*SECTORS["power"], "works"}
    assert listed["sub-b"] == ["0%", "through line-b · no threat alone"]
    assert share(listed["works"][0]) < 0.1
    listed = assert_upstream_agrees(reader, district, "clinic-west", hours=12)
    assert listed["works"][0] == "100%"


@pytest.mark.parametrize("reader", SIZES, indirect=True)
def test_a_chosen_asset_is_drawn_in_layers_between_its_upstream_and_downstream(reader, page):
    drawn = reader.open(page, asset="pump").drawn()
    names = {"grid", "sub-a", "line-a", "works", "pump", "clinic-east"}
    assert {text for text in drawn["texts"] if text[0].isalpha()} == {
        *names, "upstream", "downstream",
    }  # fmt: skip
    assert len(drawn["curves"]) == 5
    for view, count in (({"asset": "pump"}, 5), ({"view": "layers"}, len(NEEDS) + 1)):
        points = np.array([curve["points"] for curve in reader.go(**view).drawn()["curves"]])
        assert len(points) == count and (points[:, 0] < points[:, 4]).all()
    reader.page.click("#view-map")
    assert "no probable link" not in reader.drawn()["texts"]
    assert reader.page.get_attribute("#view-map", "aria-pressed") == "true"


def test_the_first_screen_has_the_weak_points_the_risk_and_hardens_plan(reader, page, district):
    reader.open(page).page.evaluate("scrollTo(0, 0)")
    assert all(reader.in_sight(f"#card-{card}") for card in ("weak", "risk", "protect"))
    plan = district.harden(5)
    assert [row[0] for row in reader.cells("#card-protect li")] == plan["node"].tolist()
    saved = [share(row[2]) for row in reader.cells("#card-protect li")]
    assert saved == pytest.approx(plan["reduction"].tolist(), abs=0.04)
    assert "no order of protection" in reader.text("#ranking")
    hours = float(reader.text("#card-risk .finding").split()[0].replace(",", ""))
    assert hours == pytest.approx(district.reliability().sectors["hours"].iloc[-1], rel=0.1)
    weak = district.weak_points().query("probability >= 0.5")["node"].value_counts()
    rows = {row[0]: row[2:] for row in reader.cells("#weak tbody tr")}
    assert {name: int(row[1]) for name, row in rows.items()} == weak.to_dict()
    assert rows["clinic-east"] == ["pump (2 h)", "5", "pump, after 2 h"]
    assert "line-a or line-b, but loses them all with grid" in reader.text("#shared-causes")
    assert reader.serious_faults("#findings, #weak, #risk, #protect") == []


def test_the_card_on_backups_names_the_supply_that_one_covers(reader, page):
    words = "pump holds out for 60 min without works, but stops at once without line-a"
    assert words in reader.open(page).text("#card-needs")


def test_print_has_every_row_of_a_what_if_and_of_the_needs(reader, page, district):
    forecast = district.whatif(BOTH["asset"], duration="12h", leak=False).affected
    lost = set(forecast.query("probability >= 0.01")["node"]) - set(BOTH["asset"])
    reader.open(page, **BOTH)
    assert len(visible(reader, "#brings-down li")) == 6 < len(lost)
    needs = len(reader.cells("#needs tbody tr"))
    assert len(visible(reader, "#needs tbody tr")) < needs
    with reader.printing():
        assert set(visible(reader, "#brings-down li")) == lost
        assert reader.page.is_visible("#hours")
        assert len(visible(reader, "#needs tbody tr")) == needs
        assert "rows left out" in reader.text("#event-rows")
    assert needs == len(district.needs.query("status != 'never tested'"))


@pytest.mark.parametrize("reader", SIZES, indirect=True)
def test_a_what_if_is_filtered_sorted_and_totalled(reader, page, district):
    page = reader.open(page, **BOTH).page
    sectors = district.whatif(BOTH["asset"], duration="12h", leak=False).sectors[:-1]
    totals = [f"{row.sector} {row.mean:.1f}" for row in sectors.itertuples()]
    assert page.locator("#totals li").all_inner_texts() == totals
    for control in ("#to", "#lost-sector"):
        reader.go(**BOTH).page.select_option(control, label="health")
        assert set(reader.listed("brings-down")) == set(SECTORS["health"])
    assert reader.text("#down-filtered").startswith("2 of 26 pass the filters; 2.0 of them")
    page.select_option("#within", label="within 60 min")
    assert list(reader.listed("brings-down")) == ["clinic-west"]
    reader.go(**BOTH).page.select_option("#order", "soonest")
    times = [length(cells[1].split(",")[0]) for cells in reader.listed("brings-down").values()]
    assert times == sorted(times) and len(set(times)) == 3
    for typed, found in (("clinic", SECTORS["health"]), ("pump", ["pump"])):
        reader.search(typed)
        assert reader.text("#panel h3") == "2 assets together"
        assert sorted(reader.listed("brings-down")) == found
    assert page.evaluate("document.documentElement.scrollWidth <= visualViewport.width")


def test_a_feed_that_is_lost_down_the_line_leaves_an_asset_on_its_second(reader, page):
    left = reader.open(page, asset="sub-a").listed("second-feeds")
    assert left["clinic-west"][1].startswith("loses line-a, still fed by line-b")


def test_an_address_with_an_unknown_name_gets_a_notice_and_no_other_what_if(reader, page):
    reader.open(page, asset=["sub-a", "sub-z"], hours=12)
    assert "no asset sub-z" in reader.text("#address-notice")
    assert reader.in_sight("#address-notice") and not reader.cells("#brings-down li")
    reader.page.click("#address-notice a")
    assert reader.text("#panel h3") == "sub-a" and not reader.page.is_visible("#address-notice")
    assert "no event 0" in reader.go(event="0").text("#address-notice")


def test_a_links_event_opens_with_its_two_assets(reader, page):
    reader.open(page, source="pump", target="clinic-east").page.click("#followed a")
    rows = visible(reader, "#event-rows tbody tr")
    assert rows == ["sub-a", "line-a", "pump", "clinic-east"]
    reader.page.click("text=Show the whole event")
    assert len(visible(reader, "#event-rows tbody tr")) == 25


def test_planned_work_is_labelled_in_the_timeline(reader, page):
    last = (
        reader.open(page)
        .page.locator("#event option")
        .evaluate_all("all => Math.max(...all.map(option => option.value))")
    )
    reader.page.select_option("#event", str(last))
    assert reader.cells("#event-rows tbody tr") == [["sub-b", "", "planned work"]]


def test_an_unsettled_asset_is_marked_wherever_it_is_named(reader, page):
    page = reader.open(page, asset="works").page
    assert "other providers for pump" in reader.text("#trust")
    assert set(page.locator("a.unsettled").all_text_contents()) == {"pump"}
    assert "pump" not in page.locator("a.asset:not(.unsettled)").all_text_contents()
    assert "Unsettled" in reader.go(asset="pump").text("#panel")
