"""Stamps that people declared, and so mostly gave as round times.

Two such stamps agree to the minute far more often than two that were measured, and each agreement
would count as strong evidence of a link. So the whole log is counted in the coarser steps.
"""

from dataclasses import replace

import numpy as np

from ici_pymc.families.outages.model.timeline import FEWEST_STAMPS, timeline_of
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.retiming import starts_and_ends, with_times

STEPS = {3_600: "hour", 1_800: "half hour", 900: "quarter of an hour"}  # in seconds
MOSTLY = 2 / 3  # of the distinct starts, and of the distinct ends


def rounded_as_declared(log: Cascades) -> Cascades:
    start, end = starts_and_ends(log)
    stamps = [np.unique(times[np.isfinite(times)]) for times in (start, end)]
    if len(stamps[0]) < FEWEST_STAMPS:
        return log
    shares = {step: min(np.mean(own % step < 1) for own in stamps if len(own)) for step in STEPS}
    step = next((step for step, share in shares.items() if share >= MOSTLY), 0)
    if step <= timeline_of(log).tick:
        return log
    note = (
        f"At least {shares[step]:.0%} of the times are on the {STEPS[step]}, as if they were "
        "declared and not measured, so the others are rounded to that too."
    )
    rounded = with_times(log, *(np.floor(times / step + 0.5) * step for times in (start, end)))
    return replace(rounded, reading=log.reading.noting([note]))
