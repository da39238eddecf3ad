"""The run loop: all chains advance in short segments, and what they draw is summed and stored."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ici_pymc.model.pace import EFFORT_PER_SECOND
from ici_pymc.runtime.interrupts import uninterrupted
from ici_pymc.sampling.run.budget import Budget
from ici_pymc.sampling.run.segments import Segment, is_large
from ici_pymc.sampling.run.workers import Advance
from ici_pymc.sampling.slowness import Slowness
from ici_pymc.sampling.state import ChainState, Stepper, WarmStart

BATCHES = 8  # per chain; their means give each link's Monte Carlo error and R-hat
WARM_BATCHES = 4
SHORTEST_REVIEW = 10  # draws of a batch


@dataclass
class Run:
    sampler: Stepper
    budget: Budget
    seed: int
    target: int  # draws per chain at the next verdict
    states: list[ChainState]
    batch_size: int
    present: np.ndarray  # (chain, batch, link): the number of draws that hold the link
    spread: np.ndarray  # (chain, link): the sum of its spread over those draws
    thin: int = 1  # of the variables that grow with the data
    draws: dict[str, list[np.ndarray]] = field(default_factory=dict)  # pieces of (chain, draw, ...)

    @classmethod
    def begin(
        cls, sampler: Stepper, budget: Budget, seed: int, warm: Sequence[WarmStart] = ()
    ) -> "Run":
        """`warm` holds networks and parameters to start from, in place of dispersed ones."""
        rngs = np.random.default_rng(seed).spawn(budget.chains)
        states = [sampler.start(rng, budget.tune) for rng in rngs]
        for state, earlier in zip(states, warm, strict=False):
            sampler.warm_start(state, earlier)
        n_links, batch_size = len(states[0].edges), math.ceil(budget.draws / BATCHES)
        most = 2 * math.ceil(budget.max_draws / BATCHES) + batch_size
        count_type = np.min_scalar_type(max(most, budget.tune // WARM_BATCHES))
        present = np.zeros((budget.chains, BATCHES, n_links), count_type)
        spread = np.zeros((budget.chains, sampler.n_spreads))
        return cls(sampler, budget, seed, budget.draws, states, batch_size, present, spread)

    @property
    def n_draws(self) -> int:
        """Per chain, after warm-up; negative during it."""
        return self.states[0].iteration - self.budget.tune

    @property
    def batch_draws(self) -> np.ndarray:
        return np.clip(self.n_draws - self.batch_size * np.arange(BATCHES), 0, self.batch_size)

    def extend(self, advance: Advance, after_segment: Callable[[], None]) -> None:
        """Sample until each chain has `target` draws. An interruption loses one segment."""
        target = self.target
        with uninterrupted():
            self._make_room(target)
        longest = max(5, EFFORT_PER_SECOND // 2 // self.sampler.model.pace.effort)
        while (done := self.n_draws) < target:
            to_border = self._batch_at(done)[2]
            segments = advance(self.states, min(longest, to_border, target - done), self.thin)
            with uninterrupted():
                self._add(segments, done)
            after_segment()

    def stored(self, name: str) -> np.ndarray:
        if len(self.draws[name]) > 1:
            self.draws[name] = [np.concatenate(self.draws[name], axis=1)]
        return self.draws[name][0]

    def _add(self, segments: list[Segment], done: int) -> None:
        pieces = {name: np.stack([s.draws[name] for s in segments]) for name in segments[0].draws}
        present = np.stack([segment.present for segment in segments]).astype(self.present.dtype)
        self.states = [segment.state for segment in segments]
        for name, piece in pieces.items():
            self.draws.setdefault(name, []).append(piece)
        batch, size, to_border = self._batch_at(done)
        if batch >= 0:
            self.present[:, batch] += present
            self.spread += [segment.spread for segment in segments]
            if self.n_draws == done + to_border:
                self._review(batch, size)
        if self.n_draws == 0:
            self.present[:] = 0

    def _batch_at(self, draw: int) -> tuple[int, int, int]:
        """A draw's batch, that one's size, and the draws left in it. The second half of warm-up
        borrows the first two batches; before that the batch is -1."""
        size, first = self.batch_size, 0
        if draw < 0:
            size = self.budget.tune // WARM_BATCHES
            first = -2 * size
        if draw < first:
            return -1, size, first - draw
        return (draw - first) // size, size, size - (draw - first) % size

    def _review(self, batch: int, size: int) -> None:
        """Effort only changes where a batch ends, so it is the same on any number of cores."""
        latest = np.concatenate(self.present[:, max(batch - 1, 0) : batch + 1])
        if len(latest) > 1 and size >= SHORTEST_REVIEW:
            self.sampler.review(self.states, Slowness.of(latest, size))

    def _make_room(self, target: int) -> None:
        while target > BATCHES * self.batch_size:
            self.present[:, : BATCHES // 2] = self.present[:, ::2] + self.present[:, 1::2]
            self.present[:, BATCHES // 2 :] = 0
            self.batch_size *= 2
        state = self.states[0]
        values = state.values | self.sampler.model.readable(state.values)
        draw_bytes = state.edges.nbytes + (0 if state.steps is None else state.steps.nbytes)
        draw_bytes += sum(v.nbytes for name, v in values.items() if is_large(self.sampler, name))
        room = max(self.budget.trace_megabytes * 1e6 // (draw_bytes * self.budget.chains), 1)
        while math.ceil(target / self.thin) > room:
            self.thin *= 2
            for name in [name for name in self.draws if is_large(self.sampler, name)]:
                self.draws[name] = [self.stored(name)[:, ::2].copy()]
