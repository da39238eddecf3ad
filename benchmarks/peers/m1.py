"""The paper's M-1, advanced by a fixed number of proposals so that a clock can stop it."""

import math
from collections.abc import Callable

import numpy as np

from benchmarks.peers.briefing import LEAK, Briefing
from benchmarks.peers.cases import SPREAD
from ici_pymc.logs.cascades import Cascades
from ici_pymc.paper.variants.chain import Parts, propose_until_accepted
from ici_pymc.paper.variants.graph import Graph, graph_of
from ici_pymc.paper.variants.likelihoods import log_likelihood, log_of
from ici_pymc.paper.variants.table import M1
from ici_pymc.paper.variants.validation import NONE, validator_of
from ici_pymc.runtime.compiled import kernel, random_state

PROPOSALS_PER_DRAW = 100


def m1_chain(
    told: Briefing, cascades: Cascades, rng: np.random.Generator
) -> tuple[Callable[[], None], Callable[[], np.ndarray]]:
    """One function that draws, and one that gives the candidates now present."""
    system, pairs = told.system, told.system.candidates
    validation = M1.validation if system.constraints.n_rules else NONE
    parts = Parts(
        M1.proposal,
        M1.likelihood,
        log_of(cascades, SPREAD, LEAK),
        validator_of(validation, system, pairs, told.start),
        math.log(told.density / (1 - told.density)),
    )
    graph, random = graph_of(pairs, told.start), random_state(rng)
    _propose(parts, graph, 0, random)  # compiles
    return (
        lambda: _propose(parts, graph, PROPOSALS_PER_DRAW, random),
        lambda: graph.order[: graph.n_links[0]],
    )


@kernel
def _propose(parts: Parts, graph: Graph, proposals: int, random: np.ndarray) -> None:
    current = log_likelihood(parts.likelihood, parts.log, graph)
    while proposals:
        _, current, made = propose_until_accepted(parts, graph, current, proposals, random)
        proposals -= made
