"""What earlier releases stored, brought to today's format. Nothing else knows of older formats.

Each step changes a trace in place, from the format that it is listed under to the next.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import xarray as xr

FORMAT_VERSION = 3


def migrate(trace: xr.DataTree) -> None:
    for version in range(int(trace.attrs["format_version"]), FORMAT_VERSION):
        for step in STEPS[version]:
            step(trace)
    trace.attrs["format_version"] = FORMAT_VERSION


@contextmanager
def _described(trace: xr.DataTree) -> Iterator[dict[str, Any]]:
    attrs = trace["constant_data"].attrs
    yield (described := json.loads(attrs["described"]))
    attrs["described"] = json.dumps(described)


def _add_labels_and_maps(trace: xr.DataTree) -> None:
    with _described(trace) as described:
        described.setdefault("labels", None)
        described.setdefault("maps", [])


def _add_stamps(trace: xr.DataTree) -> None:
    """Only each cascade's start was kept. In steps, that gives no times."""
    constant = trace["constant_data"]
    with _described(trace) as described:
        is_timed = described["model"]["timing"]["delay"] != "step"
    if is_timed and "cascade_began" in constant and "failure_stamp" not in constant:
        began = constant["cascade_began"].to_numpy()[constant["failure_cascade"].to_numpy()]
        constant["failure_stamp"] = constant["failure_time"] + began


def _add_switching(trace: xr.DataTree) -> None:
    """No need was ever switched, and the model goes on saying so."""
    with _described(trace) as described:
        if described["model"].get("mechanism") == "supply":
            described["model"]["needs"]["switching"] = False
    for group in trace.children.values():
        if "need_field" in group.dims:
            fields = [*group["need_field"].to_numpy(), "switched", "switch time"]
            group.dataset = group.to_dataset().reindex(need_field=fields, fill_value=0.0)


STEPS: dict[int, list[Callable[[xr.DataTree], None]]] = {
    1: [_add_stamps],
    2: [_add_labels_and_maps, _add_switching],
}
