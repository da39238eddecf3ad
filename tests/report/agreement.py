"""The page's figures beside the commands'."""

import re

import pytest

from tests.report.reader import share

NOISE = 0.03  # of two simulations, and the 1% under which the page lists nothing


def assert_whatif_agrees(reader, result, failing, hours=None):
    reader.go(asset=failing, **{"hours": hours} if hours else {})
    forecast = result.whatif(failing, leak=False, duration=hours and f"{hours}h")
    nodes, listed = forecast.nodes.set_index("node").drop(failing), reader.listed("brings-down")
    for name, row in nodes.iterrows():
        assert share(listed.get(name, ["0%"])[0]) == pytest.approx(row["probability"], abs=NOISE)
    size = float(reader.text("#size b").split()[0])
    assert size == pytest.approx(forecast.sectors["mean"].iloc[-1], rel=0.03, abs=0.06)
    return nodes, listed


def assert_upstream_agrees(reader, result, name, hours=None):
    """The same assets, by the same routes, with the same chances."""
    listed = reader.go(asset=name, **{"hours": hours} if hours else {}).listed("depends-on")
    table = result.upstream(name, duration=hours and f"{hours}h").set_index("node")
    assert sorted(listed) == sorted(table.index)
    for other, route in reader.routes().items():
        assert " -> ".join([other, *route, name]) == table.loc[other, "path"]
        assert share(listed[other][0]) == pytest.approx(table.loc[other, "impact"], abs=1.5 * NOISE)
    return listed


def assert_evidence_agrees(reader, result, link):
    reader.go(source=link.source, target=link.target).listed("followed")
    followed = reader.cells("#followed li")
    assert len(followed) == link.explains
    reader.listed("survived")
    if not result.cascades.continuous or "outages" in result.summary:
        assert len(reader.cells("#survived li")) == link.survived
    title, own = followed[0][0], share(followed[0][1])
    causes = result.explain(re.match(r"Event ([^,]+)", title)[1])
    causes = causes[(causes["node"] == link.target) & (causes["cause"] == link.source)]
    assert own == pytest.approx(causes.groupby("time")["probability"].sum().max(), abs=0.011)
