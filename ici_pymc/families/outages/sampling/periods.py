"""One draw's moves on what has a date: the changes of needs, service, and the holes in the log."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from ici_pymc.families.outages.model.change_prior import MOST_CHANGED, ChangePrior
from ici_pymc.families.outages.model.model import Hazards, OutageModel
from ici_pymc.families.outages.model.needs import HOW, edges_of
from ici_pymc.families.outages.model.record import has_times
from ici_pymc.families.outages.model.service import LOGITS, MOST_HOLES
from ici_pymc.families.outages.sampling.change_moves import ChangeScene, move_changes
from ici_pymc.families.outages.sampling.filling import of_unmonitored
from ici_pymc.families.outages.sampling.record_rows import background_of
from ici_pymc.families.outages.sampling.service_moves import (
    ServiceScene,
    move_holes,
    move_service,
)
from ici_pymc.families.outages.sampling.warming import (
    FREE,
    REGROWING,
    SEARCH,
    is_at,
    progress_of,
)
from ici_pymc.model.parameters import Normal, Values
from ici_pymc.sampling.state import ChainState

CHANGE_ATTEMPTS, SERVICE_ATTEMPTS, HOLE_ATTEMPTS = 40, 6, 12  # per asset, end and hole
LEAST_EFFORT, FEW_ASSETS = 0.01, 1.0  # the second is shared out among all assets
SEARCHING = 3  # times the effort, in warm-up
LONG_LOOK = 8  # times the attempts; about one in 200 finds a feed that moved
TURNS = 4  # draws, of which service has one and the changes two
FULL_EFFORT = 0.125  # with less, a move passes some of its turns after warm-up
CHANGE_TURNS = 3  # times that for changes, which hold their links in place while they last
SURELY_LACKING = 150  # rows; as they come in bursts, any log has a silence that lacks a few dozen
STEPS = 4  # on each learned chance


@dataclass(frozen=True, eq=False)
class PeriodMoves:
    model: OutageModel
    fixed: Collection[str] = ()  # parameters

    def draw(self, state: ChainState, hazards: Hazards, rng: np.random.Generator) -> Hazards:
        """Returns the hazards as they then are. Once the search is over, the moves take turns."""
        progress, turn, values = progress_of(state), state.iteration % TURNS, state.values
        is_searching = state.iteration <= math.ceil(SEARCH * state.tune) and progress < 1
        service, changes = self.model.records.service, self.model.parts.mechanism.changes

        def takes_turn(effort: float) -> bool:
            """The effort hangs only on what the move holds still, so it keeps the posterior."""
            return progress < 1 or FULL_EFFORT * rng.random() < effort

        if service.is_learned and (is_searching or turn == 1):
            effort = self._effort(max(values[name] for name in LOGITS)) + self._effort_for_holes
            if takes_turn(effort) and self.move_service(state, hazards, is_searching):
                hazards = self.model.hazards(values)
            for prior, ticks, is_free in zip(
                service.parameters, values["service"].T, service.is_free.T, strict=True
            ):
                self._walk(prior, values, ticks[is_free] > 0, 1.0, rng)
        if is_at(state, REGROWING):
            self._look_past_lost_rows(state)
        elif changes.is_learned and progress >= SEARCH / 2 and (is_searching or turn % 2 == 0):
            if takes_turn(CHANGE_TURNS * self._effort(self._change_logit(values))):
                self.move_changes(state, hazards, progress < 1)
            has_changed = values["changes"][:, HOW] > 0
            self._walk(changes.parameters[0], values, has_changed, MOST_CHANGED, rng)
        return hazards

    def _look_past_lost_rows(self, state: ChainState) -> None:
        """Outages with no rows, and a hole to hold them, can stand in for the losses that an asset
        rode through before a need began. No single move undoes them all. Warm-up is about to draw
        them afresh, so the changes and the holes are now judged by the log as it stands."""
        model = self.model
        values = {name: value for name, value in state.values.items() if name != "times"}
        if "unlogged" in values:
            values["unlogged"] = of_unmonitored(model, values)
        plain = replace(state, values=values)
        for _ in range(TURNS):
            if "changes" in values:
                self.move_changes(plain, model.hazards(values), True, LONG_LOOK * CHANGE_ATTEMPTS)
            if "holes" in values:
                self.move_service(plain, model.hazards(values))
        state.edges = plain.edges
        if "holes" in values:
            state.values["holes"] = state.values["holes"] * values["holes"].any(axis=1)[:, None]

    def move_changes(
        self,
        state: ChainState,
        hazards: Hazards,
        is_warming: bool = False,
        attempts: int = CHANGE_ATTEMPTS,
    ) -> None:
        model, values, logit = self.model, state.values, self._change_logit(state.values)
        effort = self._effort(logit) * (SEARCHING if is_warming else 1)
        mechanism = model.parts.mechanism
        may_end = progress_of(state) >= FREE  # or such needs would hold the place of links to come
        scene = ChangeScene(
            model.link_prior(values), mechanism.prior(values), mechanism.changes.prior,
            self._suggested, logit, effort, may_end, model.given(values, hazards),
            model.history(values).buffers, state.random,
        )  # fmt: skip
        if move_changes(values["needs"], attempts, scene):
            state.edges = edges_of(values["needs"], model.system.candidates)

    def move_service(self, state: ChainState, hazards: Hazards, is_warming: bool = False) -> bool:
        """Returns whether the `hazards` are out of date. Holes get the first draws to themselves,
        as the end of a sector's log would otherwise pass for the end of each of its assets."""
        model, values, part = self.model, state.values, self.model.records.service
        history, given, record = model.history(values), model.given(values, hazards), model.records
        watch, of_holes = part.watches(values, has_times(values))
        lost, kept = record.losing(values) if record.fills_in else (1.0, 1.0)
        scene = ServiceScene(
            watch, of_holes, of_holes.spans(), lost, kept + record.kept,
            given._replace(laws=given.laws._replace(unwatched=watch.spans())), history.buffers,
            history.logged_row, background_of(model, values, hazards), state.random,
        )  # fmt: skip
        move_holes(
            values["needs"], part.members, part.members @ np.diff(model.timeline.outages.first_row),
            history.line.by_time, HOLE_ATTEMPTS * (SEARCHING if is_warming else 1),
            self._effort(-np.inf) ** 2, scene,
        )  # fmt: skip
        if not is_warming or state.iteration > 1:
            logits = np.array([values[name] for name in LOGITS], float)
            free = np.where(part.is_free, logits, -np.inf)
            move_service(values["needs"], free, SERVICE_ATTEMPTS, self._effort(logits.max()), scene)
        new = {"service": watch.service * part.is_free, "holes": watch.holes[:MOST_HOLES].copy()}
        is_new = not all(np.array_equal(values[name], array) for name, array in new.items())
        values |= new
        return is_new

    def _change_logit(self, values: Values) -> float:
        """Of the chance that an asset changed."""
        chance = self.model.parts.mechanism.changes.chance(values)
        return math.log(chance / (1 - chance))

    def _effort(self, logit: float) -> float:
        """The chance that a birth is proposed where nothing speaks for it."""
        least = LEAST_EFFORT + FEW_ASSETS / self.model.timeline.n_nodes
        return min(least + float(expit(logit)), 1.0)

    @cached_property
    def _effort_for_holes(self) -> float:
        lacking = self.model.records.service.lacking.sum(axis=1).max()
        return float(lacking / SURELY_LACKING) ** 4

    @cached_property
    def _suggested(self) -> ChangePrior:
        prior, counts = self.model.parts.mechanism.changes.prior, self.model.coincidences
        shown = 0.3 + np.minimum(counts.explains, 5.0)
        shown *= 1 + 30 * np.minimum(counts.suspicion, 1)
        return prior._replace(weight=prior.weight * shown)

    def _walk(
        self,
        prior: Normal,
        values: dict[str, Any],
        happened: np.ndarray,
        most: float,
        rng: np.random.Generator,
    ) -> None:
        """Metropolis steps on the logit of a chance over the `most` that it can be."""
        if prior.name in self.fixed:
            return

        count, total = int(happened.sum()), len(happened)

        def log_density(logit: float) -> float:
            score = (logit - float(prior.mean)) / float(prior.sd)
            chance = min(most / (1 + math.exp(-logit)), 1 - 1e-16)
            return count * math.log(chance) + (total - count) * math.log1p(-chance) - 0.5 * score**2

        logit = float(values[prior.name])
        steps = rng.normal(size=STEPS) * 2.4 / (count + 0.5) ** 0.5
        for step, level in zip(steps.tolist(), rng.exponential(size=STEPS).tolist(), strict=True):
            logit += step * (log_density(logit + step) - log_density(logit) > -level)
        values[prior.name] = np.float64(logit)
