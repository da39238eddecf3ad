"""The event list: what failed, in which cascade, and when."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.logs.offsets import Offset
from ici_pymc.system.candidates import offsets
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import ModelSpec

# The keys of `Reading.choices` that programs go by. They ask the properties of `Reading`.
CHOSEN_MODEL = "model"  # and why; absent where the user named it
TIME_KIND = "kind of times"
TIME_FORM, DATES_ONLY = "times", "dates with no time of day"  # a key, and one of its values
GIVEN_ZONE, ZONES_READ = "time zone", "time zones"  # by the user, and by a column
RESULT_ZONE = "results give times in"  # absent where the log's own clock is kept
UNREAD_END = "ends, not read"  # a column of restorations or durations that the model has no use for
PERIOD = "failures from"  # the first and the last date
NODE_TABLE = "node table"  # where it was made from the rows
PLANNED_WORK = "planned work"  # how many rows are
CASCADE_GAP_USED, STEP_GAP_USED = "cascade gap", "step gap"

RESTORED, OPEN, UNKNOWN = 0, 1, 2  # what a log says of a failure's end
PER_FAILURE = ("cascade", "node", "time", "restored", "row", "stamp", "file", "planned")


@dataclass(frozen=True, eq=False)
class Reading:
    """How a log was understood, and which of its rows were left out. It names no folder."""

    source: str = ""
    rows_read: int = 0
    choices: dict[str, str] = field(default_factory=dict)  # such as {"time column": "Out"}
    notes: tuple[str, ...] = ()
    left_out: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame({"row": [], "reason": [], "detail": []})
    )  # of several logs, with `file` too
    unlisted: dict[str, int] = field(default_factory=dict)  # snapshots, too many to list, by reason
    examples: Sequence[str] = ()  # a few rows, as written and as understood
    files: Sequence[str] = ()  # where `source` stands for several, their distinct names
    offsets: tuple[Offset, ...] = ()  # of clocks, which have been taken out of the times
    settings: dict[str, Any] = field(default_factory=dict)  # keywords that read such a log again
    unwatched: Sequence[Sequence[float]] = ()  # from the end of one log to the start of the next
    # The gaps that it was grouped with, in seconds or the log's own unit; None for one not used.
    cascade_gap: float | None = None
    step_gap: float | None = None

    def save_settings(self, path: str | PathLike[str]) -> None:
        """Write `settings` as TOML, for `--settings` or `settings=`."""

        def written(value: Any) -> str:
            if isinstance(value, dict):
                return "{" + ", ".join(f"{written(k)} = {written(value[k])}" for k in value) + "}"
            return json.dumps(value, ensure_ascii=False)

        lines = (f"{name} = {written(value)}\n" for name, value in self.settings.items())
        Path(path).write_text("".join(lines), encoding="utf-8")

    @property
    def shown_choices(self) -> dict[str, str]:
        """Those that are meant for people."""
        return self.without(TIME_KIND).choices

    def without(self, choice: str) -> "Reading":
        return replace(self, choices={k: v for k, v in self.choices.items() if k != choice})

    def noting(self, notes: Iterable[str]) -> "Reading":
        return replace(self, notes=tuple(dict.fromkeys((*self.notes, *notes))))

    def notes_since(self, earlier: "Reading") -> list[str]:
        return [note for note in self.notes if note not in earlier.notes]

    def column(self, role: str) -> str | None:
        """The header of the column for "node", "cascade", "state" or another role."""
        return self.choices.get(f"{role} column")

    @property
    def chosen_model(self) -> str | None:
        """Which model the log chose, and why."""
        return self.choices.get(CHOSEN_MODEL)

    @property
    def time_kind(self) -> str | None:
        """One of "step", "plain" (an unknown unit), "seconds" and "clock" (since 1970)."""
        return self.choices.get(TIME_KIND)

    @property
    def has_dates_only(self) -> bool:
        return all(DATES_ONLY in form for form in self.choices.get(TIME_FORM, "").split("; "))

    @property
    def has_some_dates_only(self) -> bool:
        """Whether any of its logs has no times of day."""
        return DATES_ONLY in self.choices.get(TIME_FORM, "")

    @property
    def given_zone(self) -> str | None:
        return self.choices.get(GIVEN_ZONE)

    @property
    def zones_read(self) -> str:
        """How a column of zones was understood, if there is one."""
        return self.choices.get(ZONES_READ, "")

    @property
    def zone(self) -> str:
        """Of the dates in results: "UTC", or "" where the log's times are in no known zone."""
        return self.choices.get(RESULT_ZONE, "")

    @property
    def unread_end(self) -> str | None:
        return self.choices.get(UNREAD_END)

    @property
    def names_cascades(self) -> bool:
        return self.column("cascade") is not None

    @property
    def has_row_per_failure(self) -> bool:
        """Not so in a wide table, a NetInf file or an array."""
        return "format" not in self.choices

    @property
    def made_node_table(self) -> bool:
        return NODE_TABLE in self.choices

    @property
    def left_out_by_reason(self) -> dict[str, int]:
        counts = self.left_out["reason"].value_counts()
        return {
            str(reason): int(count) for reason, count in counts.items() if count
        } | self.unlisted


@dataclass(frozen=True, eq=False, repr=False)
class Cascades:
    """Failures sorted by cascade, time and node.

    In steps, a cascade starts at step 1. In continuous time it starts at 0, and times are in
    seconds, or in the log's own unit where it holds plain numbers.

    Examples
    --------
    >>> cascades = ici.read_cascades("cascades.csv")
    >>> cascades.select(cascades.sizes > 1).to_frame()
    """

    nodes: tuple[str, ...]
    names: tuple[str, ...]  # of the cascades
    cascade: np.ndarray  # per failure (int32)
    node: np.ndarray  # per failure (int32)
    time: np.ndarray  # per failure (float64)
    restored: np.ndarray  # per failure, when the node was back up; inf where not logged
    end: np.ndarray  # per cascade, the last time observed; NaN: watched until it went quiet
    continuous: bool = False
    gap: float = np.nan  # continuous time: the quiet spell that ends a cascade
    hazard: np.ndarray | None = None  # per cascade, the covariate that the model names
    began: np.ndarray | None = None  # per cascade, the log's time at its origin (epoch seconds)
    row: np.ndarray | None = None  # per failure, its row in the log
    reading: Reading = field(default_factory=Reading)
    stamp: np.ndarray | None = None  # per failure, its time in the log, where that is no step
    site: np.ndarray | None = None  # per cascade, the number of the site that it was cut from
    node_table: Nodes | None = None  # what the log's rows say of the nodes, where none was given
    spec: ModelSpec | None = None  # the model that `read_cascades` settled on, which a fit keeps
    file: np.ndarray | None = None  # per failure of several logs, an index into `reading.files`
    planned: np.ndarray | None = None  # per failure, where the log was read with `planned`

    @classmethod
    def from_events(
        cls,
        nodes: Sequence[str],
        cascade: np.ndarray,
        node: np.ndarray,
        time: np.ndarray,
        *,
        names: Sequence[str] | None = None,
        restored: np.ndarray | None = None,
        end: np.ndarray | None = None,
        row: np.ndarray | None = None,
        stamp: np.ndarray | None = None,
        file: np.ndarray | None = None,
        planned: np.ndarray | None = None,
        **others: Any,
    ) -> "Cascades":
        """Cascades from failures in any order. Times are taken as they are."""
        order = np.lexsort((node, time, cascade))
        if names is None:
            names = [str(number + 1) for number in range(np.max(cascade, initial=-1) + 1)]
        return cls(
            tuple(nodes),
            tuple(names),
            np.asarray(cascade, np.int32)[order],
            np.asarray(node, np.int32)[order],
            np.asarray(time, np.float64)[order],
            np.full(len(order), np.inf) if restored is None else np.asarray(restored, float)[order],
            np.full(len(names), np.nan) if end is None else np.array(end, float),
            row=None if row is None else np.asarray(row)[order],
            stamp=None if stamp is None else stamp[order],
            file=None if file is None else file[order],
            planned=None if planned is None else planned[order],
            **others,
        )

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"Cascades({len(self)} cascades, {len(self.node)} failures, {len(self.nodes)} nodes)"

    @property
    def origin(self) -> float:
        """The time of a cascade's first failures."""
        return 0.0 if self.continuous else 1.0

    @cached_property
    def start(self) -> np.ndarray:
        """Cascade c's failures are `start[c]:start[c + 1]`."""
        return offsets(self.cascade, len(self))

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.start)

    @property
    def is_first(self) -> np.ndarray:
        """Per failure, whether it opened its cascade. The model takes these as given."""
        return self.time == self.origin

    @property
    def is_planned(self) -> np.ndarray:
        """Per failure, whether it is planned work."""
        return np.zeros(len(self.node), bool) if self.planned is None else self.planned

    @cached_property
    def last(self) -> np.ndarray:
        """Per cascade, the time of its last failure."""
        last = np.full(len(self), self.origin)
        filled = self.sizes > 0
        last[filled] = self.time[self.start[1:][filled] - 1]
        return last

    def select(self, which: np.ndarray | Sequence[int]) -> "Cascades":
        """Some of the cascades, by mask or by number, in their present order."""
        keep = np.zeros(len(self), bool)
        keep[np.asarray(which) if len(which) else []] = True
        kept = _failures(self, keep[self.cascade])
        return replace(
            kept,
            names=tuple(name for name, wanted in zip(self.names, keep, strict=True) if wanted),
            cascade=(np.cumsum(keep) - 1).astype(np.int32)[kept.cascade],
            end=self.end[keep],
            hazard=None if self.hazard is None else self.hazard[keep],
            began=None if self.began is None else self.began[keep],
            site=None if self.site is None else self.site[keep],
        )

    def place(self, at: int | np.integer) -> str:
        """A failure's file and row, as far as they are known."""
        file = self.reading.source if self.file is None else self.reading.files[self.file[at]]
        return (file or "The log") + ("" if self.row is None else f", row {self.row[at]}")

    def to_frame(self) -> pd.DataFrame:
        """`cascade,node,step` (or `time`), with restorations, the time observed and planned work
        if known."""
        frame = pd.DataFrame(
            {
                "cascade": np.array(self.names, dtype=object)[self.cascade],
                "node": np.array(self.nodes, dtype=object)[self.node],
            }
        )
        times = {
            "time" if self.continuous else "step": self.time,
            "restored": self.restored,
            "observed_until": self.end[self.cascade],
        }
        if self.continuous and (self.time[self.start[:-1][self.sizes > 0]] > 0).any():
            times["observed_from"] = np.zeros(len(self.time))
        for name, values in times.items():
            if values is self.time or np.isfinite(values).any():
                column = pd.Series(values).where(np.isfinite(values))
                whole = "int64" if values is self.time else "Int64"
                frame[name] = column if self.continuous else column.astype(whole)
        return frame if self.planned is None else frame.assign(planned=self.planned)


def keep_failures(cascades: Cascades, keep: np.ndarray) -> Cascades:
    """The same cascades and windows, with only some of their failures."""
    return _failures(replace(cascades, row=None, stamp=None, file=None), keep)


def reordered(cascades: Cascades) -> Cascades:
    """Sorted again, after times or the nodes' numbers have changed."""
    return _failures(cascades, np.lexsort((cascades.node, cascades.time, cascades.cascade)))


def _failures(cascades: Cascades, which: np.ndarray) -> Cascades:
    columns = {name: getattr(cascades, name) for name in PER_FAILURE}
    return replace(cascades, **{name: a[which] for name, a in columns.items() if a is not None})
