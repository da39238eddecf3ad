"""What a family gives the report: its words, the log's events, and networks for the page to run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ici_pymc.logs.cascades import RESTORED, UNKNOWN, Cascades
from ici_pymc.system.candidates import Candidates

SOURCES = ["source0", "source1", "source2"]  # one cause may be the loss of several assets
OWN, STORM, PLANNED = range(3)  # causes that are no link's doing
MOST_DURATIONS = 128  # evenly spaced among those in the log


@dataclass(frozen=True)
class Terms:
    """The words that depend on how failures spread."""

    failure: str = "failure"
    own_cause: str = "a fault of its own"
    link_means: str = "may fail because A did"  # follows "A link from A to B means that B"
    followed: str = "the second asset's failures that came just after one of the first"
    stayed_up: str = "the times that it did not fail"
    replayed: str = (
        "Each cascade's first failures were replayed {count} times through the inferred networks."
    )
    per_asset: str = "Failures per cascade"  # what the predictive check of each asset counts
    length: Callable[[float, str], str] = "{:g} {}".format  # of time, from a number and its unit
    statuses: Mapping[str, str] = field(default_factory=dict)  # meanings other than the usual


@dataclass(frozen=True, eq=False)
class EventLog:
    """The log's failures by event, each with its probable causes. Times are in ticks."""

    # event, node and start; how long it `acts` as a cause, how long its node is `out` and so
    # cannot fail again, how long it `lasted`, and the `state` of its end.
    failures: pd.DataFrame
    # effect and cause, as rows of `failures`; the SOURCES, or -1; and the probability. With no
    # source, `unlinked` says what it is: OWN, STORM or PLANNED.
    causes: pd.DataFrame
    n_draws: int  # that the causes rest on
    names: tuple[str, ...]  # of the events
    began: np.ndarray  # per event, in seconds since 1970; NaN where the log has no dates
    unit: str  # "minutes", "steps", or "" for the log's own
    per_tick: float
    # Where all events share a clock, the ticks within which two failures are of one moment.
    reach: int | None = None

    @classmethod
    def without_causes(cls, log: Cascades) -> "EventLog":
        lasted, kind = log.restored - log.time, log.reading.time_kind
        failures = {
            "event": log.cascade,
            "node": log.node,
            "start": log.time,
            "acts": log.last[log.cascade] - log.time + (not log.continuous),
            "out": np.inf,
            "lasted": np.where(np.isfinite(lasted), lasted, 0),
            "state": np.where(np.isfinite(lasted), RESTORED, UNKNOWN),
        }
        columns = ["effect", "cause", *SOURCES, "probability", "unlinked"]
        timed = log.continuous and kind in ("clock", "seconds")
        dated = kind == "clock" and log.began is not None
        return cls(
            pd.DataFrame(failures),
            pd.DataFrame(np.empty((0, len(columns)), np.int64), columns=columns),
            0,
            log.names,
            np.asarray(log.began) if dated else np.full(len(log), np.nan),
            "minutes" if timed else "" if log.continuous and kind != "step" else "steps",
            1 / 60 if timed else 1,
        )

    def caused(self, candidates: Candidates) -> np.ndarray:
        """Per candidate, the number of failures that are put down to a logged one of its source."""
        sources = self.causes[SOURCES].to_numpy()
        row, place = np.nonzero((sources >= 0) & (self.causes[["cause"]].to_numpy() >= 0))
        target = self.failures["node"].to_numpy()[self.causes["effect"].to_numpy()[row]]
        links = candidates.find(sources[row, place], target)
        return np.bincount(links, self.causes["probability"].to_numpy()[row], len(candidates))


class PageNetworks(NamedTuple):
    """Draws, as `report/scripts/forecast` reads them: each asset's needs in each draw, with so many
    `places` for their `providers`, and whatever else the family's laws ask for."""

    facts: Mapping[str, object]  # anything that JSON can hold
    columns: Mapping[str, np.ndarray]
    amounts: Mapping[str, np.ndarray]  # columns of positive numbers, kept to within 0.04%


def by_asset(
    asset: np.ndarray, draw: np.ndarray, n_assets: int, n_draws: int
) -> tuple[np.ndarray, np.ndarray]:
    """An order of entries by asset and then by draw, which repeats itself and so packs well; and
    how many each asset has in each draw."""
    cell = asset.astype(np.int64) * n_draws + draw
    return np.argsort(cell, kind="stable"), np.bincount(cell, minlength=n_assets * n_draws)


def some_durations(size: int) -> np.ndarray:
    """Evenly spaced places in a sorted list of this size."""
    count = min(size, MOST_DURATIONS)
    return (2 * np.arange(count) + 1) * size // max(2 * count, 1)


def finite(number: float) -> float | None:
    """JSON has neither infinity nor NaN."""
    return float(number) if np.isfinite(number) else None
