"""One draw of one chain. `EdgeMetropolis` and the run loop both take their draws from here."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import expit

from ici_pymc.families.cascades.model.evidence import build_evidence
from ici_pymc.families.cascades.model.model import LARGE, CascadeModel
from ici_pymc.families.cascades.model.records.missed_or_late import latent_sweeps
from ici_pymc.families.cascades.sampling.builtin import BuiltInParameters
from ici_pymc.families.cascades.sampling.moves.edges import (
    MOVES_IF_FIXED,
    MOVES_IF_LARGE,
    MOVES_IF_LEARNED,
    EdgeMoves,
)
from ici_pymc.families.cascades.sampling.moves.latent import LatentMoves
from ici_pymc.families.cascades.sampling.parameters import Parameters
from ici_pymc.logs.dynamics import probability_of
from ici_pymc.logs.grid import from_grid, records_of
from ici_pymc.runtime.compiled import random_state
from ici_pymc.sampling.slowness import Slowness
from ici_pymc.sampling.state import ChainState, Stepper, WarmStart
from ici_pymc.system.networks import make_valid

# With rich data a wrong parent is hard to leave. An extra leak, fading to nothing over the first
# part of warm-up, lets failures go unexplained until the right parents are found.
EXTRA_LEAK = 0.1
TEMPERED_SHARE = 0.5
FOCUS_REVIEWS = 5  # how often the rest of warm-up looks for rival parents
MOST_EFFORT = 64  # for one link, over that for a close call

OtherTerms = Callable[[np.ndarray], float]


class Sampler(Stepper):
    model: CascadeModel

    def __init__(
        self,
        model: CascadeModel,
        parameters: Parameters,
        moves: Mapping[str, float] | None,
        latent: bool,
    ) -> None:
        self.model, self.parameters, self.latent = model, parameters, latent
        if moves is None and len(model.system.candidates) > LARGE:
            moves = MOVES_IF_LARGE
        elif moves is None:
            moves = MOVES_IF_FIXED if parameters.constant else MOVES_IF_LEARNED
        self.moves = EdgeMoves(model.system, model.clock, model.evidence, moves, parameters.active)
        self.mix, self.statistics = self.moves.mix, [name for name, _, _ in self.moves.statistics]
        self.n_spreads = len(model.system.candidates) * model.parts.mechanism.spread.varies
        self.weighed_for: float | None = None  # the extra leak, where nothing else can change
        self.steps_in_use: np.ndarray | None = None
        self.extra_leak = EXTRA_LEAK
        if model.clock.continuous:  # there is no step, so start from the log's own failure rate
            at_risk = model.evidence.window.sum() * len(model.system.nodes)
            self.extra_leak = len(model.evidence.failure_event) / max(at_risk, 1e-300)
        if latent:
            self.records = records_of(model.cascades)
            self.latent_moves = LatentMoves(*self.records, self.moves.wiring, model.clock.horizon)
            self.sweeps = latent_sweeps(self.records[0].size)

    def start(
        self,
        rng: np.random.Generator,
        tune: int,
        others: Mapping[str, Any] | None = None,
        given: Mapping[str, Any] | None = None,
    ) -> ChainState:
        """A valid, dispersed start. `others` are the values that this sampler does not move,
        and `given` those of its own that are to start as they are."""
        values = {**(others or {}), **self.parameters.dispersed(rng, given or {})}
        logit, rates, _ = self.parameters.inputs(values)
        edges = make_valid(self.model.system, rng.random(len(logit)) < expit(logit), rng)
        steps = self.records[0].copy() if self.latent else None
        state: ChainState = ChainState(edges, values, steps, random_state(rng), tune)
        if self.moves.focus_rate:
            state.effort = np.zeros(len(edges), np.uint8)
        self._use_steps(state)
        self.moves.explain(edges, rates, state.random)
        return state

    def warm_start(self, state: ChainState, earlier: WarmStart) -> None:
        state.edges, state.values = earlier.edges, state.values | earlier.values
        self.moves.explain(state.edges, self.parameters.inputs(state.values)[1], state.random)

    def record(self, state: ChainState, tally: np.ndarray) -> dict[str, Any]:
        assert isinstance(self.parameters, BuiltInParameters)
        found: dict[str, Any] = self.moves.rates_of(tally)
        found["log_posterior"] = self.parameters.log_posterior(state, self.moves, self.rates)
        if state.steps is not None:
            found["true_steps"] = state.steps
        if self.n_spreads:
            found["link_spread"] = probability_of(self.rates.strength[state.edges > 0])
        return found

    def draw(self, state: ChainState, other_terms: OtherTerms | None = None) -> np.ndarray:
        """Advance `state` in place, and return the tally of (move, outcome)."""
        moves, tempered_draws = self.moves, int(TEMPERED_SHARE * state.tune)
        extra_leak = 0.0
        if state.iteration < tempered_draws and other_terms is None:
            extra_leak = self.extra_leak * (1 - state.iteration / tempered_draws) ** 3
        if self.latent or not self.parameters.constant or self.weighed_for != extra_leak:
            self.prepare(state, extra_leak, links_held=other_terms is not None)
        if other_terms is None:
            tally = moves.run(state.edges, state.random)
            if state.effort is not None:
                self._focus(state, state.effort, tally)
        else:
            tally = moves.run_against(state.edges, other_terms, state.random)
        if extra_leak:  # never leave a state that the true model rules out
            moves.explain(state.edges, self.rates, state.random)
        state.iteration += 1
        return tally

    def _focus(self, state: ChainState, effort: np.ndarray, tally: np.ndarray) -> None:
        untempered = range(int(TEMPERED_SHARE * state.tune), state.tune)
        if state.iteration in untempered[:: max(len(untempered) // FOCUS_REVIEWS, 1)]:
            self.moves.mark_close_calls(effort)
        self.moves.focus(state.edges, effort, tally, state.random)

    def review(self, states: Sequence[ChainState], slowness: Slowness) -> None:
        """All chains get the rivals that any has found, and twice the effort on slow links."""
        if states[0].effort is None:
            return
        effort = np.max([state.effort for state in states], axis=0)
        rivals, slow = slowness.rivals(self.moves.wiring.target), slowness.link[slowness.slow]
        effort[rivals] = np.maximum(effort[rivals], 1)
        effort[slow] = np.clip(2 * effort[slow], 2, MOST_EFFORT)
        for state in states:
            state.effort = effort.copy()

    def prepare(self, state: ChainState, extra_leak: float, links_held: bool = False) -> None:
        """Redraw the parameters and the latent steps, and weigh the moves for what results."""
        self._use_steps(state)
        self.parameters.update(state, self.moves, extra_leak)
        logit, self.rates, noise = self.parameters.inputs(state.values)
        if state.steps is not None and noise is not None:
            given = state.steps, state.edges, self.rates, noise, state.random, extra_leak
            if links_held:
                self.latent_moves.run(*given)
            else:
                weight = (self.model.evidence.explains + 0.5) * np.sqrt(expit(logit))
                with self.parameters.lent(state.values) as common:
                    self.latent_moves.run(*given, logit, weight, self.sweeps, common)
            self._use_steps(state)
        self.moves.weigh(logit, self.rates, extra_leak)
        self.weighed_for = extra_leak

    def _use_steps(self, state: ChainState) -> None:
        if state.steps is None or np.array_equal(state.steps, self.steps_in_use):  # type: ignore[arg-type]
            return
        model, self.steps_in_use = self.model, state.steps.copy()
        cascades = from_grid(state.steps, model.cascades)
        self.moves.use(build_evidence(cascades, model.system.candidates, model.clock))


def builtin_sampler(model: CascadeModel, moves: Mapping[str, float] | None = None) -> Sampler:
    """What `EdgeMetropolis` holds for a built-in model, without a PyMC graph."""
    return Sampler(model, BuiltInParameters(model), moves, bool(model.records.latent))
