"""One draw of one chain of the model of outages."""

import math
from collections.abc import Callable, Mapping, Sequence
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
from ici_pymc.families.outages.model.need_prior import (
    log_prior_of_all_traits,
    log_prior_of_groupings,
)
from ici_pymc.families.outages.model.needs import (
    CERTAIN,
    KINDS,
    MOSTLY,
    SUPPLY,
    edges_of,
    has_tight_cycle,
    needs_of_pinned,
)
from ici_pymc.families.outages.model.record import (
    for_another_log,
    has_times,
)
from ici_pymc.families.outages.sampling.background import update_background
from ici_pymc.families.outages.sampling.need_moves import Scene, move_needs, suggestions
from ici_pymc.families.outages.sampling.pooling import adopt_far_better, pooled_scores
from ici_pymc.families.outages.sampling.proposals import MOST_LAGS
from ici_pymc.families.outages.sampling.rebuilding import rebuild
from ici_pymc.families.outages.sampling.record_effort import faults_of, traders
from ici_pymc.families.outages.sampling.record_moves import move_record
from ici_pymc.families.outages.sampling.record_rows import lacking_in, ledger_of
from ici_pymc.families.outages.sampling.second_look import TURNS, as_logged, whose_turn
from ici_pymc.families.outages.sampling.seldom_lost import Setting, move_seldom_lost
from ici_pymc.families.outages.sampling.shared import SharedWalk
from ici_pymc.families.outages.sampling.shortlist import shortlists_of, survey
from ici_pymc.families.outages.sampling.siblings import between_siblings
from ici_pymc.families.outages.sampling.storm_moves import ground_for, move_storms
from ici_pymc.families.outages.sampling.trades import Network, trade
from ici_pymc.families.outages.sampling.tuning import Tuning, usual_proposals
from ici_pymc.families.outages.sampling.turns import turn_links
from ici_pymc.runtime.compiled import random_state, uniform
from ici_pymc.sampling.slowness import Slowness
from ici_pymc.sampling.state import ChainState, Stepper, WarmStart

UNWANTED, SELDOM = 1e-300, 1e-6
CLEARLY = 3.0  # log odds of one direction over the other
VISIT, ROUNDS = 40, 8  # proposals at a stretch; neighbours move in between, so many times at most
START_SD = 0.3  # of each prior's own
# Shares of warm-up. Until the first, only plain supply from one provider is sought: any other need
# would let branches grow upside down. From the second on, slow links are noted.
SEARCH, NOTING = 0.1, 0.4
SEARCHING = 200  # proposals per asset: one left with its grandparent can come to feed its parent
FILLING = 0.1  # from then on, what the log lacks is filled in
# Until slow links are noted, these parameters are at least so high. A chain that took
# the log for whole would explain its gaps by needs that act less often, and then find no gaps.
DOUBTING = {"lost_logit": -2.0, "spread_logit": 3.5}
FIRST_SWEEPS = 10  # of the moves that fill it in
SURVEYS = 0.15, 0.35, 0.7
PRIOR_ROUNDS = 4  # per draw, in which the links' prior and the seldom lost needs take turns
SELDOM_LOST_PROPOSALS, FEW_LOSSES = 20, 5  # per asset and round; what counts as seldom
MOST_EFFORT = 32  # for one asset with slow links, over its usual proposals
MOST_FURTHER = 4.0  # for all such assets together, over all the usual proposals
STORM_ASSETS, PER_STORM = 800, 25
DISTRICT_ROUNDS = 60  # of the background alone, before the first draw
UNTEMPERED = np.ones(1)


def refuse_moves(moves: Mapping[str, float] | None) -> None:
    if moves is not None:
        raise InputError("The model of outages chooses its own moves. Leave moves out.")


class OutageSampler(Stepper):
    model: OutageModel
    statistics = ("need_acceptance", "turn_acceptance", "storm_count")

    def __init__(self, model: OutageModel, fixed: Sequence[str] = ()) -> None:
        """The `fixed` parameters keep their values, so that another step can move them."""
        self.model, self.fixed = model, frozenset(fixed)
        self.shared = SharedWalk(model, self.fixed)
        self.usual_proposals = usual_proposals(model.timeline)
        self.dependants = model.system.candidates.target[model.system.candidates.by_source]
        self.suspicion = model.coincidences.suspicion

    def start(
        self, rng: np.random.Generator, tune: int, given: Mapping[str, Any] = {}
    ) -> ChainState[Tuning]:
        model, damage = self.model, self.model.parts.background
        values = model.draw_values(rng, START_SD, given)
        values.setdefault("needs", needs_of_pinned(model.system, model.records.reach))
        values.setdefault("storms", np.zeros((damage.room, len(storms.FIELDS))))
        values = model.records.nothing_filled_in() | values
        while not given.keys() & {"needs", "clock_log"} and self._has_tight_cycle(values):
            values["clock_log"] -= 0.5  # the pinned links' first backups must outlast the errors
        edges = edges_of(values["needs"], model.system.candidates)
        tuning = Tuning.begin(len(self.shared.scalars), model.system.candidates)
        return ChainState(edges, values, None, random_state(rng), tune, tuning=tuning)

    def warm_start(self, state: ChainState[Tuning], earlier: WarmStart) -> None:
        super().warm_start(state, earlier)
        if not earlier.is_guess:  # the search would undo all but plain needs
            state.iteration = math.ceil(SEARCH * state.tune)

    def draw(self, state: ChainState[Tuning]) -> dict[str, float]:
        """Advance `state` in place, and return the statistics."""
        model, values = self.model, state.values
        rng = np.random.default_rng(int(uniform(state.random) * 2**52))
        progress = state.iteration / state.tune if state.iteration < state.tune else 1.0
        if progress == 0 and model.parts.background.learns_places:
            self._find_districts(state, rng)
        hazards = model.hazards(values)
        statistics = self._move_needs(state, hazards, progress)
        self._walk_shared(state, hazards, rng)
        if model.records.fills_in and progress >= FILLING:
            if progress < NOTING:
                for name in (DOUBTING.keys() & values.keys()) - self.fixed:
                    values[name] = np.maximum(values[name], DOUBTING[name])
            self.move_record(values, state.random, is_early=progress < NOTING)
            if has_times(values):
                self.trade(values, state.random, traders(model, values, progress < 1, rng))
                state.edges = edges_of(values["needs"], model.system.candidates)
            hazards = model.hazards(values)
        log_rows(values["needs"], model.given(values, hazards), model.history(values).buffers)
        if model.parts.background.classes and progress >= SEARCH / 2:
            self.move_storms(values, hazards, state.random)
            hazards = model.hazards(values)
        update_background(model, values, hazards, rng, self.fixed)
        if progress >= SEARCH:
            given = model.given(values, model.hazards(values))
            for _ in range(PRIOR_ROUNDS if model.parts.links.parameters else 1):
                self._redraw_link_prior(state, rng)
                self.move_seldom_lost(state, given)
        elif progress >= SEARCH / 2:
            self._redraw_link_prior(state, rng)
        state.iteration += 1
        n_storms = float(np.count_nonzero(values["storms"][:, storms.LENGTH]))
        return statistics | {"storm_count": n_storms}

    def record(self, state: ChainState[Tuning], statistics: dict[str, float]) -> dict[str, Any]:
        """What a draw leaves in the trace, beside its values."""
        model, values = self.model, state.values
        lp = model.log_prior(values) + model.log_likelihood(values)
        return statistics | {"log_posterior": lp}

    def review(self, states: Sequence[ChainState[Tuning]], slowness: Slowness) -> None:
        """The chains share their rivals, and the assets with a slow link get more effort."""
        candidates, slow = self.model.system.candidates, slowness.link[slowness.slow]
        disputed = np.unique(candidates.target[slow]).astype(np.int64)
        needs = [state.values["needs"].copy() for state in states]
        scores = [state.tuning.scores for state in states]
        pooled = pooled_scores(scores, needs, slow, candidates)
        for state, own in zip(states, scores, strict=True):
            own[:] = pooled
            if state.effort is None:
                state.effort = np.ones(candidates.n_nodes, np.uint8)
            growth = 4 if state.iteration <= state.tune else 2  # warm-up has few reviews
            state.effort[disputed] = np.minimum(growth * state.effort[disputed], MOST_EFFORT)
            if state.iteration < state.tune and len(disputed):
                scene = self.scene(state, self.model.hazards(state.values))
                for other in needs:
                    adopt_far_better(state.values["needs"], other, disputed, scene)
                state.edges = edges_of(state.values["needs"], candidates)

    def move_record(
        self, values: dict[str, Any], random: np.ndarray, is_early: bool = False
    ) -> None:
        model, sweeps = self.model, 1
        if not has_times(values):
            values["times"], sweeps = model.records.as_stamped(), FIRST_SWEEPS
        ledger = ledger_of(model, values, model.hazards(values), random)
        move_record(ledger, faults_of(model, values, is_early), sweeps)
        values |= lacking_in(ledger, values)

    def trade(self, values: dict[str, Any], random: np.ndarray, assets: np.ndarray) -> None:
        model, links = self.model, self.model.link_prior(values)
        network = Network(values["needs"], links, model.parts.mechanism.prior(values))
        while len(assets):
            ledger = ledger_of(model, values, model.hazards(values), random)
            assets = assets[trade(assets, network, ledger, faults_of(model, values)) :]
            values |= lacking_in(ledger, values)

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

    def _has_tight_cycle(self, values: dict[str, Any]) -> bool:
        return has_tight_cycle(values["needs"], self.model.records.laws(values).reach)

    def move_storms(self, values: dict[str, Any], hazards: Hazards, random: np.ndarray) -> None:
        line, _, _, buffers = self.model.history(values)
        calm = hazards.rate[line.outages.node] * hazards.cycle
        ground = ground_for(line.outages, line.by_time, buffers, calm, hazards.storm)
        storm_prior = self.model.parts.background.storm_prior(values)
        # A proposal costs in proportion to the assets, so a large system makes fewer per outage.
        # The number of storms may not steer its own move, but the number that is expected can.
        by_outages = 2 * ground.anchors[-1] * min(STORM_ASSETS / line.n_nodes, 1)
        proposals = 100 + int(
            min(by_outages, PER_STORM * storm_prior.frequency.sum() * line.n_ticks)
        )
        move_storms(values["storms"], proposals, storm_prior, ground, UNTEMPERED, random)

    def scene(self, state: ChainState[Tuning], hazards: Hazards) -> Scene:
        model, values = self.model, state.values
        candidates, links = model.system.candidates, model.parts.links
        logit = np.clip(links.cell_logits(values), -CERTAIN, CERTAIN)
        odds = np.exp(np.minimum(logit, 0))[links.cells.of_link]
        return Scene(
            candidates.into_start, candidates.source, candidates.out_start, self.dependants,
            logit[links.cells.of_link], suggestions(candidates.into_start, odds, self.suspicion),
            shortlists_of(state.tuning.scores), model.parts.mechanism.prior(values),
            model.given(values, hazards), model.history(values).buffers, np.empty(MOST_LAGS),
            np.zeros((2, candidates.n_nodes + 1), np.int64), state.random,
        )  # fmt: skip

    def _move_needs(
        self, state: ChainState[Tuning], hazards: Hazards, progress: float
    ) -> dict[str, float]:
        values, candidates = state.values, self.model.system.candidates
        needs, tuning, scene = values["needs"], state.tuning, self.scene(state, hazards)
        if progress < NOTING:
            scene.logit[between_siblings(self.model.system, state.edges)] = -CERTAIN
        if progress < SEARCH:
            scene = self._plain_supply_only(scene, state.edges)
        if progress < 1 and state.iteration in self._surveys(state.tune):
            survey(needs, tuning.scores, scene, self.suspicion)
        if progress < 1 and state.iteration - 1 in self._surveys(state.tune):
            rebuild(needs, scene)
        effects = {"rate_effect", "weakness_effect"} & values.keys()
        usual = max(self.usual_proposals, SEARCHING * (progress < SEARCH))
        proposals = tuning.proposals(candidates, usual)
        if state.effort is not None:
            further = proposals * (state.effort - 1.0)
            further *= min(MOST_FURTHER * proposals.sum() / max(further.sum(), 1), 1)
            proposals += further.astype(np.int64)
        if has_times(values) and progress < NOTING:
            turn = whose_turn(needs, state.iteration)
            history, plain = as_logged(self.model, values, turn), for_another_log(values)
            hazards, proposals = self.model.hazards(plain, history), TURNS * proposals * turn
            given = self.model.given(plain, hazards, history)
            scene = scene._replace(given=given, buffers=history.buffers)
            scene.prior.kind[MOSTLY] *= SELDOM
        holder = np.arange(0 if effects & self.fixed else len(needs))
        visits, moved, turned = np.clip(proposals // VISIT, 1, ROUNDS), 0, 0
        turns = tuning.turns() * proposals
        for number in range(rounds := visits.max()):
            nodes = np.flatnonzero(visits > number)
            moved += move_needs(needs, nodes, (proposals // visits)[nodes], scene)[0]
            turned += turn_links(needs, turns / rounds, scene, hazards, holder)
        for name in effects if len(holder) else ():
            values[name] = values[name][holder]
        before, state.edges = state.edges, edges_of(needs, candidates)
        if NOTING <= progress < 1:
            tuning.note(before, state.edges, proposals, turned / turns.sum())
        return {
            "need_acceptance": moved / max(proposals.sum(), 1),
            "turn_acceptance": turned / max(turns.sum(), 1),
        }

    def _plain_supply_only(self, scene: Scene, edges: np.ndarray) -> Scene:
        """Of two assets that fail at once, the provider is then the one that is stamped first as a
        rule, or else the one with fewer outages, unless the prior clearly favours the other."""
        candidates, counts = self.model.system.candidates, self.model.coincidences
        outages = np.diff(self.model.timeline.outages.first_row)
        upward = outages[candidates.source] > outages[candidates.target]
        reverse = candidates.find(candidates.target, candidates.source)
        favour = scene.logit - np.where(reverse < 0, -CERTAIN, scene.logit[reverse])
        upward &= favour < CLEARLY
        upward = np.where(counts.is_ordered, counts.lead < 0, upward)
        scene.logit[upward & (2 * counts.tied > counts.explains) & (edges == 0)] = -CERTAIN
        scene.prior.kind[np.arange(len(KINDS)) != SUPPLY] = UNWANTED
        return scene._replace(prior=scene.prior._replace(join_same=UNWANTED, join_other=UNWANTED))

    @staticmethod
    def _surveys(tune: int) -> list[int]:
        """A survey costs about twenty draws, so a short warm-up has fewer."""
        return [int(share * tune) for share in SURVEYS[: 1 + tune // 80]]

    def _walk_shared(
        self, state: ChainState[Tuning], hazards: Hazards, rng: np.random.Generator
    ) -> None:
        model, values = self.model, state.values
        line, _, _, buffers = model.history(values)
        background, (_, mechanism, _, _, record) = (
            hazards.at_rows(line.outages.node),
            model.parts,
        )

        def given() -> RowInputs:
            return row_inputs_for(line.outages, model.laws(values), background)

        def of_rows() -> float:
            """Wider errors make more needs tight."""
            if self._has_tight_cycle(values):
                return -math.inf
            return log_rows(values["needs"], given(), buffers) + record.log_stamps(values).sum()

        terms: dict[str, Callable[[], float]] = {
            "rows": of_rows,
            "switching": lambda: log_gain_of_switched(values["needs"], given(), buffers),
            "losses": lambda: record.log_losses(values).sum(),
            "traits": lambda: log_prior_of_all_traits(values["needs"], mechanism.prior(values)),
            "storms": lambda: self._log_prior_of_storms(values),
        }
        for group, term in terms.items():
            self.shared.step(group, term, state, rng)
        if state.iteration < FILLING * state.tune:  # true times start from the errors' size
            for _ in range(3):
                self.shared.step("rows", of_rows, state, rng, only=record.of_rows)

    def _redraw_link_prior(self, state: ChainState[Tuning], rng: np.random.Generator) -> None:
        values, parts = state.values, self.model.parts

        def term() -> float:
            return log_prior_of_groupings(values["needs"], parts.mechanism.prior(values))

        self.shared.step("groupings", term, state, rng)
        parts.links.redraw(values, state.edges, state.random)

    def move_seldom_lost(self, state: ChainState[Tuning], given: RowInputs) -> None:
        model, values = self.model, state.values
        candidates, links = model.system.candidates, model.parts.links
        logit = np.clip(links.cell_logits(values), -CERTAIN, CERTAIN)
        setting = Setting(
            candidates.into_start, candidates.source, links.cells.of_link, logit,
            np.exp(np.minimum(logit, 0)), model.parts.mechanism.prior(values),
            given, model.history(values).buffers, FEW_LOSSES,
            np.zeros((2, candidates.n_nodes + 1), np.int64), state.random,
        )  # fmt: skip
        move_seldom_lost(values["needs"], state.edges, SELDOM_LOST_PROPOSALS, setting)
