"""One draw of one chain of the model of outages."""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from itertools import permutations
from typing import Any

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.families.outages.model import storms
from ici_pymc.families.outages.model.likelihood import (
    RowInputs,
    log_gain_of_switched,
    log_rows,
    row_inputs_for,
)
from ici_pymc.families.outages.model.model import Hazards, OutageModel
from ici_pymc.families.outages.model.needs import (
    edges_of,
    needs_of_pinned,
)
from ici_pymc.families.outages.model.record import has_times
from ici_pymc.families.outages.sampling.background import update_background
from ici_pymc.families.outages.sampling.filling import fill_in, is_flawed, is_off
from ici_pymc.families.outages.sampling.network_moves import NetworkMoves
from ici_pymc.families.outages.sampling.periods import PeriodMoves
from ici_pymc.families.outages.sampling.pooling import adopt_far_better
from ici_pymc.families.outages.sampling.shared import SharedWalk
from ici_pymc.families.outages.sampling.storm_moves import ground_for, move_storms
from ici_pymc.families.outages.sampling.tuning import Notes, Tuning
from ici_pymc.families.outages.sampling.warming import (
    REGROWING,
    SEARCH,
    is_at,
    is_due,
    progress_of,
)
from ici_pymc.runtime.compiled import random_state, uniform
from ici_pymc.sampling.slowness import Slowness
from ici_pymc.sampling.state import ChainState, Stepper, WarmStart

START_SD = 0.3  # of each prior's own
EXPLAINED = 0.01  # the hazard of losses, from which a row counts as explained
STORM_ASSETS, PER_STORM = 800, 25
DISTRICT_ROUNDS = 60  # of the background alone, before the first draw
BACKGROUND_TURNS = 3, 0  # the draws between them, and the draw of the first
UNTEMPERED = np.ones(1)


def refuse_moves(moves: Mapping[str, float] | None) -> None:
    if moves is not None:
        raise InputError("The model of outages chooses its own moves. Leave moves out.")


class OutageSampler(Stepper):
    model: OutageModel
    statistics = ("need_acceptance", "turn_acceptance", "storm_count")

    def __init__(
        self, model: OutageModel, fixed: Sequence[str] = (), keeps_tuning: bool = True
    ) -> None:
        """The `fixed` parameters keep their values, so that another step can move them. With
        "times" among them, the log is filled in no further. A sampler that `keeps_tuning` goes on
        adapting its proposals after warm-up."""
        self.model, self.fixed, self.keeps_tuning = model, frozenset(fixed), keeps_tuning
        self.shared = SharedWalk(model, self.fixed)
        self.periods = PeriodMoves(model, self.fixed)
        self.network = NetworkMoves(model, self.fixed)

    def start(
        self, rng: np.random.Generator, tune: int, given: Mapping[str, Any] = {}
    ) -> ChainState[Tuning]:
        model, damage = self.model, self.model.parts.background
        values = model.draw_values(rng, START_SD, given)
        values.setdefault("needs", needs_of_pinned(model.system, model.records.reach))
        values.setdefault("storms", np.zeros((damage.room, len(storms.FIELDS))))
        values = model.records.nothing_filled_in() | model.nothing_changed() | values
        while not given.keys() & {"needs", "clock_log"} and model.has_tight_cycle(values):
            values["clock_log"] -= 0.5  # the pinned links' first backups must outlast the errors
        edges = edges_of(values["needs"], model.system.candidates)
        logit, n_rows = self.network.cell_logits(values), len(model.timeline.outages.start)
        tuning = Tuning.begin(len(self.shared.scalars), model.system.candidates, logit, n_rows)
        return ChainState(edges, values, None, random_state(rng), tune, tuning=tuning)

    def warm_start(self, state: ChainState[Tuning], earlier: WarmStart) -> None:
        super().warm_start(state, earlier)
        if not earlier.is_guess:  # the search would undo all but plain needs
            state.iteration = math.ceil(SEARCH * state.tune)

    def draw(self, state: ChainState[Tuning]) -> dict[str, float]:
        """Advance `state` in place, and return the statistics."""
        model, values = self.model, state.values
        rng = np.random.default_rng(int(uniform(state.random) * 2**52))
        progress = progress_of(state)
        if progress == 0 and model.parts.background.learns_places:
            self._find_districts(state, rng)
        if progress < 1 and has_times(values):
            state.tuning.is_flawed = is_flawed(model, values)
        if is_due(state, *BACKGROUND_TURNS):
            self._move_background(state, rng)
        hazards = model.hazards(values)
        self._walk_shared(state, hazards, rng)
        hazards = self.periods.draw(state, hazards, rng)
        statistics = self.network.draw(state, hazards, rng)
        if model.records.fills_in and progress >= SEARCH and "times" not in self.fixed:
            fill_in(model, state, self.fixed, rng)
        if is_at(state, REGROWING):  # what follows is less marked by the chain's start
            state.tuning.fade_notes()
        if progress < 1 or self.keeps_tuning:
            state.tuning.adopt_if_due(model.system.candidates)
        state.iteration += 1
        n_storms = float(np.count_nonzero(values["storms"][:, storms.LENGTH]))
        return statistics | {"storm_count": n_storms}

    def record(self, state: ChainState[Tuning], statistics: dict[str, float]) -> dict[str, Any]:
        """What a draw leaves in the trace, beside its values."""
        return statistics | {"log_posterior": self.model.log_posterior(state.values, state.edges)}

    def review(self, states: Sequence[ChainState[Tuning]], slowness: Slowness) -> None:
        """The chains share their notes, and in warm-up also better needs."""
        candidates, slow = self.model.system.candidates, slowness.link[slowness.slow]
        disputed = np.unique(candidates.target[slow]).astype(np.int64)
        notes = Notes.mean_of([state.tuning.notes for state in states])
        for state in states:
            state.tuning.notes = deepcopy(notes)
            state.tuning.adopt_notes(candidates)
        if progress_of(states[0]) < 1 and len(disputed):
            needs = [state.values["needs"].copy() for state in states]
            scenes = [self.network.scene(one, self.model.hazards(one.values)) for one in states]
            for own, other in permutations(range(len(states)), 2):
                state, both = states[own], (scenes[own], scenes[other])
                adopt_far_better(state.values["needs"], needs[other], disputed, both)
                state.edges = edges_of(state.values["needs"], candidates)

    def _move_background(self, state: ChainState[Tuning], rng: np.random.Generator) -> None:
        model, values, progress = self.model, state.values, progress_of(state)
        hazards, history = model.hazards(values), model.history(values)
        log_rows(values["needs"], model.given(values, hazards), history.buffers)
        if progress < 1:
            explained = history.buffers.hazard[history.of_logged] > EXPLAINED
            state.tuning.follow(self.network.cell_logits(values), explained)
        if model.parts.background.classes and progress >= SEARCH / 2:
            self.move_storms(values, hazards, state.random)
        update_background(model, values, model.hazards(values), rng, self.fixed)

    def _find_districts(self, state: ChainState[Tuning], rng: np.random.Generator) -> None:
        """Storms get the first say. Links that came first would leave them nothing to learn the
        places from, whereas a true link soon displaces its storms."""
        model, values = self.model, state.values
        for _ in range(DISTRICT_ROUNDS):
            hazards = model.hazards(values)
            log_rows(values["needs"], model.given(values, hazards), model.history(values).buffers)
            self.move_storms(values, hazards, state.random)
            update_background(model, values, model.hazards(values), rng, self.fixed)
            self.shared.step("storms", lambda: self._log_prior_of_storms(values), state, rng)

    def _log_prior_of_storms(self, values: dict[str, Any]) -> float:
        storm_prior = self.model.parts.background.storm_prior(values)
        return storms.log_prior_of_storms(storm_prior, values["storms"])

    def move_storms(self, values: dict[str, Any], hazards: Hazards, random: np.ndarray) -> None:
        line, _, _, buffers = self.model.history(values)
        calm = hazards.rate[line.outages.node] * hazards.cycle
        ground = ground_for(line.outages, line.by_time, buffers, calm, hazards.storm.copy())
        storm_prior = self.model.parts.background.storm_prior(values)
        # A proposal costs in proportion to the assets, so a large system makes fewer per outage.
        # The number of storms may not steer its own move, but the number that is expected can.
        by_outages = 2 * ground.anchors[-1] * min(STORM_ASSETS / line.n_nodes, 1)
        proposals = 100 + int(
            min(by_outages, PER_STORM * storm_prior.frequency.sum() * line.n_ticks)
        )
        move_storms(values["storms"], proposals, storm_prior, ground, UNTEMPERED, random)

    def _walk_shared(
        self, state: ChainState[Tuning], hazards: Hazards, rng: np.random.Generator
    ) -> None:
        model, values = self.model, state.values
        line, _, _, buffers = model.history(values)
        background, record = hazards.at_rows(line.outages.node), model.records

        def given() -> RowInputs:
            return row_inputs_for(line.outages, model.laws(values), background)

        def of_stamps() -> float:
            """Wider errors make more needs tight."""
            if model.has_tight_cycle(values):
                return -math.inf
            return log_rows(values["needs"], given(), buffers) + record.log_stamps(values).sum()

        terms: dict[str, Callable[[], float]] = {
            "rows": lambda: log_rows(values["needs"], given(), buffers),
            "stamps": of_stamps,
            "switching": lambda: log_gain_of_switched(values["needs"], given(), buffers),
            "losses": lambda: record.log_losses(values).sum(),
            "storms": lambda: self._log_prior_of_storms(values),
        }
        for group, term in terms.items():
            self.shared.step(group, term, state, rng, group == "stamps" and is_off(model, values))
        self.shared.shift_variations(terms["rows"], state, rng)
        if progress_of(state) < SEARCH:  # true times start from the errors' size
            for _ in range(3):
                self.shared.step("stamps", of_stamps, state, rng)
