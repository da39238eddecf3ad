"""One draw's moves on the network. Needs and their priors hold each other in place, so they take
several turns."""

from typing import Any

import numpy as np

from ici_pymc.families.outages.model.model import Hazards, OutageModel
from ici_pymc.families.outages.model.needs import (
    CERTAIN,
    edges_of,
)
from ici_pymc.families.outages.sampling.exchanges import exchange_providers
from ici_pymc.families.outages.sampling.leads import Leads, LeadsOfLog
from ici_pymc.families.outages.sampling.need_priors import redraw_need_prior
from ici_pymc.families.outages.sampling.rebuilding import rebuild
from ici_pymc.families.outages.sampling.scene import MOST_ASKED, Desk, Scene, suggestions
from ici_pymc.families.outages.sampling.sweeps import sweep
from ici_pymc.families.outages.sampling.tuning import Tuning, usual_proposals
from ici_pymc.families.outages.sampling.turns import turn_links
from ici_pymc.families.outages.sampling.warming import (
    FREE,
    REBUILDS,
    REGROWING,
    SEARCH,
    guarded,
    is_at,
    progress_of,
    with_second_look,
)
from ici_pymc.model.parameters import Values
from ici_pymc.runtime.kept import Kept
from ici_pymc.sampling.state import ChainState

ROUNDS = 4  # in which the priors and the seldom lost needs alternate
SECOND_VISIT = 2  # the round, beside the first, in which the other needs move too
VISIT = 12  # the fewest proposals that are worth a second visit to an asset
# Times the usual proposals. In the search, an asset left with its grandparent can come to feed its
# parent. A flawed log has more wrong turns to take. And warm-up must fill the repertoires.
SEARCHING, FLAWED, WARMING = 4.0, 2.5, 0.8
SELDOM_LOST_PROPOSALS, FEW_LOSSES = 6, 5  # per asset and round; what counts as seldom


class NetworkMoves:
    def __init__(self, model: OutageModel, fixed: frozenset[str]) -> None:
        self.model, self.fixed = model, fixed
        candidates = model.system.candidates
        self.usual_proposals = usual_proposals(model.timeline)
        self.dependants = candidates.target[candidates.by_source]
        self.none_barred = np.zeros(len(candidates), bool)
        self.asked = np.zeros((candidates.n_nodes, 1 + MOST_ASKED), np.int64)
        self.leads = LeadsOfLog(model.timeline, candidates, model.records.is_monitored)
        self._guides: Kept[tuple[np.ndarray, Leads]] = Kept()

    def draw(
        self, state: ChainState[Tuning], hazards: Hazards, rng: np.random.Generator
    ) -> dict[str, float]:
        model, values, tuning, progress = self.model, state.values, state.tuning, progress_of(state)
        needs, scene = values["needs"], guarded(model, state, self.scene(state, hazards))
        shares = _shares_now(state)
        proposals = self.usual_proposals * shares
        turns = tuning.turns() * proposals
        if is_at(state, *REBUILDS[: None if tuning.is_flawed else 1]):
            rebuild(needs, scene)
        as_drawn = scene  # by its rows as logged, a provider that has lost some would be turned
        if progress < FREE and tuning.is_flawed:
            scene, times = with_second_look(model, state, scene)
            proposals = proposals * times
        rounds, proposals = (
            ROUNDS if progress >= REGROWING else 1,
            np.ceil(proposals).astype(np.int64),
        )
        later = proposals // 2 * (proposals >= 2 * VISIT) * (rounds > 1)
        visits, moved = {0: proposals - later, SECOND_VISIT: later}, 0
        seldom_lost, before = SELDOM_LOST_PROPOSALS * (progress >= FREE), state.edges
        state.edges = before.copy()
        for number in range(rounds):
            scene = scene._replace(**self._priors(values)) if number else scene
            own = visits.get(number, 0 * proposals)
            moved += sweep(needs, state.edges, own, seldom_lost, FEW_LOSSES, scene, rng)
            if number == 0 and (turned := self._turn(state, turns, as_drawn, hazards)):
                state.edges = edges_of(needs, model.system.candidates)
            if progress >= SEARCH / 2:
                if number % 2 == 0:
                    redraw_need_prior(model.parts.mechanism, values, self.fixed, rng, state.random)
                model.parts.links.redraw(values, state.edges, state.random)
        if progress >= FREE:
            exchange_providers(model, values, state.edges, scene.given, state.random)
            tuning.notes.add(before, state.edges, needs, shares)
        if FREE <= progress < 1:
            tuning.turned += turned, turns.sum()
        return {
            "need_acceptance": moved / max(int(proposals.sum()), 1),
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
        return np.maximum(np.minimum(self.model.parts.links.cell_logits(values), CERTAIN), -CERTAIN)

    def scene(self, state: ChainState[Tuning], hazards: Hazards) -> Scene:
        model, values, candidates = self.model, state.values, self.model.system.candidates
        tuning = state.tuning
        cumulative, leads = self._guides.of(
            (tuning.logit, tuning.interest), lambda: self._guides_by(tuning)
        )
        return Scene(
            candidates.into_start, candidates.source, candidates.out_start, self.dependants,
            model.parts.links.cells.of_link, self.none_barred, cumulative=cumulative, leads=leads,
            repertoire=tuning.repertoire, given=model.given(values, hazards),
            buffers=model.history(values).buffers, asked=self.asked,
            desk=Desk.of(candidates.n_nodes, state.random), **self._priors(values),
        )  # fmt: skip

    def _priors(self, values: Values) -> dict[str, Any]:
        """These fields of a `Scene`."""
        logit, prior = self.cell_logits(values), self.model.parts.mechanism.prior(values)
        return {"logit": logit, "odds": np.exp(np.minimum(logit, 0)), "prior": prior}

    def _guides_by(self, tuning: Tuning) -> tuple[np.ndarray, Leads]:
        odds = np.exp(np.minimum(tuning.logit, 0))[self.model.parts.links.cells.of_link]
        into_start = self.model.system.candidates.into_start
        cumulative = suggestions(into_start, odds, self.model.coincidences.suspicion)
        return cumulative, self.leads.weighed(odds, tuning.interest)


def _shares_now(state: ChainState[Tuning]) -> np.ndarray:
    """Per asset, its proposals in this draw over the usual."""
    tuning, progress = state.tuning, progress_of(state)
    if progress == 1:
        return tuning.shares
    least = SEARCHING if progress < SEARCH else FLAWED if tuning.is_flawed else WARMING
    return np.maximum(tuning.shares, least)
