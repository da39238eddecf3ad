"""The log's failures by event, each with its probable causes, in one form for every model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.families.cascades.analysis.causes import log_causes
from ici_pymc.families.cascades.model.evidence import LINK
from ici_pymc.families.outages.analysis.causes import STORM, outage_causes
from ici_pymc.families.outages.analysis.durations import unit_of
from ici_pymc.families.outages.analysis.events import events_of
from ici_pymc.families.outages.model.coincidences import linger_of
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import MOST_PROVIDERS
from ici_pymc.families.outages.model.timeline import RESTORED, UNKNOWN
from ici_pymc.logs.cascades import TIME_KIND
from ici_pymc.plots.style import shortened
from ici_pymc.report.data.packing import finite, fitted, pack
from ici_pymc.report.names import LONGEST_NAME
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.candidates import Candidates

LEAST_SHARE = 0.01
MOST_FAILURES = 300_000
# Draws for the causes of outages. Each takes a while per asset, so a larger system gets fewer.
MOST_DRAWS, FEWEST_DRAWS, WORK = 200, 8, 450
SOURCES = [f"source{place}" for place in range(MOST_PROVIDERS)]


@dataclass(frozen=True, eq=False)
class Record:
    # event, node and start; how long it `acts` as a cause, how long its node is `out` and so
    # cannot fail again, and the `state` of its end.
    failures: pd.DataFrame
    # effect and cause, as rows of `failures`; the SOURCES, of which a lost need may have several;
    # and the probability. With no source it is the background, or a `storm`.
    causes: pd.DataFrame
    names: tuple[str, ...]  # of the events
    began: np.ndarray  # per event, in seconds since 1970; NaN where the log has no dates
    facts: dict[str, Any]

    def caused(self, candidates: Candidates) -> np.ndarray:
        """Per candidate, the number of failures that are put down to it."""
        sources = self.causes[SOURCES].to_numpy()
        row, place = np.nonzero(sources >= 0)
        target = self.failures["node"].to_numpy()[self.causes["effect"].to_numpy()[row]]
        links = candidates.find(sources[row, place], target)
        return np.bincount(links, self.causes["probability"].to_numpy()[row], len(candidates))


def record_of(fit: Posterior) -> Record:
    model = fit.model
    record = _of_outages(fit, model) if isinstance(model, OutageModel) else _of_cascades(fit)
    return replace(record, facts=record.facts | {"zone": model.cascades.reading.zone})


def pack_record(record: Record, room: float) -> str:
    """The largest events that fit. One that is too large by itself keeps its first failures."""
    failures, causes = record.failures, record.causes
    event = failures["event"].to_numpy()
    sizes = np.bincount(event, minlength=len(record.names))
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
            "names": [shortened(record.names[number], LONGEST_NAME) for number in events],
            "began": [finite(time) for time in record.began[events]],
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
            **{name: own[name].to_numpy() for name in (*SOURCES, "storm")},
        }
        return pack(facts, columns)

    return fitted(packed, min(len(failures), MOST_FAILURES), room)


def _of_cascades(fit: Posterior) -> Record:
    log, clock, evidence = fit.cascades, fit.model.clock, fit.model.evidence
    causes, n_draws = log_causes(fit)
    causes = causes[causes["probability"] > 0]
    if clock.repeats:  # a node's several failures make one cause, and the likeliest stands for it
        by_source = causes.sort_values("probability", kind="stable").groupby(["effect", "source"])
        causes = by_source.agg({"cause": "last", "probability": "sum"}).reset_index()
    causes = causes.assign(**dict.fromkeys(SOURCES[1:], -1), storm=False)
    lasted = log.restored - log.time
    failures = {
        "event": log.cascade,
        "node": log.node,
        "start": log.time,
        "acts": evidence.lags[evidence.event_reach[LINK]],
        "out": np.where(clock.repeats, lasted if clock.until_restored else 0.0, np.inf),
        "lasted": np.where(np.isfinite(lasted), lasted, 0),
        "state": np.where(np.isfinite(lasted), RESTORED, UNKNOWN),
    }
    kind = log.reading.choices.get(TIME_KIND)
    timed = log.continuous and kind in ("clock", "seconds")
    unit = "minutes" if timed else "" if log.continuous and kind != "step" else "steps"
    dated = kind == "clock" and log.began is not None
    return Record(
        pd.DataFrame(failures),
        causes.rename(columns={"source": SOURCES[0]}),
        log.names,
        np.asarray(log.began) if dated else np.full(len(log), np.nan),
        {"unit": unit, "perTick": 1 / 60 if timed else 1, "reach": None, "draws": n_draws},
    )


def _of_outages(fit: Posterior, model: OutageModel) -> Record:
    line, events = model.timeline, events_of(model)
    rows = line.outages
    wanted = int(np.clip(WORK / np.sqrt(line.n_nodes), FEWEST_DRAWS, MOST_DRAWS))
    n_draws = len(fit.draws(wanted))
    found = outage_causes(fit, np.arange(len(rows.start)), n_draws)
    sources = [(*own, *[-1] * MOST_PROVIDERS)[:MOST_PROVIDERS] for own in found["providers"]]
    causes = pd.DataFrame(sources, columns=SOURCES).assign(
        effect=found["row"],
        cause=found["cause_row"].clip(lower=-1),
        probability=found["probability"],
        storm=found["cause_row"] == STORM,
    )
    failures = {
        "event": events.of_row,
        "node": rows.node,
        "start": rows.start,
        "acts": np.minimum(rows.end + linger_of(line), rows.until) - rows.start,
        "out": rows.last - rows.start,
        "lasted": np.where(rows.state == UNKNOWN, 0, np.minimum(rows.end, rows.until) - rows.start),
        "state": rows.state,
    }
    first = np.full(len(events), line.n_ticks - 1)
    np.minimum.at(first, events.of_row, rows.start)
    unit, per_tick = unit_of(line)
    facts = {"unit": unit * (unit in ("minutes", "steps")), "perTick": per_tick}
    return Record(
        pd.DataFrame(failures),
        causes,
        events.names,
        line.time_of(first) if line.kind == "clock" else np.full(len(events), np.nan),
        facts | {"reach": line.reach, "draws": n_draws},
    )
