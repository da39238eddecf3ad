"""Trading an asset's link from a sibling for unlogged outages of their provider, and back.

Where a provider's row is lost, another of its dependants is the best witness of that outage, and
a link from it explains the same events as an unlogged outage would. Neither can come or go alone,
so this move changes the asset's providers and grows those outages anew.
"""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.directions import LinkPrior, log_prior_of_links
from ici_pymc.families.outages.model.need_prior import (
    NeedPrior,
    draw_traits,
    log_prior_of_own,
    log_prior_of_traits,
)
from ici_pymc.families.outages.model.needs import (
    BACKUP,
    EMPTY,
    KIND,
    MOST_NEEDS,
    MOST_PROVIDERS,
    NONE,
    copy_needs,
    count_needs,
    count_providers,
    on_tight_cycle,
    put_in_order,
    slot_of,
)
from ici_pymc.families.outages.sampling.record_moves import Faults
from ici_pymc.families.outages.sampling.record_rows import NO_ROW, Ledger, _gain_around
from ici_pymc.families.outages.sampling.regrowth import Trio, clear, grow, put_back, take_out
from ici_pymc.runtime.compiled import (
    below,
    called_kernel,
    exponential,
    kernel,
    kernel_part,
    uniform,
)

REFUSED = -math.inf
UPWARD = 0.7  # the share of proposals that give up a witness
REPLACE, OWN_NEED, SAME_NEED = range(3)  # the ways to take one on


class Network(NamedTuple):
    needs: np.ndarray
    links: LinkPrior
    prior: NeedPrior


@called_kernel
def _count_all_providers(own: np.ndarray) -> int:
    count = 0
    for slot in range(count_needs(own)):
        count += count_providers(own[slot])
    return count


@called_kernel
def _any_provider(own: np.ndarray, random: np.ndarray) -> int:
    """-1 if there is none."""
    number = below(random, _count_all_providers(own))
    for slot in range(count_needs(own)):
        if number < count_providers(own[slot]):
            return int(own[slot, number])
        number -= count_providers(own[slot])
    return -1


@called_kernel
def swap_provider(need: np.ndarray, old: int, new: int, longer: float) -> float:
    """Change a provider, and make any backup so much `longer`. Returns the log Jacobian."""
    for place in range(KIND):
        if need[place] == old:
            need[place] = new
    if need[BACKUP] == 0:
        return 0.0
    need[BACKUP] += longer
    return math.log(1 - longer / need[BACKUP]) if need[BACKUP] > 0 else REFUSED


@called_kernel
def _give_up_witness(own: np.ndarray, trio: Trio, lag: float, prior: NeedPrior) -> float:
    """This and the next return log q(back) - log q(forth) of the need's traits, or REFUSED."""
    slot, other = slot_of(own, trio.witness), slot_of(own, trio.provider)
    need, size = own[slot], count_providers(own[slot])
    if other < 0:
        return swap_provider(need, trio.witness, trio.provider, lag)
    if other == slot:
        swap_provider(need, trio.witness, int(need[size - 1]), 0.0)
        need[size - 1] = NONE
        return 0.0
    log_ratio, last = log_prior_of_traits(need, prior), count_needs(own) - 1
    for field in range(len(need)):
        need[field] = own[last, field]
        own[last, field] = EMPTY[field]
    return log_ratio if size == 1 else REFUSED


@called_kernel
def _take_on_witness(
    own: np.ndarray, trio: Trio, lag: float, prior: NeedPrior, random: np.ndarray
) -> float:
    need, way, count = own[slot_of(own, trio.provider)], below(random, 3), count_needs(own)
    if way == REPLACE:
        return swap_provider(need, trio.provider, trio.witness, -lag)
    if way == SAME_NEED and count_providers(need) < min(prior.most_providers, MOST_PROVIDERS):
        need[count_providers(need)] = trio.witness
        return 0.0
    if way == OWN_NEED and count < MOST_NEEDS:
        own[count, 0] = trio.witness
        draw_traits(own[count], prior, random)
        return -log_prior_of_traits(own[count], prior)
    return REFUSED


@called_kernel
def _propose(asset: int, network: Network, ledger: Ledger) -> tuple[Trio, float]:
    """Change the asset's needs. Returns who takes part, and log q(back) - log q(forth)."""
    needs, random, own = network.needs, ledger.random, network.needs[asset]
    is_upward, before = uniform(random) < UPWARD, _count_all_providers(own)
    provider = witness = _any_provider(own, random)
    if is_upward and witness >= 0:
        provider = _any_provider(needs[witness], random)
    if provider < 0 or provider == asset:
        return Trio(-1, -1, asset), REFUSED
    first, stop = ledger.first_dependant[provider], ledger.first_dependant[provider + 1]
    if not is_upward:
        witness = ledger.dependants[first + below(random, stop - first)]
        if witness == asset or slot_of(own, witness) >= 0:
            return Trio(-1, -1, asset), REFUSED
    trio, served = Trio(provider, witness, asset), stop - first + (slot_of(own, provider) < 0)
    lag = needs[witness, slot_of(needs[witness], provider), BACKUP]
    down_over_up = (1 - UPWARD) / (3 * served) * _count_all_providers(needs[witness]) / UPWARD
    if is_upward:
        log_ratio = _give_up_witness(own, trio, lag, network.prior) + math.log(down_over_up)
    else:
        log_ratio = _take_on_witness(own, trio, lag, network.prior, random) - math.log(down_over_up)
    put_in_order(own)
    return trio, log_ratio + math.log(before / _count_all_providers(own))


@kernel_part
def _log_prior(asset: int, own: np.ndarray, network: Network) -> float:
    return log_prior_of_links(asset, own, network.links) + log_prior_of_own(own, network.prior)


@called_kernel
def _enter(own: np.ndarray, asset: int, ledger: Ledger) -> float:
    """Give the asset these needs in the ledger. Returns its `log_gain`."""
    copy_needs(own, ledger.needs[asset])
    for slot in range(count_needs(own)):
        for place in range(count_providers(own[slot])):
            ledger.needs[asset, slot, place] *= 2
    return _gain_around(ledger, asset, 0, ledger.records[-1])


@called_kernel
def _accepts(
    trio: Trio, log_ratio: float, kept: np.ndarray, own: np.ndarray, ledger: Ledger, faults: Faults,
    spells: np.ndarray, outages: np.ndarray,
) -> bool:  # fmt: skip
    """Metropolis's test of the asset's `own` needs against those `kept`."""
    old, new, free = outages[0], outages[1], faults.free
    spells = spells[: take_out(ledger, trio, spells, old)]
    for spell in range(len(spells)):
        free += old[spell, 0] != NO_ROW
    log_ratio -= _enter(kept, trio.asset, ledger)
    log_ratio -= grow(ledger, trio, faults, spells, old, False, -1, free)
    clear(ledger, spells, old)
    newcomer = trio.asset if slot_of(kept, trio.provider) < 0 else -1
    log_ratio += _enter(own, trio.asset, ledger)
    log_ratio += grow(ledger, trio, faults, spells, new, True, newcomer, free)
    if log_ratio > -exponential(ledger.random):
        return True
    clear(ledger, spells, new)
    put_back(ledger, spells, old)
    _enter(kept, trio.asset, ledger)
    return False


@kernel
def trade(assets: np.ndarray, network: Network, ledger: Ledger, faults: Faults) -> int:
    """A proposal for each asset in turn, until one is accepted, as the ledger's lists of dependants
    are then out of date. Returns the number that were made."""
    needs, most = network.needs, len(ledger.buffers.losses)
    kept, seen = np.empty(needs.shape[1:]), np.zeros((2, len(needs) + 1), np.int64)
    spells, outages = np.empty((most, 4), np.int64), np.zeros((2, most, 2), np.int64)
    for number in range(len(assets)):
        asset, own = assets[number], needs[assets[number]]
        copy_needs(own, kept)
        trio, log_ratio = _propose(asset, network, ledger)
        if log_ratio > REFUSED and not on_tight_cycle(needs, asset, ledger.given.laws.reach, seen):
            log_ratio += _log_prior(asset, own, network) - _log_prior(asset, kept, network)
            if log_ratio > -1e4 and _accepts(
                trio, log_ratio, kept, own, ledger, faults, spells, outages
            ):
                return number + 1
        copy_needs(kept, own)
    return len(assets)
