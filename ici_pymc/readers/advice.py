"""Help with choosing the gaps: what they made of a log, and warnings where that is little."""

import numpy as np

from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.chatter import chatter_in
from ici_pymc.logs.grouping import Events, duration_text, one_label
from ici_pymc.readers.text import warn
from ici_pymc.readers.times.clock import DAY
from ici_pymc.system.spec import Timing

_NEARLY_ALL = 0.9
_ENOUGH_TO_JUDGE = 10  # failures


def warn_of_poor_grouping(events: Events, cascades: Cascades, timing: Timing) -> None:
    """Warn where the gaps leave nearly nothing to learn from."""
    if events.kind == "step":
        return
    if advice := _advice_for_dates(events, timing):
        warn(f"{events.reading.source}: {advice}")
    if advice or timing.streams:
        return
    source, sizes, n_failures = events.reading.source, cascades.sizes, len(cascades.node)
    enough = len(events.node) >= _ENOUGH_TO_JUDGE
    if enough and events.cascades is None and sizes.max() >= _NEARLY_ALL * n_failures:
        n_repeats = cascades.reading.left_out_by_reason.get("repeat within a cascade", 0)
        count = f"{sizes.max():,} of {n_failures:,} failures"
        count += f", and {n_repeats:,} repeats are left out" if n_repeats else ""
        advice = chatter_in(cascades) or "Try a shorter --cascade-gap, or --site-column."
        warn(f"{source}: Nearly everything falls into one cascade ({count}). {advice}")
    accompanied = int(sizes[sizes > 1].sum())
    if enough and accompanied <= (1 - _NEARLY_ALL) * n_failures:
        advice = "Check --cascade-column" if events.cascades else "Try a longer --cascade-gap"
        warn(f"{source}: Nearly every failure is a cascade of its own. {advice}.")
    elif accompanied and (~cascades.is_first).sum() <= (1 - _NEARLY_ALL) * accompanied * enough:
        advice = " Try a shorter --step-gap; 0 splits at every time."
        if timing.continuous or (events.reading.has_dates_only and (events.step_gap or 0) < DAY):
            advice = ""
        if events.kind == "plain" and not timing.continuous:
            advice += " If the numbers are steps, give --time-unit step."
        fact = "Nearly every cascade falls into one step, so its failures cannot explain each other"
        warn(f"{source}: {fact}.{advice}")


def _advice_for_dates(events: Events, timing: Timing) -> str | None:
    """No shorter gap can part the failures of one day, and the usual one parts all days."""
    if len(events.node) < 2 or not events.reading.has_some_dates_only:
        return None
    if not events.reading.has_dates_only:
        return "Some logs have dates only. Their failures are put at midnight, before all others."
    if timing.streams:
        return "The log has dates only, so the order of one day's failures is unknown."
    fact = "The log has dates only, so failures of one day are tied and cannot explain each other."
    if events.cascades or (events.cascade_gap or 0) >= DAY:
        return None
    gap = "25h" if events.reading.given_zone else "1d"  # one day a year is that long
    return (
        f"{fact} Each day is now a cascade of its own. Give --cascade-gap {gap} to let a day's "
        "failures explain the next day's, or --time-column 'DATE+TIME' if the log has times too."
    )


def describe_grouping(events: Events, cascades: Cascades) -> dict[str, str]:
    """The sizes of the cascades and the gaps in the log, to help with choosing the gaps."""
    facts = {
        "nodes that fail": f"{len(np.unique(cascades.node)):,} of {len(cascades.nodes):,}",
        "failures per cascade": _spread(cascades.sizes, "plain"),
    }
    length = "length of a cascade" if cascades.continuous else "steps per cascade"
    facts[length] = _spread(cascades.last, events.kind if cascades.continuous else "step")
    if cascades.began is None:
        return facts
    _, group = events.cascades or events.sites or one_label(events)
    order = np.lexsort((events.time, group))
    gaps = np.round(np.diff(events.time[order])[np.diff(group[order]) == 0], 6)
    if len(gaps):
        facts["gaps between failures"] = _spread(gaps, events.kind)
        edges = [0, 1, 10, 60, 600, 3600, 6 * 3600, 86400]
        labels = ["tied", *(f"up to {duration_text(e, events.kind)}" for e in edges[1:]), "longer"]
        counts = np.bincount(np.searchsorted(edges, gaps), minlength=len(labels))
        facts["gaps by length"] = "; ".join(
            f"{label}: {count:,}" for label, count in zip(labels, counts, strict=True) if count
        )
    return facts


def _spread(values: np.ndarray, kind: str) -> str:
    quantiles = np.quantile(values, [0, 0.5, 0.9, 1], method="nearest")
    texts = (duration_text(value, kind) for value in quantiles)
    return "least {}, median {}, 90% up to {}, most {}".format(*texts)
