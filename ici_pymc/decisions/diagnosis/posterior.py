"""Draws from the posterior over what has happened so far, given the alarms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ici_pymc.decisions.diagnosis.alarms import Alarms
from ici_pymc.decisions.diagnosis.chances import ABSENT, CALM, DAMAGE, LOSS, Explanation, Incident
from ici_pymc.decisions.diagnosis.moves import Chain, Silence, Suspects, advance
from ici_pymc.decisions.diagnosis.order import Order, links_of
from ici_pymc.decisions.diagnosis.suspects import suspects_of
from ici_pymc.families.protocol.scenarios import DAMAGED, History
from ici_pymc.families.protocol.spreading import NEVER, Spreading
from ici_pymc.runtime.compiled import random_state
from ici_pymc.system.candidates import offsets

# Beta priors on the chance that an outage sends no alarm, as counts of (sent, silent).
KNOCK_ON_PRIOR, DAMAGE_PRIOR = (4.0, 1.0), (2.0, 1.0)
STATED = 1e6  # the count that stands for a chance which the user gives
CHAINS, WARM_UP, DRAWS = 8, 40, 120  # the last two for each chain
FEWEST_MOVES, MOVES_PER_ALARM, MOST_MOVES = 100, 3, 1_500  # between two draws


@dataclass(frozen=True, eq=False)
class Histories:
    """A row per outage in each of many histories, in the family's ticks."""

    count: int
    now: float
    history: np.ndarray  # ascending
    node: np.ndarray
    start: np.ndarray
    end: np.ndarray  # inf: still down
    cause: np.ndarray  # the row of the outage that brought it down, or DAMAGED
    waits: np.ndarray  # whether it comes back with its supply
    silent: np.ndarray
    planned: np.ndarray
    missing: float  # the chance that an outage which is no damage sends no alarm

    @cached_property
    def _first_row(self) -> np.ndarray:
        return offsets(self.history, self.count)

    def __getitem__(self, number: int) -> History:
        rows = slice(*self._first_row[number : number + 2])
        via = np.where(self.cause[rows] == DAMAGED, DAMAGED, self.node[self.cause[rows]])
        return History(
            self.now, self.node[rows], self.start[rows], self.end[rows], via, self.waits[rows]
        )


def histories_behind(
    alarms: Alarms,
    spreading: Spreading,
    order: Order,
    unlogged: np.ndarray,
    missing: float | None,
    rng: np.random.Generator,
) -> Histories:
    """`unlogged` is the share of each asset's outages that the fitted log lacks. `missing` is the
    chance that an outage of a monitored asset sends no alarm, where that is known."""
    n_nodes, (group, rank, needs) = len(unlogged), order
    first_slot = offsets(alarms.node, n_nodes) + np.arange(n_nodes + 1)
    node = np.repeat(np.arange(n_nodes), np.diff(first_slot))
    is_silent = np.append(np.diff(node) > 0, True)
    start, end, planned = np.full(len(node), ABSENT), np.full(len(node), ABSENT), ~is_silent
    start[~is_silent], end[~is_silent], planned[~is_silent] = alarms[1:4]
    incident = Incident(
        spreading._replace(needs=needs), -spreading.memory, alarms.now,
        offsets(needs.owner, spreading.n_draws * n_nodes), first_slot, planned, rank,
    )  # fmt: skip
    silence = _silence(incident, alarms, unlogged, missing)
    suspects = suspects_of(incident, silence, alarms, group, rng)
    moves = min(FEWEST_MOVES + MOVES_PER_ALARM * len(alarms.node), MOST_MOVES)

    drawn, tallies, rows = [], [], 0
    for number in range(CHAINS):
        draw = number * spreading.n_draws // CHAINS
        chain = _first_chain(incident, silence, suspects, start, end, draw, rng)
        advance(incident, silence, suspects, chain, WARM_UP * moves)
        for _ in range(DRAWS):
            advance(incident, silence, suspects, chain, moves)
            state, slot = chain.kept, np.flatnonzero(chain.kept.start != ABSENT)
            cause = state.cause[slot]
            cause = np.where(cause == DAMAGE, DAMAGED, rows + np.searchsorted(slot, cause))
            drawn.append((slot, state.start[slot], state.end[slot], cause, state.waits[slot]))
            tallies.append(chain.tally[0, 0].copy())
            rows += len(slot)
    slot, began, ended, cause, waits = map(np.concatenate, zip(*drawn, strict=True))
    ended = np.where(is_silent[slot], ended, end[slot])  # with the promised ends
    sent, silent = np.transpose(tallies)
    return Histories(
        len(drawn), (alarms.zero + alarms.now) * spreading.tick,
        np.repeat(np.arange(len(drawn)), [len(one[0]) for one in drawn]), node[slot],
        (alarms.zero + began) * spreading.tick,
        np.where(ended < NEVER, alarms.zero + ended, np.inf) * spreading.tick, cause,
        waits, is_silent[slot], planned[slot], float(np.mean(silent / (sent + silent))),
    )  # fmt: skip


def _silence(
    incident: Incident, alarms: Alarms, unlogged: np.ndarray, missing: float | None
) -> Silence:
    spreading, mute = incident.spreading, np.where(missing is None, unlogged, unlogged == 1)
    mute[alarms.node] = mute[alarms.node] == 1
    possible = (mute > 0) | (missing != 0)
    possible[alarms.node[(alarms.end >= alarms.now) | (not spreading.repeats)]] = False
    prior = np.array([KNOCK_ON_PRIOR, DAMAGE_PRIOR])
    if missing is not None:
        prior[:] = STATED * (1 - missing), max(STATED * missing, 1e-9)
    lingers = min(int(spreading.needs.outlives.max(initial=0)), spreading.memory)
    return Silence(possible, mute, prior, -lingers)


def _first_chain(
    incident: Incident,
    silence: Silence,
    suspects: Suspects,
    start: np.ndarray,
    end: np.ndarray,
    draw: int,
    rng: np.random.Generator,
) -> Chain:
    """With nothing but the alarms."""
    spreading, n_nodes = incident.spreading, len(silence.possible)
    need, provider, _ = links_of(spreading.needs, n_nodes)
    room = np.bincount(spreading.needs.owner[need], np.diff(incident.first_slot)[provider])
    kept, tried = (
        Explanation(
            begun, np.where(end > incident.now, NEVER, end), np.full(len(end), DAMAGE),
            np.zeros(len(end), bool), np.full(n_nodes, draw), np.zeros(n_nodes, bool),
            np.array([0 if spreading.opens else CALM, 0]),
            np.empty((int(room.max(initial=0)), len(LOSS)), np.int64),
        )
        for begun in (np.full(len(start), ABSENT), start.copy())
    )  # fmt: skip
    mark, touched, queue = np.zeros((3, n_nodes), np.int64)
    chain = Chain(
        kept, tried, np.zeros((2, n_nodes)), np.array([silence.prior] * 2),
        np.append(spreading.shocks.hazard.sum(axis=1), spreading.damage.sum()),
        mark, touched, queue, np.zeros(2, np.int64), random_state(rng),
    )  # fmt: skip
    advance(incident, silence, suspects, chain, 0)
    return chain
