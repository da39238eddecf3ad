"""What earlier releases stored, brought to today's format. Nothing else knows of older formats.

Each step changes a trace in place, from the format that it is listed under to the next.
"""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import xarray as xr

from ici_pymc.analysis.trust.level import Doubt
from ici_pymc.logs.cascades import GIVEN_ZONE, RESULT_ZONE, TIME_FORM, TIME_KIND
from ici_pymc.logs.grouping import UNIT_SECONDS

FORMAT_VERSION = 3
TIME_KINDS = {
    "date": "clock", "1970": "clock", "times of day": "seconds", "steps": "step", "plain": "plain",
}  # fmt: skip
RENAMED_CHECKS = {
    "size of an outage's event": "size of an outage's burst",
    "largest event": "largest burst",
}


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


def _add_offsets(trace: xr.DataTree) -> None:
    with _described(trace) as described:
        described["reading"]["offsets"] = []


def _add_stamps(trace: xr.DataTree) -> None:
    """Only each cascade's start was kept. In steps, that gives no times."""
    constant = trace["constant_data"]
    with _described(trace) as described:
        is_timed = described["model"]["timing"]["delay"] != "step"
    if is_timed and "cascade_began" in constant and "failure_stamp" not in constant:
        began = constant["cascade_began"].to_numpy()[constant["failure_cascade"].to_numpy()]
        constant["failure_stamp"] = constant["failure_time"] + began


def _say_what_the_times_are(trace: xr.DataTree) -> None:
    """Only their description for people was kept, and only a zone that the user named."""
    with _described(trace) as described:
        choices = described["reading"]["choices"]
        form = choices.get(TIME_FORM, "")
        for word, kind in TIME_KINDS.items():
            if word in form:
                choices.setdefault(TIME_KIND, kind)
        if GIVEN_ZONE in choices:
            choices.setdefault(RESULT_ZONE, "UTC")


def _add_gaps(trace: xr.DataTree) -> None:
    """Only their text for people was kept, to four digits."""
    with _described(trace) as described:
        reading = described["reading"]
        for name in ("cascade_gap", "step_gap"):
            if text := reading["choices"].get(name.replace("_", " ")):
                amount, _, unit = text.partition(" ")
                reading[name] = float(amount.replace(",", "")) * UNIT_SECONDS[unit or "s"]


def _name_the_doubts(trace: xr.DataTree) -> None:
    """Only the message said which they were. Trust never stood for some nodes alone."""
    if "trust" in trace.attrs:
        trust = json.loads(trace.attrs["trust"])
        found = [doubt.name.lower() for doubt in Doubt if doubt in trust["message"]]
        trace.attrs["trust"] = json.dumps({"doubts": found, "unsettled": []} | trust)


def _rename_checks(trace: xr.DataTree) -> None:
    """Two spoke of events, which are now cut by other rules."""
    with _described(trace) as described:
        is_of_outages = described["model"].get("mechanism") == "supply"
    if is_of_outages and "checks" in trace.children:
        checks = trace["checks"].to_dataset()
        names = [RENAMED_CHECKS.get(name, name) for name in checks["statistic"].to_numpy()]
        trace["checks"] = checks.assign_coords(statistic=np.array(names, object))


def _drop_folders(trace: xr.DataTree) -> None:
    """The user's files were recorded by their whole paths."""
    with _described(trace) as described:
        reading = described["reading"]
        paths = re.split(r" \+ | and [\d,]+ more", reading["source"])
        paths += re.findall(
            r"(?:^|, | and )(.+?) \([\d,]+ rows\)", reading["choices"].get("logs", "")
        )
        paths += [map_["name"] for map_ in described["maps"]]
    left_out = trace.children.get("left_out")
    if left_out is not None and "file" in left_out:
        paths += set(left_out["file"].to_numpy())
        left_out["file"] = "entry", left_out["file"].to_series().map(_name).to_numpy(object)
    for path in sorted(set(paths), key=len, reverse=True):
        whole, name = (json.dumps(text)[1:-1] for text in (path, _name(path)))
        for group in trace.subtree:  # whatever holds text holds it as JSON
            for key, text in group.attrs.items():
                if isinstance(text, str) and whole != name:
                    group.attrs[key] = text.replace(whole, name)


def _name(path: str) -> str:
    return PureWindowsPath(path).name  # which knows both kinds of slash


def _add_switching(trace: xr.DataTree) -> None:
    """No need was ever switched, and the model goes on saying so."""
    with _described(trace) as described:
        if described["model"].get("mechanism") == "supply":
            described["model"]["needs"]["switching"] = False
    for group in trace.children.values():
        if "need_field" in group.dims:
            fields = [*group["need_field"].to_numpy(), "switched", "switch time"]
            group.dataset = group.to_dataset().reindex(need_field=fields, fill_value=0.0)


def _add_error_of_ends(trace: xr.DataTree) -> None:
    """The stamps of ends had the same error as those of starts."""
    for group in trace.children.values():
        if "clock_log" in group:
            group["clock_end_effect"] = 0 * group["clock_log"]


def _add_misdrawn_records(trace: xr.DataTree) -> None:
    """Under `outages`, every record of a map was taken to mean the pair that it showed."""
    with _described(trace) as described:
        maps = described["maps"] if described["model"].get("mechanism") == "supply" else []
    posterior, count = trace["posterior"], 0
    for number, map_ in enumerate(maps):
        size, zeros = (
            trace["constant_data"][f"map{number}_source"].size,
            0.0 * posterior["edge_count"],
        )
        if size and not map_["exact"]:
            name, count = f"map{number + 1 if number else ''}_misdrawn", count + size
            posterior[f"{name}_rate"] = posterior[f"{name}_reach_log"] = zeros
            posterior[f"{name}_logit"] = zeros - 15.0
    if count:
        posterior["map_origin"] = (zeros - 1.0).expand_dims(record=range(count), axis=-1).copy()


STEPS: dict[int, list[Callable[[xr.DataTree], None]]] = {
    1: [_add_stamps],
    2: [
        _add_labels_and_maps,
        _add_offsets,
        _say_what_the_times_are,
        _add_gaps,
        _name_the_doubts,
        _rename_checks,
        _drop_folders,
        _add_switching,
        _add_error_of_ends,
        _add_misdrawn_records,
    ],
}
