"""Why a model may not suit a log, and the diagnoses and remedies that hold under any model."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ici_pymc.logs.cascades import Cascades
from ici_pymc.system.spec import ModelSpec

# Topics of the predictive checks' statistics. A family may have more.
SIZE, TAIL, DURATION, PACE, BURST, NODES = "size", "tail", "duration", "pace", "burst", "nodes"
NO_CAUSE = "The log shows no known cause for that, so no setting is sure to mend it."
YEAR = 365 * 86_400.0
MOST_NAMED = 3
ENOUGH = 20  # failures, below which no pattern is claimed
STRAY_SHARE, STRAY_GAPS = 0.02, 5  # so few rows, beyond so many of the rest's longest pause


class Sign(NamedTuple):
    """How a log differs from its replays."""

    topic: str
    higher: bool  # whether the log is the higher


class Hiding(Enum):
    """How a log can hide a network that is there."""

    TIES = auto()  # failures at one moment, which the model cannot see into
    TOO_FEW_EVENTS = auto()


@dataclass(frozen=True)
class Diagnosis:
    name: str
    message: str  # its figures, and the one change that would mend it
    signs: frozenset[Sign] = frozenset()  # the misfits that it can account for
    always: bool = False  # whether it is worth a warning without a misfit
    hiding: Hiding | None = None


def signs(higher: tuple[str, ...] = (), lower: tuple[str, ...] = ()) -> frozenset[Sign]:
    return frozenset({Sign(one, True) for one in higher} | {Sign(one, False) for one in lower})


def usual_remedy(spec: ModelSpec, sign: Sign) -> str:
    if sign.topic == NODES:
        if spec.leak.by_node or spec.leak.value == 0:
            return NO_CAUSE
        return "Set leak.by_node = true in a model file, to give each node its own rate."
    for name, value in (("spread", spec.spread.value), ("leak", spec.leak.value)):
        if value is not None:
            return (
                f"The log shows no known cause for that, but the {name} is fixed at {value:g}. "
                "Let it be learned."
            )
    return NO_CAUSE


def _rough_stamps(log: Cascades) -> np.ndarray | None:
    """Per failure, its time in the log. Where that is not kept, its cascade's start stands in."""
    if log.stamp is not None or log.began is None:
        return log.stamp
    return log.began[log.cascade]


def listed(items: list[str], total: int, between: str = ", ") -> str:
    more = total - min(len(items), MOST_NAMED)
    return between.join(items[:MOST_NAMED]) + (f" and {more:,} more" if more else "")


def stray_rows(log: Cascades, watched_throughout: bool) -> Diagnosis | None:
    stamps = _rough_stamps(log)
    if stamps is None or len(stamps) < ENOUGH or log.reading.time_kind != "clock":
        return None
    ordered, edge = np.sort(stamps), max(int(STRAY_SHARE * len(stamps)), MOST_NAMED)
    pauses = np.diff(ordered)
    wide = np.flatnonzero(pauses > max(YEAR, STRAY_GAPS * pauses[edge:-edge].max()))
    if not len(wide):
        return None
    first = ordered[wide[wide < edge].max(initial=-1) + 1]
    last = ordered[wide[wide >= edge].min(initial=len(pauses))]
    stray = np.flatnonzero((stamps < first) | (stamps > last))
    named = [
        f"{repr(log.nodes[log.node[at]]) if log.row is None else f'row {log.row[at]}'} "
        f"({date_of(stamps[at])})"
        for at in stray[:MOST_NAMED]
    ]
    # Only a cascade that spans the pause takes it for years in which nothing failed.
    spanned = log.continuous and (np.fmax(log.end, log.last) > YEAR)[log.cascade[stray]]
    late_end = watched_throughout and ordered[-1] > last
    everything = (SIZE, TAIL, DURATION, PACE, BURST, NODES)
    return Diagnosis(
        "stray rows",
        f"Stray dates lie over a year from the rest of the log, which runs from {date_of(first)} "
        f"to {date_of(last)}: {listed(named, len(stray))}. The time between counts as watched and "
        "quiet. Correct or remove those rows.",
        signs(everything, everything) if np.any(spanned) or late_end else signs(),
        always=True,
    )


def date_of(seconds: float) -> str:
    return str(np.datetime64(int(seconds // 86_400), "D"))
