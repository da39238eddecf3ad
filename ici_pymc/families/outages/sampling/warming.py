"""The stages of warm-up, and what the early ones change about the moves on needs."""

import numpy as np

from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.need_prior import NeedPrior
from ici_pymc.families.outages.model.needs import (
    CERTAIN,
    KINDS,
    MOSTLY,
    SUPPLY,
)
from ici_pymc.families.outages.model.record import (
    for_another_log,
)
from ici_pymc.families.outages.sampling.scene import Scene
from ici_pymc.families.outages.sampling.second_look import TURNS, as_logged, whose_turn
from ici_pymc.families.outages.sampling.siblings import between_siblings
from ici_pymc.families.outages.sampling.tuning import Tuning
from ici_pymc.sampling.state import ChainState
from ici_pymc.system.system import System

# Shares of warm-up, at which:
SEARCH = 0.1  # more than plain supply from one provider is sought, and the log is filled in
YOUNG = 0.2  # on a sound log, the moves that matter little begin to take turns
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


def is_due(state: ChainState[Tuning], pause: int, first: int) -> bool:
    """Whether a move that a chain makes once in so many draws has its turn. A young chain makes it
    in every draw, and until the end of warm-up in every few."""
    progress = progress_of(state)
    if progress < (FREE if state.tuning.is_flawed else YOUNG):
        return True
    if progress < 1:
        pause = min(pause, 2 if state.tuning.is_flawed else 4)
    return state.iteration % pause == first % pause


def guarded(model: OutageModel, state: ChainState[Tuning], scene: Scene) -> Scene:
    """Without the needs that would lead a young chain astray."""
    if progress_of(state) < FREE:
        is_barred = between_siblings(model.system, state.edges)
        scene = scene._replace(is_barred=is_barred, prior=seldom_mostly(scene.prior))
    if progress_of(state) < SEARCH:
        return _plain_supply_only(model, scene, state.edges)
    return scene


def seldom_mostly(prior: NeedPrior) -> NeedPrior:
    """A need that only mostly acts would hide the gaps that show rows to be lost."""
    return prior._replace(kind=prior.kind * np.where(np.arange(len(KINDS)) == MOSTLY, SELDOM, 1))


def _plain_supply_only(model: OutageModel, scene: Scene, edges: np.ndarray) -> Scene:
    """Any other need would let branches grow upside down. Of two assets that fail at once, the
    provider is the one that is stamped first as a rule, or else the one that fails alone less
    often, unless the prior clearly favours the other."""
    candidates, counts, prior = model.system.candidates, model.coincidences, scene.prior
    reverse = candidates.find(candidates.target, candidates.source)
    upward = (reverse >= 0) & (counts.survived > counts.survived[reverse])
    logit = scene.logit[scene.cell]
    upward &= logit - logit[reverse] < CLEARLY
    if model.timeline.in_dates:  # a dependant with a backup also seems to fail at once
        upward &= counts.survived[reverse] < HARDLY_EVER * counts.tied
    upward = np.where(counts.is_ordered, counts.lead < 0, upward)
    scene.is_barred[upward & (2 * counts.tied > counts.explains) & (edges == 0)] = True
    prior.kind[np.arange(len(KINDS)) != SUPPLY] = UNWANTED
    joining = UNWANTED ** (1 / 3)  # a grouping's chance multiplies it, and must stay above zero
    seldom = {"join_same": joining, "join_other": joining, "switching": prior.switching * UNWANTED}
    return scene._replace(prior=prior._replace(**seldom))


def with_second_look(
    model: OutageModel, state: ChainState[Tuning], scene: Scene
) -> tuple[Scene, np.ndarray]:
    """See `second_look`. The second is what multiplies each asset's proposals."""
    turn = whose_turn(state.values["needs"], state.iteration)
    history, plain = as_logged(model, state.values, turn), for_another_log(state.values)
    hazards = model.hazards_in(history, plain)
    scene = scene._replace(given=model.given(plain, hazards, history), buffers=history.buffers)
    is_free = scene.logit[scene.cell] < CERTAIN
    scene.is_barred[_of_rare_blocks(model.system, state.edges) & is_free] = True
    return scene, TURNS * turn


def _of_rare_blocks(system: System, edges: np.ndarray) -> np.ndarray:
    """Per candidate, whether few links join its two blocks. Where a provider's rows are lost, such
    a link from a sibling stands in for them, and then nothing calls for them to be drawn."""
    block, candidates = system.nodes.block, system.candidates
    sender, receiver = block[candidates.source], block[candidates.target]
    links = np.zeros((block.max() + 1,) * 2)
    np.add.at(links, (sender[edges > 0], receiver[edges > 0]), 1)
    return (links < RARE * links.max(axis=0))[sender, receiver] & ~system.is_supplied
