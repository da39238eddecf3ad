"""The stages of warm-up, and what the early ones change about the moves on needs."""

import numpy as np

from ici_pymc.families.outages.model.model import Hazards, OutageModel
from ici_pymc.families.outages.model.needs import (
    CERTAIN,
    KINDS,
    MOSTLY,
    SUPPLY,
)
from ici_pymc.families.outages.model.record import (
    for_another_log,
)
from ici_pymc.families.outages.sampling.need_moves import Scene
from ici_pymc.families.outages.sampling.second_look import TURNS, as_logged, whose_turn
from ici_pymc.families.outages.sampling.siblings import between_siblings
from ici_pymc.families.outages.sampling.tuning import Tuning
from ici_pymc.sampling.state import ChainState
from ici_pymc.system.system import System

# Shares of warm-up, at which:
SEARCH = 0.1  # more than plain supply from one provider is sought, and the log is filled in
FREE = 0.4  # all moves keep the posterior, but for the few repairs below
REGROWING = 0.55  # unlogged outages are drawn afresh, and slow links are noted from then on
REBUILDS = 0.15, 0.35, 0.6
UNWANTED, SELDOM = 1e-300, 1e-6
RARE = 1 / 3  # of the links from the commonest block into the same one
HARDLY_EVER = 0.1  # outages ridden through, for each that is shared
CLEARLY = 3.0  # log odds of one direction over the other


def progress_of(state: ChainState[Tuning]) -> float:
    return state.iteration / state.tune if state.iteration < state.tune else 1.0


def is_at(state: ChainState[Tuning], *shares: float) -> bool:
    """Whether this is the first draw of warm-up that is past one of these shares of it."""
    return state.iteration < state.tune and any(
        state.iteration == int(share * state.tune) + 1 for share in shares
    )


def guarded(model: OutageModel, state: ChainState[Tuning], scene: Scene) -> Scene:
    """Without the needs that would lead a young chain astray."""
    if progress_of(state) < FREE:
        scene.logit[between_siblings(model.system, state.edges)] = -CERTAIN
    if progress_of(state) < SEARCH:
        return _plain_supply_only(model, scene, state.edges)
    return scene


def _plain_supply_only(model: OutageModel, scene: Scene, edges: np.ndarray) -> Scene:
    """Any other need would let branches grow upside down. Of two assets that fail at once, the
    provider is the one that is stamped first as a rule, or else the one that fails alone less
    often, unless the prior clearly favours the other."""
    candidates, counts, prior = model.system.candidates, model.coincidences, scene.prior
    reverse = candidates.find(candidates.target, candidates.source)
    upward = (reverse >= 0) & (counts.survived > counts.survived[reverse])
    upward &= scene.logit - scene.logit[reverse] < CLEARLY
    if model.timeline.in_dates:  # a dependant with a backup also seems to fail at once
        upward &= counts.survived[reverse] < HARDLY_EVER * counts.tied
    upward = np.where(counts.is_ordered, counts.lead < 0, upward)
    scene.logit[upward & (2 * counts.tied > counts.explains) & (edges == 0)] = -CERTAIN
    prior.kind[np.arange(len(KINDS)) != SUPPLY] = UNWANTED
    joining = UNWANTED ** (1 / 3)  # a grouping's chance multiplies it, and must stay above zero
    seldom = {"join_same": joining, "join_other": joining, "switching": prior.switching * UNWANTED}
    return scene._replace(prior=prior._replace(**seldom))


def with_second_look(
    model: OutageModel, state: ChainState[Tuning], scene: Scene
) -> tuple[Scene, Hazards, np.ndarray]:
    """See `second_look`. The last is what multiplies each asset's proposals."""
    turn = whose_turn(state.values["needs"], state.iteration)
    history, plain = as_logged(model, state.values, turn), for_another_log(state.values)
    hazards = model.hazards(plain, history)
    scene = scene._replace(given=model.given(plain, hazards, history), buffers=history.buffers)
    scene.prior.kind[MOSTLY] *= SELDOM
    scene.logit[_of_rare_blocks(model.system, state.edges) & (scene.logit < CERTAIN)] = -CERTAIN
    return scene, hazards, TURNS * turn


def _of_rare_blocks(system: System, edges: np.ndarray) -> np.ndarray:
    """Per candidate, whether few links join its two blocks. Where a provider's rows are lost, such
    a link from a sibling stands in for them, and then nothing calls for them to be drawn."""
    block, candidates = system.nodes.block, system.candidates
    sender, receiver = block[candidates.source], block[candidates.target]
    links = np.zeros((block.max() + 1,) * 2)
    np.add.at(links, (sender[edges > 0], receiver[edges > 0]), 1)
    return (links < RARE * links.max(axis=0))[sender, receiver] & ~system.is_supplied
