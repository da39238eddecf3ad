"""Metropolis moves on one asset's change: its birth, its death, another in its place, and so on.

Half of them keep the last needs and alter the former ones. The others keep the former needs, and
are the same moves with the asset turned round. An asset with no change is passed over as a rule,
but less often where it rode losses through. The acceptance ratio allows for that.
"""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.change_prior import (
    ChangePrior,
    draw_change,
    log_prior_of_change,
)
from ici_pymc.families.outages.model.changes import (
    BEGAN,
    ENDED,
    MOVED,
    REPLACED,
    WAYS,
    copy_traits,
    has_changed,
    turn_round,
)
from ici_pymc.families.outages.model.directions import LinkPrior, log_prior_of_links
from ici_pymc.families.outages.model.likelihood import (
    END,
    START,
    Buffers,
    RowInputs,
    add_losses,
    log_gain,
)
from ici_pymc.families.outages.model.need_prior import (
    NeedPrior,
    draw_traits,
    log_prior_of_own,
    log_prior_of_traits,
)
from ici_pymc.families.outages.model.needs import (
    BACKUP,
    DATE,
    EMPTY,
    HOW,
    MOST_NEEDS,
    NONE,
    PROVIDER,
    SETTLED,
    VARIATION,
    copy_needs,
    count_needs,
    count_providers,
    on_tight_cycle,
    put_in_order,
    remove_need,
)
from ici_pymc.runtime.compiled import (
    below,
    called_kernel,
    exponential,
    kernel,
    kernel_part,
    normal,
    uniform,
)

REFUSED = -math.inf
DEATHS, REPLACEMENTS, MERGERS = 0.3, 0.35, 0.1  # shares of the proposals for an asset that changed
OF_TWO_NEEDS = 0.25  # the share of births and deaths that go with a merger or a split
PER_SURVIVAL, MOST_SURVIVALS = 4.0, 3  # what each adds to the chance of a birth, in its own units


class ChangeScene(NamedTuple):
    """What holds still. The changes themselves are those of `given.laws`."""

    links: LinkPrior
    needs: NeedPrior
    prior: ChangePrior
    suggested: ChangePrior  # the same, with more weight where the log shows a provider
    logit: float  # of the chance of a change
    effort: float  # the chance that a birth is proposed for an asset that rode no loss through
    may_end: bool  # whether a need can have ENDED
    given: RowInputs
    buffers: Buffers
    random: np.ndarray


@called_kernel
def _chance_of_birth(node: int, own: np.ndarray, scene: ChangeScene) -> float:
    rows, losses, survivals = scene.given.rows, scene.buffers.losses, 0
    for slot in range(count_needs(own)):
        row, stop = rows.first_row[node], rows.first_row[node + 1]
        for loss in range(add_losses(own, slot, rows, losses, 0)):
            began, ended = losses[loss, START], losses[loss, END]
            while row < stop and rows.last[row] < began - scene.given.laws.reach:
                row += 1
            survivals += ended - began > own[slot, BACKUP] and (
                row == stop or rows.start[row] > ended + scene.given.laws.linger
            )
    return min(scene.effort * (1 + PER_SURVIVAL * min(survivals, MOST_SURVIVALS)), 1.0)


@called_kernel
def _log_score(node: int, own: np.ndarray, scene: ChangeScene) -> float:
    changes = scene.given.laws.changes
    value = log_prior_of_own(own, scene.needs) + log_prior_of_links(node, own, scene.links)
    if has_changed(changes, node):
        value += scene.logit + log_prior_of_change(node, own, changes, scene.prior)
    return value + log_gain(node, own, scene.given, scene.buffers) if value > REFUSED else value


@kernel_part
def _forget(change: np.ndarray) -> None:
    for field in range(len(change)):
        change[field] = 0.0


@kernel_part
def _step(change: np.ndarray, n_ticks: int, random: np.ndarray) -> None:
    choice = uniform(random)
    if choice < 0.6 or change[BACKUP] == 0:
        change[DATE] += round((1 + n_ticks * 0.3 * 0.01 ** uniform(random)) * normal(random))
    elif choice < 0.85:
        change[BACKUP] *= math.exp(0.5 * 0.1 ** uniform(random) * normal(random))
    else:
        change[VARIATION] *= math.exp(0.5 * normal(random))


@called_kernel
def _merge_or_split(
    own: np.ndarray, change: np.ndarray, prior: NeedPrior, random: np.ndarray
) -> float:
    """A provider that began takes the place of another need's, or a former provider gets a need of
    its own. Half of the mergers keep that need's traits. Returns log q(back) - log q(forth)."""
    count, ratio = count_needs(own), REFUSED
    if change[HOW] <= REPLACED and count < MOST_NEEDS:
        ratio = -math.log(2 * (count + 1))
        if change[HOW] == MOVED:
            draw_traits(own[count], prior, random)
            ratio -= log_prior_of_traits(own[count], prior)
        else:
            copy_traits(change, own[count])
            copy_traits(EMPTY, change)
        own[count, 0], change[0], change[HOW] = change[0], NONE, BEGAN
        put_in_order(own)
    elif change[HOW] == BEGAN:
        slot = below(random, count)
        if own[slot, 1] == NONE and own[slot, 0] != change[PROVIDER]:
            change[0], ratio = own[slot, 0], math.log(2 * count)
            if uniform(random) < 0.5:
                change[HOW] = MOVED
                ratio += log_prior_of_traits(own[slot], prior)
            else:
                change[HOW] = REPLACED
                copy_traits(own[slot], change)
            remove_need(own, slot)
    return ratio


@called_kernel
def _to_or_from_two_needs(node: int, own: np.ndarray, birth: float, scene: ChangeScene) -> float:
    """A feed that moved also fits as two needs that only mostly act. The way between those readings
    leads through a need that began, which fits worse than either, so this takes both steps."""
    changes, random = scene.given.laws.changes, scene.random
    change, is_born = changes[node], not has_changed(changes, node)
    if count_needs(own) < 2 if is_born else change[HOW] > REPLACED:
        return REFUSED
    if is_born:
        need, n_ticks = own[below(random, count_needs(own))], scene.prior.n_ticks
        for field in range(len(EMPTY)):
            change[field] = EMPTY[field]
        change[HOW], change[PROVIDER] = BEGAN, need[below(random, count_providers(need))]
        change[DATE], change[SETTLED] = 1 + below(random, n_ticks - 1), n_ticks
        forth = log_prior_of_change(node, own, changes, scene.prior)
        forth += math.log(birth / (DEATHS * WAYS[BEGAN]))
        return _merge_or_split(own, change, scene.needs, random) - forth
    ratio = _merge_or_split(own, change, scene.needs, random)
    ratio += log_prior_of_change(node, own, changes, scene.prior)
    _forget(change)
    return ratio + math.log(_chance_of_birth(node, own, scene) / (DEATHS * WAYS[BEGAN]))


@called_kernel
def _propose(node: int, own: np.ndarray, birth: float, scene: ChangeScene) -> float:
    """In place, given the chance of a `birth` for needs that have no change. Returns
    log q(back) - log q(forth)."""
    changes, random, ratio = scene.given.laws.changes, scene.random, 0.0
    change, is_turned, choice = changes[node], uniform(random) < 0.5, uniform(random)
    is_born, date = not has_changed(changes, node), change[DATE]
    if is_turned and not is_born:
        turn_round(own, change)
    if (is_born or choice < DEATHS) and uniform(random) < OF_TWO_NEEDS:
        ratio = _to_or_from_two_needs(node, own, birth, scene)
        if is_turned and is_born and ratio > REFUSED:
            turn_round(own, change)
        return ratio
    if is_born:
        ratio = math.log(DEATHS / birth)
    elif choice < DEATHS + REPLACEMENTS:
        ratio = log_prior_of_change(node, own, changes, scene.suggested)
    if not is_born and choice < DEATHS:
        _forget(change)
        return ratio + math.log(_chance_of_birth(node, own, scene) / DEATHS)
    if is_born or choice < DEATHS + REPLACEMENTS:
        draw_change(node, own, change, scene.suggested, random)
        if not is_born and uniform(random) < 0.7:
            change[DATE] = date
        forth = log_prior_of_change(node, own, changes, scene.suggested)
        ratio = ratio - forth if forth > REFUSED else REFUSED
    elif choice > 1 - MERGERS:
        ratio = _merge_or_split(own, change, scene.needs, random)
    else:
        _step(change, scene.prior.n_ticks, random)
    if is_turned and ratio > REFUSED:
        turn_round(own, change)
    return ratio


@kernel
def move_changes(needs: np.ndarray, attempts: int, scene: ChangeScene) -> int:
    """Returns how many proposals were accepted."""
    changes, reach, accepted = scene.given.laws.changes, scene.given.laws.reach, 0
    kept, was = np.empty(needs.shape[1:]), np.empty((1, changes.shape[1]))
    seen = np.zeros((2, len(needs) + 1), np.int64)
    for node in range(len(needs)):
        own, change = needs[node], changes[node : node + 1]
        if has_changed(changes, node) and _log_score(node, own, scene) == REFUSED:
            _forget(changes[node])  # a start from an earlier fit may have other candidates
        now, birth = math.nan, _chance_of_birth(node, own, scene)
        for _ in range(attempts):
            if not has_changed(changes, node) and uniform(scene.random) > birth:
                continue
            if math.isnan(now):
                now = _log_score(node, own, scene)
                copy_needs(own, kept)
                copy_needs(change, was)
            ratio = _propose(node, own, birth, scene)
            then = _log_score(node, own, scene) if ratio > REFUSED else REFUSED
            is_good = then > REFUSED and then - now + ratio > -exponential(scene.random)
            is_good &= scene.may_end or change[0, HOW] != ENDED
            if is_good and not on_tight_cycle(needs, node, reach, seen, changes):
                now, birth, accepted = then, _chance_of_birth(node, own, scene), accepted + 1
                copy_needs(own, kept)
                copy_needs(change, was)
            else:
                copy_needs(kept, own)
                copy_needs(was, change)
    return accepted
