"""The settings that read an export: what is kept of them, and which fit a further table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ici_pymc.readers.formats.typed import cell_text
from ici_pymc.readers.options import COLUMN_OPTIONS, CONDITION_OPTIONS, OF_COLUMN, LogOptions, flag
from ici_pymc.readers.table import Table
from ici_pymc.readers.text import warn


def options_for(table: Table, options: LogOptions) -> LogOptions:
    """With one name for each column, and with those saved settings whose columns the table has."""
    saved, own = options.settings or {}, dict[str, Any]()
    for name in COLUMN_OPTIONS:
        if given := getattr(options, name):
            own[name] = table.among(given, flag(name))
        elif name in saved and len(found := table.having(saved[name])) == 1:
            own[name] = found[0]
    for name, column in OF_COLUMN.items():
        if name in saved and (column in own or column not in saved):
            own[name] = saved[name]
    for name in saved.keys() & CONDITION_OPTIONS:
        conditions = LogOptions(**{name: saved[name]}).conditions(name, table.headers)
        fits = {t: table.having(c.column) for t, c in zip(saved[name], conditions, strict=True)}
        own[name] = [text for text in fits if fits[text]]
        for text in fits.keys() - own[name]:
            warn(f"{table.source} has no column for {flag(name)} {text!r}, which is not used.")
    return replace(options, settings=None, **own)


def kept(options: LogOptions, **found: Any) -> dict[str, Any]:
    """As plain values, with what the reading has `found`. The period is that of one export."""
    settings = {name: value for name, value in found.items() if value} | options.given()
    settings["aliases"] = found.get("aliases")  # as names, for a result holds no path
    for name in ("cascade_gap", "step_gap", "timezone"):
        settings[name] = cell_text(settings.get(name))
    settings |= dict.fromkeys(("observed_from", "observed_until", "settings"))
    return {name: list(v) if isinstance(v, tuple) else v for name, v in settings.items() if v}


def united(several: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Of several logs: each column by all its names, and otherwise as the last log has it."""
    settings = {name: value for one in several for name, value in one.items()}
    for name in settings.keys() & COLUMN_OPTIONS:
        names = (part for one in several if name in one for part in one[name].split("|"))
        settings[name] = "|".join(dict.fromkeys(names))
    if len({one["date_order"] for one in several if "date_order" in one}) > 1:
        del settings["date_order"]
    return settings
