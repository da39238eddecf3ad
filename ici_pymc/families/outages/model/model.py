"""The model of outages: its parts, applied to a system and a log."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ici_pymc.families.outages.model import needs, record, storms
from ici_pymc.families.outages.model.changes import CHANGE_FIELDS, changes_in
from ici_pymc.families.outages.model.coincidences import Coincidences, coincidences, linger_of
from ici_pymc.families.outages.model.directions import (
    LinkPrior,
    Undirected,
    redraw_directions,
    undirected_in,
)
from ici_pymc.families.outages.model.exposure import exposure_by_asset, spells_off
from ici_pymc.families.outages.model.in_force import in_force
from ici_pymc.families.outages.model.laws import Laws
from ici_pymc.families.outages.model.likelihood import (
    Buffers,
    RowInputs,
    buffers_for,
    log_rows,
    row_inputs_for,
)
from ici_pymc.families.outages.model.need_prior import log_prior_of_needs
from ici_pymc.families.outages.model.parts import (
    Damage,
    LossOfSupply,
    Restoration,
    SparseDensities,
)
from ici_pymc.families.outages.model.record import Record
from ici_pymc.families.outages.model.service import SERVICE_FIELDS
from ici_pymc.families.outages.model.timeline import Timeline, timeline_of
from ici_pymc.families.outages.model.unwatched import HOLE_FIELDS, are_within
from ici_pymc.model.links.part import BlockDensities
from ici_pymc.model.model import Model
from ici_pymc.model.pace import Pace, most_draws
from ici_pymc.model.parameters import Values
from ici_pymc.runtime.kept import Kept

TUNE, DRAWS = 100, 200
FILLED_IN = "times", "unlogged"


class OutageParts(NamedTuple):
    """In the order of their parameters."""

    links: BlockDensities
    mechanism: LossOfSupply
    background: Damage
    delays: Restoration
    records: Record


class Hazards(NamedTuple):
    """The background in one draw, split by what multiplies each asset's rate and weakness."""

    rate: np.ndarray  # per asset
    weakness: np.ndarray
    cycle: np.ndarray  # per row, in its first tick; with the weather
    storm: np.ndarray
    cycle_exposure: np.ndarray  # per asset, over the ticks in which it was watched and stayed up
    storm_exposure: np.ndarray

    def at_rows(self, node: np.ndarray) -> np.ndarray:
        return self.rate[node] * self.cycle + self.weakness[node] * self.storm

    @property
    def survived(self) -> float:
        return float(self.rate @ self.cycle_exposure + self.weakness @ self.storm_exposure)


class History(NamedTuple):
    """All that happened in one draw: the log, with what it lacks filled in."""

    line: Timeline
    logged_row: np.ndarray  # per row, its number in the log; negative for an unlogged outage
    stretch: np.ndarray  # per row, that of the calendar in which it starts
    buffers: Buffers  # room for the likelihood of these rows

    @property
    def of_logged(self) -> np.ndarray:
        """Per row of the log, its number here."""
        return np.argsort(self.logged_row)[np.count_nonzero(self.logged_row < 0) :]


@dataclass(frozen=True, eq=False, repr=False)
class OutageModel(Model):
    """Beside the parameters, `values` hold the arrays `needs` and `storms`, and those that
    `record`, `changes` and `service` describe."""

    other_log: Timeline | None = None  # in place of the cascades, which still scale the priors

    def of_log(self, timeline: Timeline) -> "OutageModel":
        """The same parameters and priors, for other outages of the same assets."""
        return replace(self, other_log=timeline)

    @cached_property
    def timeline(self) -> Timeline:
        return self._own_log if self.other_log is None else self.other_log

    @cached_property
    def _own_log(self) -> Timeline:
        return timeline_of(self.cascades, joins_reclosing=self.system.spec.records.reclosing)

    @cached_property
    def parts(self) -> OutageParts:
        system, own = self.system, self._own_log
        record = Record(system, self.cascades, own, self.timeline)
        return OutageParts(
            SparseDensities(system),
            LossOfSupply(system, own, self.timeline),
            Damage(system, own, self.timeline, record),
            Restoration(own),
            record,
        )

    @property
    def records(self) -> Record:
        return self.parts.records

    @property
    def latent(self) -> tuple[str, ...]:
        return "needs", "storms", *self.records.nothing_filled_in(), *self.nothing_changed()

    def nothing_changed(self) -> dict[str, np.ndarray]:
        """The arrays of a system that was the same, and watched, throughout."""
        return self.parts.mechanism.changes.none() | self.records.service.none()

    @cached_property
    def pace(self) -> Pace:
        """Its draws are long, and warm-up has a search to make."""
        rows, n_nodes = len(self.timeline.outages.start), len(self.system.nodes)
        effort = 200_000 + 300 * rows + 1_000 * n_nodes + 2 * len(self.system.candidates)
        return Pace(effort, TUNE, DRAWS, most_draws(DRAWS, effort, 2, 4))

    @cached_property
    def coincidences(self) -> Coincidences:
        return coincidences(self.timeline, self.system.candidates)

    @cached_property
    def dims(self) -> dict[str, tuple[str, ...]]:
        own = {"needs": ("node", "need", "need_field"), "storms": ("storm", "storm_field")}
        own |= {"unlogged": ("unlogged_outage", "outage_field"), "times": ("row", "stamp")}
        own |= {
            "changes": ("node_number", "change_field"),
            "service": ("node_number", "service_field"),
        }
        return super().dims | own | {"holes": ("hole", "hole_field")}

    @cached_property
    def coords(self) -> dict[str, Any]:
        return super().coords | {
            "need_field": needs.FIELDS,
            "storm_field": storms.FIELDS,
            "outage_field": record.FIELDS,
            "stamp": record.STAMPED,
            "change_field": CHANGE_FIELDS,
            "service_field": SERVICE_FIELDS,
            "hole_field": HOLE_FIELDS,
        }

    @cached_property
    def undirected(self) -> Undirected:
        return undirected_in(self.timeline, self.system.candidates, self.coincidences)

    def link_prior(self, values: Values) -> LinkPrior:
        candidates = self.system.candidates
        logit = np.clip(self.link_logits(values), -needs.CERTAIN, needs.CERTAIN)
        return LinkPrior(candidates.into_start, candidates.source, logit)

    def as_reported(
        self, edges: np.ndarray, values: Values, random: np.ndarray
    ) -> tuple[np.ndarray, Values]:
        """With no direction that hangs only on who came back first."""
        if not (self.parts.mechanism.of_switching and len(self.undirected.link)):
            return edges, values
        shown, reach = np.array(values["needs"], float), self.records.laws(values).reach
        prior, changes = self.link_prior(values), changes_in(values)
        redraw_directions(shown, self.undirected, prior, reach, changes, random)
        return needs.edges_of(shown, self.system.candidates), {**values, "needs": shown}

    @property
    def is_dated(self) -> bool:
        return self._own_log.is_one_record

    def in_force(
        self, draws: Mapping[str, np.ndarray], time: float | None
    ) -> dict[str, np.ndarray]:
        return in_force(self.records.service, draws, time)

    def laws(self, values: Values) -> Laws:
        _, mechanism, _, restoration, stamps = self.parts
        return Laws(
            mechanism.chances(values), *stamps.laws(values), mechanism.horizon,
            linger_of(self.timeline), *restoration.laws(values), *mechanism.switching(values),
            changes_in(values), stamps.unwatched(values), mechanism.per_further_loss,
        )  # fmt: skip

    def history(self, values: Values) -> History:
        def compute() -> History:
            if record.has_times(values) or len(record.unlogged_in(values)):
                line = self.records.filled_in(values)
                return self.history_of(line, line.failure)
            return self.history_of(self.timeline, np.arange(len(self.timeline.outages.start)))

        return self._history.of([values.get(name, ()) for name in FILLED_IN], compute)

    def history_of(self, line: Timeline, logged_row: np.ndarray) -> History:
        stretch = self.parts.background.calendar.stretch_of(line.outages.start)
        return History(line, logged_row, stretch, buffers_for(line.outages))

    @cached_property
    def _history(self) -> Kept[History]:
        return Kept()

    @cached_property
    def _hazards(self) -> Kept[Hazards]:
        return Kept()

    def hazards(self, values: Values) -> Hazards:
        """Callers share them, so one that changes them must take a copy."""
        names = [prior.name for prior in self.parts.background.of_hazards]
        sources = [
            values.get(name, ()) for name in (*names, *FILLED_IN, "storms", "service", "holes")
        ]
        return self._hazards.of(sources, lambda: self.hazards_in(self.history(values), values))

    def hazards_in(self, history: History, values: Values) -> Hazards:
        damage, (line, _, stretch, _) = self.parts.background, history
        storm_prior, course, rows = damage.storm_prior(values), damage.course(values), line.outages
        storm, storm_exposure = storms.storm_field(
            storm_prior, values["storms"], rows, line.by_time
        )
        spells = spells_off(rows, stretch, storm_prior.unwatched, course.borders)
        return Hazards(
            damage.rates(values),
            storm_prior.weakness,
            course.factor[course.climate[rows.node], stretch],
            storm,
            exposure_by_asset(course, spells),
            storm_exposure,
        )

    def given(self, values: Values, hazards: Hazards, history: History | None = None) -> RowInputs:
        rows = (history or self.history(values)).line.outages
        return row_inputs_for(rows, self.laws(values), hazards.at_rows(rows.node))

    def log_likelihood(self, values: Values) -> float:
        """Of the log and what it lacks, given the needs and the storms. The history's `buffers`
        are left describing its rows."""
        history = self.history(values)
        if history.line is not self.timeline and history.line.merged:
            return -math.inf  # an asset was down twice at once
        return self._log_likelihood(values) if self._fits_service(values, history) else -math.inf

    def log_posterior(self, values: Values, edges: np.ndarray) -> float:
        """Of a chain's state, which is known to be possible, and has these links."""
        return self._log_prior(values, edges) + self._log_likelihood(values)

    def _log_likelihood(self, values: Values) -> float:
        hazards, history = self.hazards(values), self.history(values)
        total = log_rows(values["needs"], self.given(values, hazards), history.buffers)
        total += self.records.log_losses(values).sum() + self.records.log_stamps(values).sum()
        return float(total - hazards.survived)

    def _fits_service(self, values: Values, history: History) -> bool:
        """Whether no outage starts while its asset is not watched, and no logged one in a hole."""
        starts = history.line.outages.node, history.line.outages.start
        in_hole = are_within(self.records.holes(values), *starts) & (history.logged_row >= 0)
        return not (in_hole | are_within(self.records.unwatched(values), *starts)).any()

    def has_tight_cycle(self, values: Values) -> bool:
        """At any time of the log, with this draw's errors of stamps."""
        own, reach = np.asarray(values["needs"], float), self.records.laws(values).reach
        return needs.has_tight_cycle(own, reach, changes_in(values))

    def log_prior(self, values: Values) -> float:
        """Of the parameters, links, needs, changes, service and storms together.

        They are drawn one after another, and the whole draw is kept only if no tight needs form a
        cycle, every asset's needs and change fit, and no density is above its ceiling. That only
        adds a constant, which is left out.
        """
        if self.has_tight_cycle(values) or not self.parts.links.admits(values):
            return -np.inf
        return self._log_prior(values, needs.edges_of(values["needs"], self.system.candidates))

    def _log_prior(self, values: Values, edges: np.ndarray) -> float:
        links, mechanism, damage, _, stamps = self.parts
        total = sum(prior.log_density(values[prior.name], values) for prior in self.parameters)
        total += links.log_prior(values, edges)
        total += log_prior_of_needs(values["needs"], mechanism.prior(values))
        total += mechanism.changes.log_prior(values) + stamps.service.log_prior(values)
        return total + storms.log_prior_of_storms(damage.storm_prior(values), values["storms"])
