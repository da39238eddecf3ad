"""How a log was laid out as outages: as figures, and in words."""

from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.families.outages.analysis.durations import spoken, unit_of
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.logs.cascades import OPEN, RESTORED, UNKNOWN, Cascades

MOST_NAMED = 5


def outage_figures(line: Timeline) -> dict[str, Any]:
    """Lengths of time are in `unit`."""
    (unit, per_tick), state = unit_of(line), line.outages.state
    return {
        "count": len(state),
        "records": len(line.origins),
        "unit": unit,
        "tick": per_tick,
        "span": line.n_ticks * per_tick,
        "restored": int((state == RESTORED).sum()),
        "open": int((state == OPEN).sum()),
        "end_unknown": int((state == UNKNOWN).sum()),
        "presumed_length": line.presumed * per_tick,
        "rows_joined": int(line.merged),
    }


def outage_facts(line: Timeline) -> dict[str, str]:
    found = outage_figures(line)
    unit, span = found["unit"], spoken(found["span"], found["unit"])
    if found["records"] > 1:
        span += f" in all, in {found['records']:,} separate records"
    elif line.kind == "clock":
        first, last = pd.to_datetime(line.time_of(np.array([0, line.n_ticks - 1])), unit="s")
        span += f", {first:%Y-%m-%d} to {last:%Y-%m-%d}"
    presumed = f", each taken to last {spoken(found['presumed_length'], unit)}"
    ends = {
        "restored": "restored",
        "open": "still open at the end",
        "end_unknown": "with no restoration logged" + presumed * (not found["restored"]),
    }
    facts = {
        "watched": span,
        "resolution of the stamps": spoken(found["tick"], unit),
        "outages": ", ".join(f"{found[key]:,} {how}" for key, how in ends.items() if found[key]),
    }
    if line.merged:
        facts["joined to an outage already under way"] = f"{line.merged:,} row(s)"
    if line.reclosed:
        facts["joined as reclosing"] = f"{line.reclosed:,} row(s)"
    return facts


def _overlapping(line: Timeline, log: Cascades) -> np.ndarray:
    """The failures that are no reclosing, as an earlier row of their asset had not ended."""
    is_one = len(line.origins) == 1
    began = log.began[log.cascade] if is_one and log.began is not None else 0.0
    rows = pd.DataFrame({"start": began + log.time, "end": began + log.restored})
    rows["end"] = rows["end"].mask(np.isinf(rows["end"]), rows["start"])
    rows["lane"] = log.node + len(log.nodes) * log.cascade.astype(np.int64) * (not is_one)
    rows = rows.sort_values("start", kind="stable")
    latest = rows.groupby("lane")["end"].cummax().groupby(rows["lane"]).shift()
    return rows.index[rows["start"] - latest < line.tick / 2].to_numpy()


def joined_rows(line: Timeline, log: Cascades) -> list[str]:
    """A warning, if there are any."""
    if not line.merged:
        return []
    joined = np.setdiff1d(_overlapping(line, log), line.failure)
    named = [
        repr(log.nodes[log.node[at]]) + ("" if log.row is None else f" in row {log.row[at]}")
        for at in joined[:MOST_NAMED]
    ]
    more = f", and {len(joined) - MOST_NAMED:,} more" * (len(joined) > MOST_NAMED)
    return [
        f"{line.merged:,} row(s) began while their asset was still down, and were joined to that "
        f"outage: {', '.join(named)}{more}."
    ]
