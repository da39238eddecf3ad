"""One draw's moves on the network. Needs and their priors hold each other in place, so they take
several turns."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ici_pymc.families.outages.model.likelihood import (
    RowInputs,
)
from ici_pymc.families.outages.model.model import Hazards, OutageModel
from ici_pymc.families.outages.model.need_prior import (
    log_prior_of_all_traits,
    log_prior_of_groupings,
)
from ici_pymc.families.outages.model.needs import (
    CERTAIN,
    edges_of,
)
from ici_pymc.families.outages.model.record import (
    has_times,
)
from ici_pymc.families.outages.sampling.exchanges import exchange_providers
from ici_pymc.families.outages.sampling.filling import urgency
from ici_pymc.families.outages.sampling.leads import Leads, LeadsOfLog
from ici_pymc.families.outages.sampling.need_moves import Scene, move_needs, suggestions
from ici_pymc.families.outages.sampling.proposals import MOST_LAGS
from ici_pymc.families.outages.sampling.rebuilding import rebuild
from ici_pymc.families.outages.sampling.seldom_lost import Setting, move_seldom_lost
from ici_pymc.families.outages.sampling.shared import SharedWalk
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
from ici_pymc.sampling.state import ChainState

ROUNDS, VISIT = 4, 20  # the turns; the fewest proposals that an asset gets at a stretch
SEARCHING = 200  # proposals per asset: one left with its grandparent can come to feed its parent
SELDOM_LOST_PROPOSALS, FEW_LOSSES = 20, 5  # per asset and round; what counts as seldom
FLAWED = 0.5  # the `urgency` from which a log gets a second look


class NetworkMoves:
    def __init__(self, model: OutageModel, shared: SharedWalk, fixed: frozenset[str]) -> None:
        self.model, self.shared, self.fixed = model, shared, fixed
        candidates = model.system.candidates
        self.usual_proposals = usual_proposals(model.timeline)
        self.dependants = candidates.target[candidates.by_source]
        self.leads = LeadsOfLog(model.timeline, candidates, model.records.is_monitored)
        self._last_guides: dict[bytes, tuple[np.ndarray, Leads]] = {}

    def draw(
        self, state: ChainState[Tuning], hazards: Hazards, rng: np.random.Generator
    ) -> dict[str, float]:
        model, values, tuning, progress = self.model, state.values, state.tuning, progress_of(state)
        needs, scene = values["needs"], guarded(model, state, self.scene(state, hazards))
        usual = max(self.usual_proposals, SEARCHING * (progress < SEARCH))
        shares = np.ones(len(needs)) if state.effort is None else state.effort
        proposals, rounds = (
            np.ceil(usual * shares).astype(np.int64),
            ROUNDS if progress >= FREE else 1,
        )
        turns = tuning.turns() * proposals / rounds
        if is_at(state, *REBUILDS):
            rebuild(needs, scene)
        if progress < FREE and has_times(values) and urgency(model, values) > FLAWED:
            scene, hazards, times = with_second_look(model, state, scene)
            proposals *= times
        effects = {"rate_effect", "weakness_effect"} & values.keys()
        holder, moved, turned = np.arange(0 if effects & self.fixed else len(needs)), 0, 0
        visits = np.clip(proposals // VISIT, 1, ROUNDS)
        for number in range(rounds):
            if number:
                scene = scene._replace(**self._priors(values))
            for visit in range(number, ROUNDS, rounds):
                nodes = np.flatnonzero(visits > visit)
                moved += move_needs(needs, nodes, (proposals // visits)[nodes], scene)[0]
            turned += turn_links(needs, turns, scene, hazards, holder)
            before, state.edges = state.edges, edges_of(needs, model.system.candidates)
            if progress >= REGROWING:
                tuning.note(before, state.edges, proposals / rounds)
            if progress >= SEARCH / 2:
                self._redraw_priors(state, rng, of_traits=number % 2 == 0)
            if progress >= FREE:
                self.move_seldom_lost(state, scene.given)
        if progress >= FREE:
            exchange_providers(model, values, state.edges, scene.given, state.random)
        if FREE <= progress < 1:
            tuning.turned[:] += turned, rounds * turns.sum()
        for name in effects if len(holder) else ():
            values[name] = values[name][holder]
        return {
            "need_acceptance": moved / max(int(proposals.sum()), 1),
            "turn_acceptance": turned / max(rounds * turns.sum(), 1),
        }

    def cell_logits(self, values: Values) -> np.ndarray:
        return np.clip(self.model.parts.links.cell_logits(values), -CERTAIN, CERTAIN)

    def scene(self, state: ChainState[Tuning], hazards: Hazards) -> Scene:
        model, values, candidates = self.model, state.values, self.model.system.candidates
        cumulative, leads = self._guides(state.tuning)
        return Scene(
            candidates.into_start, candidates.source, candidates.out_start, self.dependants,
            cumulative=cumulative, leads=leads, given=model.given(values, hazards),
            buffers=model.history(values).buffers, lags=np.empty(MOST_LAGS),
            seen=np.zeros((2, candidates.n_nodes + 1), np.int64), random=state.random,
            **self._priors(values),
        )  # fmt: skip

    def _priors(self, values: Values) -> dict[str, Any]:
        """These fields of a `Scene`."""
        links, mechanism, *_ = self.model.parts
        logit = self.cell_logits(values)[links.cells.of_link]
        return {"logit": logit, "prior": mechanism.prior(values)}

    def _guides(self, tuning: Tuning) -> tuple[np.ndarray, Leads]:
        """The last are kept, as a chain's stay the same after warm-up."""
        key, model = tuning.logit.tobytes() + tuning.interest.tobytes(), self.model
        if key not in self._last_guides:
            odds = np.exp(np.minimum(tuning.logit, 0))[model.parts.links.cells.of_link]
            into_start, suspicion = model.system.candidates.into_start, model.coincidences.suspicion
            guides = (
                suggestions(into_start, odds, suspicion),
                self.leads.weighed(odds, tuning.interest),
            )
            self._last_guides = {key: guides}
        return self._last_guides[key]

    def _redraw_priors(
        self, state: ChainState[Tuning], rng: np.random.Generator, of_traits: bool
    ) -> None:
        values, (links, mechanism, *_) = state.values, self.model.parts

        def term(log_prior: Callable[..., float]) -> float:
            return log_prior(values["needs"], mechanism.prior(values))

        self.shared.step("groupings", partial(term, log_prior_of_groupings), state, rng)
        if of_traits:
            self.shared.step("traits", partial(term, log_prior_of_all_traits), state, rng)
        links.redraw(values, state.edges, state.random)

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
