"""What-ifs, rankings and plans, for a result of the model of outages."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.api.decisions import _generator, _warn
from ici_pymc.api.labels import LinkLabel, NodeLabel, link_name, name_of
from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.decisions.influence import Influence
from ici_pymc.decisions.maps import map_table
from ici_pymc.decisions.naming import find_link, weights
from ici_pymc.decisions.untested import of_links
from ici_pymc.decisions.whatif import WhatIf
from ici_pymc.errors import InputError
from ici_pymc.families.outages.analysis.events import EventId, events_of
from ici_pymc.families.outages.decisions import explain, maps
from ici_pymc.families.outages.decisions import untested as leaning
from ici_pymc.families.outages.decisions.harden import harden, period_of, plan_table
from ici_pymc.families.outages.decisions.influence import influence
from ici_pymc.families.outages.decisions.measures import options
from ici_pymc.families.outages.decisions.outlook import Outlook
from ici_pymc.families.outages.decisions.pairs import harmful_pairs
from ici_pymc.families.outages.decisions.upstream import upstream
from ici_pymc.families.outages.decisions.whatif import what_if
from ici_pymc.logs.cascades import Cascades
from ici_pymc.readers.events import LogSource
from ici_pymc.readers.options import Duration, LogOptions
from ici_pymc.system.limits import STEPS, TIME, Limit, check_limits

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
        if so_far is not None:
            failing = np.union1d(failing, so_far.node[np.isinf(so_far.restored)])
        self._warn_of_leaning(np.unique(failing), lasts, "the knock-on failures", at_once=True)
        return replace(forecast, nodes=self._labelled(forecast.nodes))

    def upstream(self, node: NodeLabel, *, window: Duration | None = None) -> pd.DataFrame:
        nodes, (_, span) = self.system.nodes, self._lengths(None, window)
        target = nodes.find(name_of(node, nodes))
        self._warn_of_trust()
        table = upstream(self._outlook, target, span, _generator(self))
        threats = table["node"][table["impact"] > 0].map(nodes.index).to_numpy(int)
        self._warn_of_leaning(threats, None, "the impact on this node", only=target)
        return self._labelled(table)

    def explain(
        self, cascade: EventId | None = None, *, link: LinkLabel | None = None
    ) -> pd.DataFrame:
        if (link is None) == (cascade is None):
            raise InputError("Give either an event, by its number or a time, or a link to explain.")
        events = events_of(self._outlook.model)
        if cascade is None:
            number = find_link(self.system, link_name(link, self.system.nodes))
            self._warn_of_trust()
            return explain.link_support(self.fit, events, number)
        number = events.find(cascade)
        self._warn_of_trust()
        return self._labelled(explain.event_causes(self.fit, events, number))

    def rank(
        self,
        weight: str | None = None,
        *,
        window: Duration | None = None,
        duration: Duration | None = None,
        pairs: bool = False,
    ) -> pd.DataFrame:
        if not pairs:
            return self._labelled(self._influence_with_warnings(weight, window, duration).ranking())
        values, lengths = weights(self.system.nodes, weight), self._lengths(duration, window)
        self._warn_of_trust()
        return self._labelled(harmful_pairs(self._outlook, values, *lengths, _generator(self)))

    def harden(
        self,
        budget: int,
        weight: str | None = None,
        *,
        links: bool = False,
        window: Duration | None = None,
        backup: Duration | None = None,
        feeds: bool = False,
    ) -> pd.DataFrame:
        check_limits(budget=budget)
        outlook, values = self._outlook, weights(self.system.nodes, weight)
        longer, span = (
            None if backup is None else self._ticks(backup, "backup"),
            self._lengths(None, window)[1],
        )
        if longer == 0:
            raise InputError("backup is the time to add, so it must be more than 0.")
        self._warn_of_trust()
        outages = np.diff(outlook.line.outages.first_row)
        measures = options(self.fit, links, longer, feeds, outages)
        picks, columns = harden(outlook, budget, values, measures, span, _generator(self))
        kinds = "mixed" if feeds or longer else "links" if links else "nodes"
        target, source = np.array([pick[1:3] for pick in picks], int).reshape(-1, 2).T
        if kinds == "nodes":
            self._warn_of_leaning(target, None, "what these nodes bring down")
        else:
            _warn(of_links(self.fit, self.system.candidates.find(source, target), "picked"))
        return self._labelled(plan_table(outlook, picks, columns, kinds))

    @property
    def _loss_unit(self) -> str:
        return self._outlook.unit

    @property
    def _loss_period(self) -> str:
        return period_of(self._outlook)[0]

    def _map(self, fdr: float | None = None) -> pd.DataFrame:
        if fdr is not None:
            return super()._map(fdr)
        return map_table(self.fit, maps.best_network(self.fit))

    def _differences(self, edges: pd.DataFrame, on_file: pd.DataFrame) -> pd.DataFrame:
        return maps.differences(self.fit, edges, on_file)

    def _influence(self, weight: str | None = None, window: Duration | None = None) -> Influence:
        values = weights(self.system.nodes, weight)
        return influence(self._outlook, values, *self._lengths(None, window), _generator(self))

    def _influence_with_warnings(
        self, weight: str | None, window: Duration | None, duration: Duration | None = None
    ) -> Influence:
        values, (lasts, span) = weights(self.system.nodes, weight), self._lengths(duration, window)
        self._warn_of_trust()
        self._warn_of_leaning(np.arange(len(values)), lasts, "the knock-on failures")
        return influence(self._outlook, values, lasts, span, _generator(self))

    def _warn_of_leaning(
        self, failing: np.ndarray, duration: float | None, subject: str, **how: Any
    ) -> None:
        outlook, rng = self._outlook, _generator(self)
        _warn(leaning.of_failures(outlook, failing, duration, subject, rng, **how))

    @cached_property
    def _outlook(self) -> Outlook:
        return Outlook(self.fit, int(_generator(self).integers(2**62)))

    def _lengths(
        self, duration: Duration | None, window: Duration | None
    ) -> tuple[float | None, float]:
        """In ticks."""
        return (
            None if duration is None else self._ticks(duration, "duration (--for)"),
            self._outlook.window if window is None else self._ticks(window, "window"),
        )

    def _ticks(self, length: Duration, name: str) -> float:
        line, amount = self._outlook.line, math.nan
        timed = line.kind in ("clock", "seconds")
        try:
            seconds = LogOptions(cascade_gap=length).gaps()[0]
            amount = float(seconds if timed else length)  # type: ignore[arg-type]
        except (ValueError, TypeError):
            pass
        if not amount >= 0:
            unit = "steps" if line.in_steps else "the log's own unit"
            wanted = "a length of time such as 90min or 12h" if timed else f"a number of {unit}"
            raise InputError(f"{name} must be {wanted}, not {length!r}.")
        most = min((STEPS if line.in_steps else TIME).high, MOST_TICKS * line.tick)
        Limit(0, most).check(name, amount)
        return amount / line.tick
