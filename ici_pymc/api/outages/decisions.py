"""What-ifs, rankings and plans, for a result of the model of outages."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from ici_pymc.api.decisions import _generator
from ici_pymc.api.labels import LinkLabel, NodeLabel
from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.cascades.cascades import Cascades
from ici_pymc.decisions.influence import Influence
from ici_pymc.decisions.naming import weights
from ici_pymc.decisions.outages.influence import influence
from ici_pymc.decisions.outages.outlook import Outlook
from ici_pymc.decisions.outages.whatif import what_if
from ici_pymc.decisions.whatif import WhatIf
from ici_pymc.errors import InputError
from ici_pymc.readers.events import LogSource
from ici_pymc.readers.options import Duration, LogOptions

MOST_TICKS = 1e12


class OutageDecisions(Reconstruction):
    def whatif(
        self,
        fail: NodeLabel | Sequence[NodeLabel] = (),
        *,
        so_far: LogSource | Cascades | None = None,
        protect: NodeLabel | Sequence[NodeLabel | LinkLabel] = (),
        window: Duration | None = None,
        leak: bool = True,
        duration: Duration | None = None,
    ) -> WhatIf:
        failing, so_far, protected = self._question(fail, so_far, protect)
        lasts, span = self._lengths(duration, window)
        self._warn_of_trust()
        forecast = what_if(
            self._outlook, failing, _generator(self), so_far=so_far, protected=protected,
            duration=lasts, window=span, leak=leak,
        )  # fmt: skip
        return replace(forecast, nodes=self._labelled(forecast.nodes))

    def _influence(self, weight: str | None = None, window: Duration | None = None) -> Influence:
        values = weights(self.system.nodes, weight)
        return influence(self._outlook, values, *self._lengths(None, window), _generator(self))

    @cached_property
    def _outlook(self) -> Outlook:
        return Outlook(self.fit, int(_generator(self).integers(2**62)))

    def _lengths(
        self, duration: Duration | None, window: Duration | None
    ) -> tuple[float | None, float]:
        """In ticks."""
        return (
            None if duration is None else self._ticks(duration, "duration (--for)"),
            math.inf if window is None else self._ticks(window, "window"),
        )

    def _ticks(self, length: Duration, name: str) -> float:
        line, amount = self._outlook.line, math.nan
        timed = line.kind in ("clock", "seconds")
        try:
            seconds = LogOptions(cascade_gap=length).gaps()[0]
            amount = float(seconds if timed else length)  # type: ignore[arg-type]
        except (ValueError, TypeError):
            pass
        if not 0 <= amount / line.tick < MOST_TICKS:
            unit = "steps" if line.in_steps else "the log's own unit"
            wanted = "a length of time such as 90min or 12h" if timed else f"a number of {unit}"
            raise InputError(f"{name} must be {wanted}, not {length!r}.")
        return amount / line.tick
