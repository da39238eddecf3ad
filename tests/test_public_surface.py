"""All that the release's manual showed is still there. Additions pass."""

import json
from pathlib import Path

import pytest

import ici_pymc as ici
from tests import surface

RELEASED = json.loads(Path(__file__).with_name("released_surface.json").read_text("utf-8"))
pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")


def holds(what, then, now):
    if what == "needs":
        return set(now) <= set(then)
    if isinstance(then, list):
        return [name for name in now if name in then] == then
    return now == then


def broken(released, present):
    faults = [f"{name} is gone" for name in released if name not in present]
    return faults + [
        f"{name}: {what} was {then}, and is {present[name].get(what)}"
        for name, promise in released.items()
        for what, then in promise.items()
        if name in present
        and not (what in present[name] and holds(what, then, present[name][what]))
    ]


@pytest.mark.parametrize("part", RELEASED)
def test_the_released_surface_is_still_there(part):
    faults = broken(RELEASED[part], surface.PARTS[part]())
    assert not faults, "\n".join(faults)


def test_every_log_flag_is_still_a_keyword():
    log = surface.STORED / "format_1_utility" / "log.csv"
    flags = [
        {name.split(" --")[1] for name in RELEASED["commands"] if name.startswith(f"ici {c} --")}
        for c in ("cascades", "update")
    ]
    options = {flag.replace("-", "_"): None for flag in (flags[0] & flags[1]) - {"output"}}
    assert len(options) == 16
    given = ici.read_cascades(log, **options | {"where": ()})
    assert given.to_frame().equals(ici.read_cascades(log).to_frame())


@pytest.mark.parametrize(
    ("then", "now", "allowed"),
    [
        ({"columns": ["a", "b"]}, {"columns": ["a", "new", "b"]}, True),
        ({"columns": ["a", "b"]}, {"columns": ["b", "a"]}, False),
        ({"columns": ["a", "b"]}, {"columns": ["a"]}, False),
        ({"needs": ["a"]}, {"needs": []}, True),
        ({"needs": ["a"]}, {"needs": ["a", "new"]}, False),
        ({"default": "4"}, {"default": "4", "position": 2}, True),
        ({"default": "4"}, {"default": "2"}, False),
        ({"position": 1}, {}, False),
        ({}, None, False),
    ],
)
def test_only_additions_pass(then, now, allowed):
    present = {"other": {}} | ({} if now is None else {"name": now})
    assert (not broken({"name": then}, present)) == allowed
