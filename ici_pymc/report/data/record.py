"""The log's failures by event, each with its probable causes, packed for the page."""

from typing import NamedTuple

import numpy as np

from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.families.protocol.page import OWN, PLANNED, SOURCES, STORM, EventLog, finite
from ici_pymc.plots.style import shortened
from ici_pymc.report.data.packing import fitted, pack
from ici_pymc.report.names import LONGEST_NAME

LEAST_SHARE = 0.01
MOST_FAILURES = 300_000


class Record(NamedTuple):
    log: EventLog
    facts: dict[str, object]  # for the page's scripts


def record_of(forecaster: Forecaster) -> Record:
    fit, log, terms = forecaster.fit, forecaster.event_log(), forecaster.terms
    times = {"unit": log.unit, "perTick": log.per_tick, "zone": fit.cascades.reading.zone}
    causes = {OWN: terms.own_cause, STORM: "a storm", PLANNED: "planned work"}
    words = {"noun": terms.failure, "unlinkedCauses": causes, "planned": PLANNED}
    return Record(log, {**times, **words, "reach": log.reach, "draws": log.n_draws})


def pack_record(record: Record, room: float) -> str:
    """The largest events that fit. One that is too large by itself keeps its first failures."""
    log, failures, causes = record.log, record.log.failures, record.log.causes
    event = failures["event"].to_numpy()
    sizes = np.bincount(event, minlength=len(log.names))
    by_priority = np.lexsort((failures["start"], event, -sizes[event]))
    causes = causes[causes["probability"] >= LEAST_SHARE]

    def packed(count: int) -> str:
        rows = by_priority[:count]
        rows = rows[np.argsort(event[rows], kind="stable")]
        position = np.full(len(failures) + 1, -1)
        position[rows] = np.arange(len(rows))
        events, held = np.unique(event[rows], return_counts=True)
        own = causes.assign(**{end: position[causes[end]] for end in ("effect", "cause")})
        own = own[own["effect"] >= 0]
        own = own.iloc[np.lexsort((-own["probability"], own["effect"]))]
        facts = record.facts | {
            "names": [shortened(log.names[number], LONGEST_NAME) for number in events],
            "began": [finite(time) for time in log.began[events]],
            "leftOut": len(failures) - len(rows),
        }
        columns = {
            "held": held,
            "sizes": sizes[events],
            **{name: failures[name].to_numpy()[rows] for name in failures.columns.drop("event")},
            "causes": np.bincount(own["effect"], minlength=len(rows)),
            # As a distance, which is short and so packs well. 0: not in the log.
            "back": np.where(own["cause"] < 0, 0, own["effect"] - own["cause"]),
            "percent": np.rint(100 * own["probability"].to_numpy()),
            **{name: own[name].to_numpy() for name in (*SOURCES, "unlinked")},
        }
        return pack(facts, columns)

    return fitted(packed, min(len(failures), MOST_FAILURES), room)
