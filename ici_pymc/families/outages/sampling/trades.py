"""Moves that change an asset's needs along with the unlogged outages that could stand for them.

Lost rows can be explained in two ways, of which neither can come or go alone:

    whose rows are lost    unlogged outages, or instead
    a provider's           a link from a sibling, which is the best witness of those outages
    a provider's           a link from that provider's own provider
    the asset's own        a need that only mostly acts
    the asset's own        a second feed, another provider, or no such need at all

Each move changes the need, and grows the outages anew.
"""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.changes import has_changed
from ici_pymc.families.outages.model.directions import LinkPrior, log_prior_of_links
from ici_pymc.families.outages.model.need_prior import (
    NeedPrior,
    draw_traits,
    log_prior_of_own,
    log_prior_of_traits,
)
from ici_pymc.families.outages.model.needs import (
    BACKUP,
    KIND,
    MOST_NEEDS,
    MOST_PROVIDERS,
    MOSTLY,
    NONE,
    SUPPLY,
    add_provider,
    copy_needs,
    count_needs,
    count_providers,
    drop_provider,
    on_tight_cycle,
    put_in_order,
    relabel,
    remove_need,
    slot_of,
)
from ici_pymc.families.outages.sampling.proposals import REFUSED
from ici_pymc.families.outages.sampling.record_moves import Faults
from ici_pymc.families.outages.sampling.record_rows import NO_ROW, Ledger, gain_around
from ici_pymc.families.outages.sampling.regrowth import (
    NOBODY,
    Trio,
    clear,
    grow,
    put_back,
    take_out,
)
from ici_pymc.families.outages.sampling.repertoire import CHANCE, any_entry
from ici_pymc.runtime.compiled import (
    below,
    called_kernel,
    exponential,
    kernel,
    kernel_part,
    uniform,
)

OF_KINDS, OF_GRANDPARENTS, OF_REPERTOIRE = 0.1, 0.12, 0.5  # shares of the proposals
SWAPS = 0.5  # of those from the repertoire
UPWARD = 0.7  # the share of the others that give up a witness
REPLACE, OWN_NEED, SAME_NEED = range(3)  # the ways to take one on


class Network(NamedTuple):
    needs: np.ndarray
    links: LinkPrior
    prior: NeedPrior
    changes: np.ndarray
    repertoire: np.ndarray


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
def _add_need(own: np.ndarray, provider: int, prior: NeedPrior, random: np.ndarray) -> float:
    """This and the next three return log q(back) - log q(forth) of the traits, or REFUSED."""
    count = count_needs(own)
    if count == MOST_NEEDS:
        return REFUSED
    own[count, 0] = provider
    draw_traits(own[count], prior, random)
    return -log_prior_of_traits(own[count], prior)


@called_kernel
def _drop_need(own: np.ndarray, provider: int, prior: NeedPrior) -> float:
    slot = slot_of(own, provider)
    if count_providers(own[slot]) > 1:
        return REFUSED
    log_ratio = log_prior_of_traits(own[slot], prior)
    remove_need(own, slot)
    return log_ratio


@called_kernel
def _give_up_witness(own: np.ndarray, trio: Trio, lag: float, prior: NeedPrior) -> float:
    slot, other = slot_of(own, trio.witness), slot_of(own, trio.provider)
    need, size = own[slot], count_providers(own[slot])
    if other < 0:
        return swap_provider(need, trio.witness, trio.provider, lag)
    if other == slot:
        swap_provider(need, trio.witness, int(need[size - 1]), 0.0)
        need[size - 1] = NONE
        return 0.0
    return _drop_need(own, trio.witness, prior)


@called_kernel
def _take_on_witness(
    own: np.ndarray, trio: Trio, lag: float, prior: NeedPrior, random: np.ndarray
) -> float:
    need, way = own[slot_of(own, trio.provider)], below(random, 3)
    if way == REPLACE:
        return swap_provider(need, trio.provider, trio.witness, -lag)
    if way == SAME_NEED and count_providers(need) < min(prior.most_providers, MOST_PROVIDERS):
        add_provider(need, float(trio.witness))
        return 0.0
    return _add_need(own, trio.witness, prior, random) if way == OWN_NEED else REFUSED


@called_kernel
def _change_kind(asset: int, network: Network, random: np.ndarray) -> tuple[Trio, float]:
    own, ratio = network.needs[asset], REFUSED
    provider = _any_provider(own, random)
    need = own[slot_of(own, provider)]
    if provider >= 0 and need[KIND] <= MOSTLY and network.prior.kind[MOSTLY] > 0:
        need[KIND], ratio = SUPPLY + MOSTLY - need[KIND], 0.0
    return Trio(NOBODY, provider, asset, NOBODY), ratio


@called_kernel
def _change_by_repertoire(asset: int, network: Network, random: np.ndarray) -> tuple[Trio, float]:
    """A provider that the chains have seen comes, goes, or changes places with another. They are
    picked with no look at the present needs, so each move is its own way back."""
    own, entries = network.needs[asset], network.repertoire[asset]
    entry = entries[any_entry(entries, random)]
    size = count_providers(entry)
    place = below(random, size)
    one = other = int(entry[place])
    is_swap = uniform(random) < SWAPS
    if is_swap:
        entry = entries[any_entry(entries, random)]
        other = int(entry[below(random, count_providers(entry))])
    elif size > 1:
        other = int(entry[(place + 1 + below(random, size - 1)) % size])
    slot, beside, log_ratio = slot_of(own, one), slot_of(own, other), REFUSED
    trio = Trio(NOBODY, other, asset, NOBODY)
    if is_swap:
        if (slot < 0) != (beside < 0):
            relabel(own, one, other)
            trio, log_ratio = Trio(NOBODY, min(one, other), asset, max(one, other)), 0.0
    elif size == 1 and slot < 0:
        log_ratio = _add_need(own, one, network.prior, random)
    elif size == 1:
        log_ratio = _drop_need(own, one, network.prior)
    elif beside >= 0 and slot == beside:
        drop_provider(own[beside], float(one))
        log_ratio = 0.0
    elif beside >= 0 and slot < 0 and count_providers(own[beside]) < network.prior.most_providers:
        add_provider(own[beside], float(one))
        log_ratio = 0.0
    put_in_order(own)
    return trio, log_ratio


@called_kernel
def _change_grandparent(asset: int, network: Network, random: np.ndarray) -> tuple[Trio, float]:
    own, log_ratio = network.needs[asset], REFUSED
    parent, before = _any_provider(own, random), _count_all_providers(own)
    grandparent = _any_provider(network.needs[parent], random) if parent >= 0 else NOBODY
    if grandparent >= 0 and grandparent != asset:
        if slot_of(own, grandparent) < 0:
            log_ratio = _add_need(own, grandparent, network.prior, random)
        else:
            log_ratio = _drop_need(own, grandparent, network.prior)
        put_in_order(own)
        log_ratio += math.log(before / max(_count_all_providers(own), 1))
    return Trio(NOBODY, grandparent, parent, NOBODY), log_ratio


@called_kernel
def _change_witness(asset: int, network: Network, ledger: Ledger) -> tuple[Trio, float]:
    """Change the asset's needs. Returns who takes part, and log q(back) - log q(forth)."""
    needs, random, own = network.needs, ledger.random, network.needs[asset]
    is_upward, before = uniform(random) < UPWARD, _count_all_providers(own)
    provider = witness = _any_provider(own, random)
    if is_upward and witness >= 0:
        provider = _any_provider(needs[witness], random)
    if provider < 0 or provider == asset:
        return Trio(NOBODY, NOBODY, asset, NOBODY), REFUSED
    first, stop = ledger.first_dependant[provider], ledger.first_dependant[provider + 1]
    if not is_upward:
        witness = ledger.dependants[first + below(random, stop - first)]
        is_former = slot_of(needs[witness], provider) < 0
        if witness == asset or is_former or slot_of(own, witness) >= 0:
            return Trio(NOBODY, NOBODY, asset, NOBODY), REFUSED
    trio, served = (
        Trio(provider, witness, asset, NOBODY),
        stop - first + (slot_of(own, provider) < 0),
    )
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
    return gain_around(ledger, asset, ledger.records[0], ledger.records[-1])


@called_kernel
def _accepts(
    asset: int, trio: Trio, log_ratio: float, versions: np.ndarray, ledger: Ledger, faults: Faults,
    free: int, spells: np.ndarray, outages: np.ndarray,
) -> bool:  # fmt: skip
    """Metropolis's test of the second of two `versions` of the asset's needs against the first."""
    old, new, kept, own = outages[0], outages[1], versions[0], versions[1]
    is_own = trio.provider == NOBODY and trio.asset == asset
    spells = spells[: take_out(ledger, trio, versions[: 2 * is_own], spells, old)]
    for spell in range(len(spells)):
        free += old[spell, 0] != NO_ROW
    newcomer = asset if slot_of(kept, trio.provider) < 0 else NOBODY
    for is_new in (False, True):
        weight = _enter(own if is_new else kept, asset, ledger)
        weight += grow(ledger, trio, faults, spells, new if is_new else old, is_new, newcomer, free)
        log_ratio += weight if is_new else -weight
        if is_new and log_ratio > -exponential(ledger.random):
            return True
        clear(ledger, spells, new if is_new else old)
    put_back(ledger, spells, old)
    _enter(kept, asset, ledger)
    return False


@called_kernel
def _is_near(marked: np.ndarray, asset: int, needs: np.ndarray) -> bool:
    """Whether the asset, one of its providers or one of theirs is marked."""
    found = marked[asset]
    for slot in range(count_needs(needs[asset])):
        for place in range(count_providers(needs[asset, slot])):
            provider = int(needs[asset, slot, place])
            found |= marked[provider]
            for entry in range(count_needs(needs[provider]) * MOST_PROVIDERS):
                other = needs[provider, entry // MOST_PROVIDERS, entry % MOST_PROVIDERS]
                found |= other != NONE and marked[int(other)]
    return found


@called_kernel
def _mark_changed(marked: np.ndarray, versions: np.ndarray) -> None:
    """The providers that only one of two versions of an asset's needs has."""
    for version in range(2):
        own = versions[version]
        for slot in range(count_needs(own)):
            for place in range(count_providers(own[slot])):
                provider = int(own[slot, place])
                marked[provider] |= slot_of(versions[1 - version], provider) < 0


@kernel_part
def _count_rows(ledger: Ledger, node: int) -> int:
    return 0 if node == NOBODY else ledger.whole[2 * node + 1] - ledger.whole[2 * node]


@kernel
def trade(assets: np.ndarray, network: Network, ledger: Ledger, faults: Faults) -> int:
    """A proposal for each asset in turn, until the next would read a list of dependants that an
    accepted one has put out of date. Returns the number that were made."""
    needs, most, reach = network.needs, len(ledger.buffers.losses), ledger.given.laws.reach
    versions, seen = np.empty((2, *needs.shape[1:])), np.zeros((2, len(needs) + 1), np.int64)
    kept, free, outdated = versions[0], faults.free, np.zeros(len(needs), np.bool_)
    spells, outages = np.empty((most, 4), np.int64), np.zeros((2, most, 2), np.int64)
    for number in range(len(assets)):
        asset, own = assets[number], needs[assets[number]]
        if _is_near(outdated, asset, needs):
            return number
        if has_changed(network.changes, asset):
            continue
        copy_needs(own, kept)
        level = uniform(ledger.random)
        if level < OF_KINDS:
            trio, log_ratio = _change_kind(asset, network, ledger.random)
        elif level < OF_KINDS + OF_GRANDPARENTS:
            trio, log_ratio = _change_grandparent(asset, network, ledger.random)
        elif (
            level < OF_KINDS + OF_GRANDPARENTS + OF_REPERTOIRE
            and network.repertoire[asset, 0, CHANCE]
        ):
            trio, log_ratio = _change_by_repertoire(asset, network, ledger.random)
        else:
            trio, log_ratio = _change_witness(asset, network, ledger)
        if log_ratio > REFUSED and not on_tight_cycle(needs, asset, reach, seen, network.changes):
            log_ratio += _log_prior(asset, own, network) - _log_prior(asset, kept, network)
            copy_needs(own, versions[1])
            before = _count_rows(ledger, trio.provider) + _count_rows(ledger, trio.asset)
            if log_ratio > -1e4 and _accepts(
                asset, trio, log_ratio, versions, ledger, faults, free, spells, outages
            ):
                free += (
                    before - _count_rows(ledger, trio.provider) - _count_rows(ledger, trio.asset)
                )
                _mark_changed(outdated, versions)
                continue
        copy_needs(kept, own)
    return len(assets)
