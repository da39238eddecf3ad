"""What each method is given. The peers are told more than the data; our sampler is not."""

from dataclasses import dataclass

import numpy as np

from benchmarks.peers.cases import SPREAD, Case
from ici_pymc.families.cascades.model.pruning import prune
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.grid import NEVER, to_grid
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.networks import make_valid
from ici_pymc.system.system import System

LEAK = 1e-6  # truly 0, but then a start that leaves one failure unexplained is impossible


@dataclass(frozen=True, eq=False)
class Briefing:
    system: System  # with our candidates
    density: float  # the true share of them that are links
    start: np.ndarray  # per candidate


@dataclass(frozen=True, eq=False)
class Job:
    system: System
    cascades: Cascades
    told: Briefing | None  # None for us
    cap: float


def brief(case: Case) -> Briefing:
    system = pruned(case.system, case.cascades)
    found = system.candidates.find(case.truth.source, case.truth.target) >= 0
    likely = share_followed(system.candidates, case.cascades) >= 0.5
    start = make_valid(system, likely, np.random.default_rng(0))
    return Briefing(system, found.sum() / len(system.candidates), start)


def pruned(system: System, cascades: Cascades) -> System:
    pruning = prune(system, cascades)
    return system if pruning is None else pruning.system


def numbers_of(pairs: Candidates) -> np.ndarray:
    return pairs.source.astype(np.int64) * pairs.n_nodes + pairs.target


def follows(pairs: Candidates, cascades: Cascades) -> np.ndarray:
    """`baselines.follow_counts` on the candidates alone, since a city has too many pairs."""
    counts = np.zeros(len(pairs))
    for step in to_grid(cascades):
        source = step[pairs.source]
        counts += (source != NEVER) & (source + 1 == step[pairs.target])
    return counts


def share_of_largest(pairs: Candidates, cascades: Cascades) -> np.ndarray:
    counts = follows(pairs, cascades)
    return counts / max(counts.max(), 1)


def share_followed(pairs: Candidates, cascades: Cascades) -> np.ndarray:
    """The counts as a share of those that the source's failures would give through a link."""
    failures = np.bincount(cascades.node, minlength=pairs.n_nodes)[pairs.source]
    return np.minimum(follows(pairs, cascades) / (SPREAD * np.maximum(failures, 1)), 1)
