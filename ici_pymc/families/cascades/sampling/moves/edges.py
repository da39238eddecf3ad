"""The network's moves, bound to one system and its evidence."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from ici_pymc.errors import InputError, suggestion
from ici_pymc.families.cascades.model.evidence import Evidence, causes_by_failure
from ici_pymc.families.cascades.model.mechanisms.attribution import Exposures
from ici_pymc.families.cascades.model.mechanisms.likelihood import background_exposure
from ici_pymc.families.cascades.sampling.moves.flips import (
    ACCEPTED,
    BROKE_RULE,
    MOVES,
    PROPOSED,
    SCAN,
    SWAP,
    Network,
    Weights,
    log_link_terms,
    recount,
    run_draw,
    run_moves,
    toggle,
)
from ici_pymc.families.cascades.sampling.moves.rivals import mark_close_calls, run_focus
from ici_pymc.families.cascades.sampling.moves.weights import fill_weights
from ici_pymc.logs.dynamics import Clock, Rates
from ici_pymc.model.links.wiring import wiring_of
from ici_pymc.runtime.compiled import uniform
from ici_pymc.system.limits import LIMITS
from ici_pymc.system.networks import make_valid
from ici_pymc.system.system import System

# Chosen by effective samples per second: see benchmarks/moves.py. Where every draw also pays for
# new parameters and weights, more moves per draw are the better use of the time.
MOVES_IF_FIXED: Mapping[str, float] = {"scan": 1, "swap": 0.1}
MOVES_IF_LEARNED: Mapping[str, float] = {"scan": 2, "swap": 0.3, "focus": 4}
# In a large system nearly every link is settled, so the effort goes to the few that are not.
MOVES_IF_LARGE: Mapping[str, float] = {"scan": 1, "swap": 0.1, "focus": 4}
FEWEST_EXCHANGES = 2000  # a limit below this would save less than the rest of a draw costs
REPAIR_TRIES = 200


def checked_weights(moves: Mapping[str, float]) -> list[float]:
    """The moves' weights in the kernel's order."""
    for name, weight in moves.items():
        if name not in MOVES:
            raise InputError(
                f"Unknown move {name!r}: choose from {MOVES}.{suggestion(name, MOVES)}"
            )
        LIMITS["moves"].check(f"The weight of move {name!r}", weight)
    if not any(weight for name, weight in moves.items() if name not in ("swap", "focus")):
        raise InputError("Swaps and focus never change most links: add scan, flip or tnt.")
    return [moves.get(name, 0) for name in MOVES]


class EdgeMoves:
    """Holds the kernels' buffers. Nothing in them outlasts a draw, so chains can share one."""

    def __init__(
        self,
        system: System,
        clock: Clock,
        evidence: Evidence,
        moves: Mapping[str, float],
        scanned: np.ndarray | None = None,
    ) -> None:
        """`scanned` lists the links that a scan visits, where others are drawn elsewhere."""
        self.system, self.clock, self.mix = system, clock, dict(moves)
        self.n_links, self.wiring = len(system.candidates), wiring_of(system)
        self.scanned = np.arange(self.n_links) if scanned is None else scanned
        scan, flip, tnt, swap, self.focus_rate = weights = checked_weights(moves)
        self.swaps_per_link = float(swap)
        self.counts = np.ceil([scan, flip * self.n_links, tnt * self.n_links, 0, 0]).astype(
            np.int64
        )
        self.statistics = [
            (f"{name}_{rate}", move, outcome)
            for move, name in enumerate(MOVES)
            if weights[move]
            for rate, outcome in (("accept", ACCEPTED), ("rule_reject", BROKE_RULE))
        ]
        self.use(evidence)

    def use(self, evidence: Evidence) -> None:
        n_links, n_failures = self.n_links, len(evidence.failure_event)
        self.evidence = evidence
        self.exposures = Exposures(evidence, self.clock, len(self.system.nodes))
        cause_start, cause_link = causes_by_failure(evidence)
        most_causes = np.diff(cause_start).max(initial=0)
        self.weights = Weights(
            np.empty(n_links), np.empty(n_links),
            # Unsigned, so that the inner loops need not allow for negative indices.
            evidence.pair_start.astype(np.uint32), evidence.pair_failure.view(np.uint32),
            np.empty(len(evidence.pair_failure)), np.empty(n_failures),
            cause_start, cause_link, np.zeros(1, bool), np.empty(most_causes),
            self.clock.continuous,
        )  # fmt: skip
        self.network = Network(
            np.empty(n_links, np.int8), np.empty(n_failures), np.empty(n_failures, np.int32),
            np.empty(self.system.constraints.n_rules, np.int32), np.empty(n_links, np.int32),
            np.empty(n_links, np.int32), np.zeros(1, np.int64), np.zeros(2, np.int64),
        )  # fmt: skip

    def weigh(self, logit: np.ndarray, rates: Rates, extra_leak: float) -> None:
        _, summed, exposure = self.exposures.at_delay(rates.delay)
        self.weights.logit[:] = logit
        fill_weights(self.weights, self.evidence, rates, exposure, summed, extra_leak)

    def run(self, edges: np.ndarray, random: np.ndarray) -> np.ndarray:
        """Move `edges` in place, and return the tally of (move, outcome)."""
        tally = np.zeros((len(MOVES), 4), np.int64)
        run_draw(
            self.wiring, self.weights, self.network, edges, self.swaps_per_link, self.counts,
            self.scanned, tally, random,
        )  # fmt: skip
        return tally

    def focus(
        self, edges: np.ndarray, effort: np.ndarray, tally: np.ndarray, random: np.ndarray
    ) -> None:
        """After `run`: exchanges among rival parents, costing at most about one scan."""
        rivals, most = np.flatnonzero(effort), max(len(self.scanned) / 4, FEWEST_EXCHANGES)
        rate = min(float(self.focus_rate), most / max(int(effort[rivals].sum()), 1))
        bound = self.wiring, self.weights, self.network
        run_focus(*bound, rivals, effort, rate, np.empty(3, np.int64), tally, random)
        edges[rivals] = self.network.edges[rivals]

    def mark_close_calls(self, effort: np.ndarray) -> None:
        """After `run`: give some effort to the parents that are a close call."""
        mark_close_calls(self.wiring, self.weights, self.network, effort)

    def run_against(
        self, edges: np.ndarray, other_terms: Callable[[np.ndarray], float], random: np.ndarray
    ) -> np.ndarray:
        """The slow path: each compiled move proposes, and the model's other terms decide.

        A move is reversible for the compiled terms, so those cancel from this second test.
        """
        tally, current = np.zeros((len(MOVES), 4), np.int64), other_terms(edges)
        bound = self.wiring, self.weights, self.network
        self.network.edges[:] = edges
        recount(*bound)
        for move, once in enumerate(np.eye(len(MOVES), dtype=np.int64)):
            count = self.counts[move] * (len(edges) if move == SCAN else 1)
            if move == SWAP:
                count = math.ceil(self.swaps_per_link * self.network.n_present[0])
            for i in range(count):
                accepted, link = tally[move, ACCEPTED], i % len(edges)
                run_moves(*bound, once, self.scanned[link : link + 1], tally, random)
                if tally[move, ACCEPTED] == accepted:
                    continue
                proposed = other_terms(self.network.edges)
                if current == -np.inf or math.log(uniform(random)) < proposed - current:
                    current = proposed
                    continue
                tally[move, ACCEPTED] -= 1
                for changed in self.network.changed[self.network.changed >= 0]:
                    toggle(*bound, changed)
        edges[:] = self.network.edges
        return tally

    def rates_of(self, tally: np.ndarray) -> dict[str, float]:
        """Each used move's share of proposals accepted, and rejected for breaking a rule."""
        rows = tally.tolist()
        return {
            name: rows[move][outcome] / (rows[move][PROPOSED] or 1)
            for name, move, outcome in self.statistics
        }

    def log_likelihood(self, rates: Rates) -> float:
        """Of the network that the last run left, read off its counters."""
        survived = background_exposure(self.evidence, rates).sum()
        return log_link_terms(self.weights, self.network) - survived

    def explain(self, edges: np.ndarray, rates: Rates, random: np.ndarray) -> None:
        """Give a cause, in place, to every failure that has neither one nor a leak."""
        evidence, constraints = self.evidence, self.system.constraints
        if rates.leak.all() and rates.shock.all():
            return
        node, cascade = evidence.failure_node, evidence.failure_cascade
        leakless = sum(own[node] * shared[cascade] for own, shared in rates.backgrounds) == 0
        usable = ~constraints.forbidden & ~constraints.excluded_by(constraints.pinned)
        for _ in range(REPAIR_TRIES):
            unexplained = leakless & (evidence.possible_causes(edges > 0) == 0)
            if not unexplained.any():
                return
            rng = np.random.default_rng(int(uniform(random) * 2**52))
            link = evidence.pair_link
            pairs = rng.permutation(
                np.flatnonzero(unexplained[evidence.pair_failure] & usable[link])
            )
            added = link[pairs[np.unique(evidence.pair_failure[pairs], return_index=True)[1]]]
            opposite = constraints.opposite[added]
            edges[opposite[opposite >= 0]], edges[added] = 0, 1
            edges[:] = make_valid(self.system, edges, rng)
        raise InputError("With no leak, no valid network explains every failure. Learn the leak.")
