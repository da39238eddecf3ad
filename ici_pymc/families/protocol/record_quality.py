"""What a fit learned about its log as a record: what the log lacks, and how far it is off."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from ici_pymc.logs.offsets import Offset


class Share(NamedTuple):
    """A mean, and its 95% interval."""

    mean: float
    low: float
    high: float


class StampScatter(NamedTuple):
    """Half of the stamps, and nine in ten, are off by no more than these."""

    half: float
    nine_in_ten: float


@dataclass(frozen=True, eq=False)
class RecordQuality:
    """None stands for what the fit did not look for."""

    lost_share: Share | None  # of the monitored assets' outages
    start_error: StampScatter | None
    end_error: StampScatter | None
    unit: str  # of those errors
    offsets: tuple[Offset, ...]
    reclosing_rows: int
    blank_ends: int
    unlogged: pd.DataFrame | None = field(repr=False)  # the outages that may have had no row
    probably_unlogged: int | None
    flaws: tuple[str, ...]  # a sentence for each that is large enough to tell of

    @property
    def lines(self) -> list[str]:
        if self.flaws:
            return ["The record has flaws, which the fit allows for:", *self.flaws]
        unseen = ", but lost rows were not looked for" * (self.lost_share is None)
        return [f"Nothing was found wrong with the record{unseen}."]

    def __str__(self) -> str:
        return "\n  ".join(self.lines)

    def to_json(self) -> dict[str, Any]:
        figures = {
            name: value._asdict() if isinstance(value, Share | StampScatter) else value
            for name, value in vars(self).items()
            if name != "unlogged"
        }
        offsets = [
            {"files": list(one.files), "sector": one.sector, **vars(one.lead)}
            for one in self.offsets
        ]
        return figures | {"offsets": offsets, "flaws": list(self.flaws)}
