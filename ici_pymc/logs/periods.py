"""Places in a log: a cascade by its name, and the two periods on either side of a point."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError, suggestion
from ici_pymc.logs.cascades import Cascades, keep_failures


def find_cascade(cascades: Cascades, id: str | int) -> int:
    """The position of the cascade that the log calls `id`."""
    name = str(id)
    for spelling in (name, name.strip()):
        if spelling in cascades.names:
            return cascades.names.index(spelling)
    hint = suggestion(name, cascades.names) or f" The first is {cascades.names[0]!r}."
    raise InputError(f"Unknown cascade {name!r}.{hint}")


def two_periods(
    cascades: Cascades, streams: bool, at: str | float | datetime | None, from_cascade: str | None
) -> tuple[Cascades, Cascades]:
    """The log before and from a time, or a cascade. Streams are cut; cascades stay whole."""
    if (at is None) == (from_cascade is None):
        raise InputError("Say where the second period starts, with --at or --from-cascade.")
    if at is None:
        later = np.arange(len(cascades)) >= find_cascade(cascades, str(from_cascade))
    elif cascades.began is None:
        raise InputError("This log holds steps and no times. Use --from-cascade.")
    else:
        later = cascades.began >= seconds_of(at)
    periods = cascades.select(~later), cascades.select(later)
    if at is not None and cascades.began is not None and streams:
        periods = _cut_streams(cascades, cascades.began, seconds_of(at))
    if not all(map(len, periods)):
        raise InputError(f"No cascade lies {'after' if len(periods[0]) else 'before'} that point.")
    return periods


def seconds_of(at: str | float | datetime, flag: str = "--at") -> float:
    """A time that the user gave, on the log's clock."""
    if not isinstance(at, datetime):
        try:
            return float(at)
        except ValueError:
            pass
    try:
        moment = at if isinstance(at, datetime) else datetime.fromisoformat(str(at))
    except ValueError:
        raise InputError(
            f"{flag} takes an ISO time such as 2024-06-01, or a number: {at!r}."
        ) from None
    return pd.Timestamp(moment).timestamp()


def _cut_streams(streams: Cascades, began: np.ndarray, at: float) -> tuple[Cascades, Cascades]:
    border = at - began
    later = streams.time >= border[streams.cascade]
    before = replace(keep_failures(streams, ~later), end=np.minimum(streams.end, border))
    after = keep_failures(streams, later)
    began = began[after.sizes > 0]
    before, after = before.select(before.sizes > 0), after.select(after.sizes > 0)
    opening = after.time[after.start[:-1]]
    moved = opening[after.cascade]
    return before, replace(
        after,
        time=after.time - moved,
        restored=after.restored - moved,
        end=after.end - opening,
        began=began + opening,
    )
