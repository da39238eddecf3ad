"""The period of observation that `--observed-from` and `--observed-until` give a whole log."""

from dataclasses import replace

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.logs.grouping import Events, leave_out
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.times.bounds import read_bound
from ici_pymc.readers.times.moments import Scale


def within_window(events: Events, scale: Scale, options: LogOptions) -> Events:
    """The failures in the period. Streams also begin and end with it."""
    start, end, choices = np.nan, np.nan, {}
    if options.observed_from is not None:
        start, _ = read_bound(options.observed_from, scale, options, "--observed-from")
        events = leave_out(events, events.time < start, "before --observed-from")
        choices["observed from"] = str(options.observed_from)
    if options.observed_until is not None:
        last, end = read_bound(options.observed_until, scale, options, "--observed-until")
        late = events.time >= end if end > last else events.time > end
        events = leave_out(events, late, "after --observed-until")
        choices["observed until"] = str(options.observed_until)
    if not choices:
        return events
    if start >= end:
        raise InputError("--observed-from must come before --observed-until.")
    if not len(events.node):
        period = " ".join(f"{what} {when}" for what, when in choices.items())
        raise InputError(f"{events.reading.source} holds no failures {period}.")
    reading = replace(events.reading, choices=events.reading.choices | choices)
    return replace(events, reading=reading, window=(start, end))
