"""One draw's moves on the network. Needs and their priors hold each other in place, so they take
several turns."""

from typing import Any

import numpy as np

from ici_pymc.families.outages.model.likelihood import (
    RowInputs,
)
from ici_pymc.families.outages.model.model import Hazards, OutageModel
from ici_pymc.families.outages.model.needs import (
    CERTAIN,
    edges_of,
)
from ici_pymc.families.outages.sampling.exchanges import exchange_providers
from ici_pymc.families.outages.sampling.leads import Leads, LeadsOfLog
from ici_pymc.families.outages.sampling.need_moves import Scene, move_needs, suggestions
from ici_pymc.families.outages.sampling.need_priors import redraw_need_prior
from ici_pymc.families.outages.sampling.proposals import MOST_LAGS
from ici_pymc.families.outages.sampling.rebuilding import rebuild
from ici_pymc.families.outages.sampling.seldom_lost import Setting, move_seldom_lost
from ici_pymc.families.outages.sampling.tuning import Tuning, usual_proposals
from ici_pymc.families.outages.sampling.turns import turn_links
from ici_pymc.families.outages.sampling.warming import (
    FREE,
    REBUILDS,
    SEARCH,
    guarded,
    is_at,
    progress_of,
    with_second_look,
)
from ici_pymc.model.parameters import Values
from ici_pymc.runtime.kept import Kept
from ici_pymc.sampling.state import ChainState

ROUNDS, VISITS = 3, 2  # of the priors and the seldom lost needs; how many of them move all needs
# Times the usual proposals. In the search, an asset left with its grandparent can come to feed its
# parent. A flawed log has more wrong turns to take.
SEARCHING, WARMING, FLAWED = 4.0, 1.0, 2.5
SELDOM_LOST_PROPOSALS, FEW_LOSSES = 8, 5  # per asset and round; what counts as seldom


class NetworkMoves:
    def __init__(self, model: OutageModel, fixed: frozenset[str]) -> None:
        self.model, self.fixed = model, fixed
        candidates = model.system.candidates
        self.usual_proposals = usual_proposals(model.timeline)
        self.dependants = candidates.target[candidates.by_source]
        self.cell_of_link = model.parts.links.cells.of_link.astype(np.intp)
        self.leads = LeadsOfLog(model.timeline, candidates, model.records.is_monitored)
        self._guides: Kept[tuple[np.ndarray, Leads]] = Kept()

    def draw(
        self, state: ChainState[Tuning], hazards: Hazards, rng: np.random.Generator
    ) -> dict[str, float]:
        model, values, tuning, progress = self.model, state.values, state.tuning, progress_of(state)
        needs, scene = values["needs"], guarded(model, state, self.scene(state, hazards))
        effort = FLAWED if tuning.is_flawed else WARMING if progress < 1 else 1.0
        proposals = (
            self.usual_proposals * (SEARCHING if progress < SEARCH else effort) * tuning.shares
        )
        turns = tuning.turns() * proposals
        if is_at(state, *REBUILDS[: None if tuning.is_flawed else 1]):
            rebuild(needs, scene)
        if progress < FREE and tuning.is_flawed:
            scene, hazards, times = with_second_look(model, state, scene)
            proposals = proposals * times
        rounds, visits = (ROUNDS, VISITS) if progress >= FREE else (1, 1)
        proposals, nodes = np.ceil(proposals / visits).astype(np.int64), np.arange(len(needs))
        moved = turned = 0
        for number in range(rounds):
            if number < visits:
                scene = scene._replace(**self._priors(values)) if number else scene
                moved += move_needs(needs, nodes, proposals, scene)[0]
                if number == 0:
                    turned = self._turn(state, turns, scene, hazards)
                before, state.edges = state.edges, edges_of(needs, model.system.candidates)
                if progress >= FREE:
                    tuning.notes.add(before, state.edges, needs)
                    tuning.notes.spent += proposals
            if progress >= SEARCH / 2:
                redraw_need_prior(model.parts.mechanism, values, self.fixed, rng, state.random)
                model.parts.links.redraw(values, state.edges, state.random)
            if progress >= FREE:
                self.move_seldom_lost(state, scene.given)
        if progress >= FREE:
            exchange_providers(model, values, state.edges, scene.given, state.random)
        if FREE <= progress < 1:
            tuning.turned += turned, turns.sum()
        return {
            "need_acceptance": moved / max(visits * int(proposals.sum()), 1),
            "turn_acceptance": turned / max(turns.sum(), 1),
        }

    def _turn(
        self, state: ChainState[Tuning], turns: np.ndarray, scene: Scene, hazards: Hazards
    ) -> int:
        """The scene's background follows the rates that assets exchange."""
        values = state.values
        effects = {"rate_effect", "weakness_effect"} & values.keys()
        holder = np.arange(0 if effects & self.fixed else len(turns))
        hazards = hazards._replace(rate=hazards.rate.copy(), weakness=hazards.weakness.copy())
        turned = turn_links(values["needs"], turns, scene, hazards, holder)
        for name in effects if len(holder) else ():
            values[name] = values[name][holder]
        return turned

    def cell_logits(self, values: Values) -> np.ndarray:
        return np.clip(self.model.parts.links.cell_logits(values), -CERTAIN, CERTAIN)

    def scene(self, state: ChainState[Tuning], hazards: Hazards) -> Scene:
        model, values, candidates = self.model, state.values, self.model.system.candidates
        tuning = state.tuning
        cumulative, leads = self._guides.of(
            (tuning.logit, tuning.interest), lambda: self._guides_by(tuning)
        )
        return Scene(
            candidates.into_start, candidates.source, candidates.out_start, self.dependants,
            cumulative=cumulative, leads=leads, repertoire=tuning.repertoire,
            given=model.given(values, hazards),
            buffers=model.history(values).buffers, lags=np.empty(MOST_LAGS),
            seen=np.zeros((2, candidates.n_nodes + 1), np.int64), random=state.random,
            **self._priors(values),
        )  # fmt: skip

    def _priors(self, values: Values) -> dict[str, Any]:
        """These fields of a `Scene`."""
        logit = self.cell_logits(values).take(self.cell_of_link)
        return {"logit": logit, "prior": self.model.parts.mechanism.prior(values)}

    def _guides_by(self, tuning: Tuning) -> tuple[np.ndarray, Leads]:
        odds = np.exp(np.minimum(tuning.logit, 0)).take(self.cell_of_link)
        into_start = self.model.system.candidates.into_start
        cumulative = suggestions(into_start, odds, self.model.coincidences.suspicion)
        return cumulative, self.leads.weighed(odds, tuning.interest)

    def move_seldom_lost(self, state: ChainState[Tuning], given: RowInputs) -> None:
        model, values = self.model, state.values
        candidates, links = model.system.candidates, model.parts.links
        logit = self.cell_logits(values)
        setting = Setting(
            candidates.into_start, candidates.source, links.cells.of_link, logit,
            np.exp(np.minimum(logit, 0)), model.parts.mechanism.prior(values),
            given, model.history(values).buffers, FEW_LOSSES,
            np.zeros((2, candidates.n_nodes + 1), np.int64), state.random,
        )  # fmt: skip
        move_seldom_lost(values["needs"], state.edges, SELDOM_LOST_PROPOSALS, setting)
