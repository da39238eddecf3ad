"""A third family, in one file: each parent that has just failed raises a node's odds alike.

P(j fails at step t | it is up) = expit(base + PUSH x its parents that failed at t - 1)
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from ici_pymc.families.protocol.by_cascade import CascadeWise
from ici_pymc.families.protocol.family import Family
from ici_pymc.families.protocol.fitting import Fitting
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.families.protocol.records import LinkTests, Replay
from ici_pymc.families.protocol.scenarios import DAMAGED, UNTRACED, Failures
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.grid import to_grid
from ici_pymc.model.links.part import BlockDensities
from ici_pymc.model.model import Model
from ici_pymc.model.pace import Pace
from ici_pymc.model.parameters import LOGIT, Normal, Shown
from ici_pymc.model.part import Part
from ici_pymc.runtime.compiled import random_state, uniform
from ici_pymc.sampling.state import ChainState, Stepper

PUSH, STEPS = 5.0, 5  # every cascade is watched for so many steps
BASE = Normal("base_logit", -4.0, 1.0, shown=Shown("base", "Chance of failing unpushed", LOGIT))


class Base(Part):
    parameters = (BASE,)


class ToyParts(NamedTuple):
    links: BlockDensities
    base: Base


@dataclass(frozen=True, eq=False, repr=False)
class ToyModel(Model):
    @cached_property
    def parts(self):
        return ToyParts(BlockDensities(self.system), Base())

    @cached_property
    def pace(self):
        return Pace(effort=50_000, tune=20, draws=100, max_draws=100)

    def matrix(self, edges):
        candidates, matrix = self.system.candidates, np.zeros((len(self.system.nodes),) * 2)
        matrix[candidates.source, candidates.target] = edges
        return matrix

    def log_likelihood(self, edges, values, steps):
        """Per cascade of a (cascade, node) array of steps, with -1 for no failure."""
        now = np.arange(2, STEPS + 1)[:, None, None]
        logit = values[BASE.name] + PUSH * (steps == now - 1) @ self.matrix(edges)
        is_up = (steps < 0) | (steps >= now)
        return (is_up * log_expit(np.where(steps == now, logit, -logit))).sum(axis=(0, 2))


def spread(matrix, base, first, rng):
    steps = np.where(first, 1, -1)
    for now in range(2, STEPS + 1):
        parents = (steps == now - 1) @ matrix
        steps[(steps < 0) & (rng.random(steps.shape) < expit(base + PUSH * parents))] = now
    return steps


class ToySampler(Stepper):
    def __init__(self, model):
        self.model, self.steps = model, to_grid(model.cascades)

    def start(self, rng, tune):
        edges = self.model.system.constraints.pinned.astype(np.int8)
        return ChainState(edges, self.model.draw_values(rng, 0.3), None, random_state(rng), tune)

    def score(self, edges, values):
        fit = self.model.log_likelihood(edges, values, self.steps).sum()
        return fit + BASE.log_density(values[BASE.name], values)

    def draw(self, state):
        rng = np.random.default_rng(int(uniform(state.random) * 2**52))
        now = self.score(state.edges, state.values)
        for link, logit in enumerate(self.model.link_logits(state.values)):
            state.edges[link] ^= 1
            then = self.score(state.edges, state.values)
            if rng.random() < expit(then - now + (logit if state.edges[link] else -logit)):
                now = then
            else:
                state.edges[link] ^= 1
        moved = state.values | {BASE.name: state.values[BASE.name] + 0.5 * rng.normal()}
        if self.score(state.edges, moved) - now > -rng.exponential():
            state.values = moved
        self.model.parts.links.redraw(state.values, state.edges, state.random)
        state.iteration += 1

    def record(self, state, tally):
        return {"log_posterior": self.score(state.edges, state.values)}


class ToyFitting(Fitting):
    model = ToyModel

    def sampler(self, model, moves):
        return ToySampler(model)


class ToyJudging(CascadeWise):
    def evidence(self, fit):
        steps, candidates = to_grid(fit.cascades), fit.system.candidates
        source, target = steps[:, candidates.source], steps[:, candidates.target]
        spared = (target < 0) | (target > source + 1)
        counts = (((source > 0) & mask).sum(axis=0) for mask in (target == source + 1, spared))
        return LinkTests.of_counts(*counts)

    def log_likelihoods(self, draws, held, seed):
        return np.array([d.model.log_likelihood(d.edges, d.values, to_grid(held)) for d in draws])

    def replay(self, draw, rng, min_steps):
        log, matrix = draw.model.cascades, draw.model.matrix(draw.edges)
        steps = spread(matrix, draw.values[BASE.name], to_grid(log) == 1, rng)
        replayed = Cascades.from_events(log.nodes, *np.nonzero(steps > 0), steps[steps > 0])
        return Replay(replace(replayed, names=log.names))


class ToyForecaster(Forecaster):
    def forward(self, draw, damage, scenario, seed):
        model, (safe, closed) = self.fit.model, scenario.protected
        first = np.zeros((damage.n_runs, len(safe)), bool)
        first[damage.run, damage.node] = ~safe[damage.node]
        base, matrix = (
            self.draws[draw].values[BASE.name],
            model.matrix(self.draws[draw].edges * ~closed),
        )
        base = np.where(safe, -np.inf, base)
        if not scenario.leak:  # so only a push can bring a node down
            base, matrix = base - 1e3, matrix * (1 + 1e3 / PUSH)
        steps = spread(matrix, base, first, np.random.default_rng(seed))
        run, node = np.nonzero(steps > 0)
        start = steps[run, node] - 1.0
        return Failures.lasting(run, node, start, np.where(start == 0, DAMAGED, UNTRACED))


TOY = Family("toy", ToyFitting(), ToyJudging(), ToyForecaster)
