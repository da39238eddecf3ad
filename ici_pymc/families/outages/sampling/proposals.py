"""Changes to one asset's needs. Each returns log q(back) - log q(forth), or REFUSED.

Providers are suggested by the log, the prior and the asset's repertoire, and backup times by the
lags that the log shows. None of that depends on the needs that the asset has now.
"""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.likelihood import END, START, UNTIL, add_losses
from ici_pymc.families.outages.model.need_prior import (
    BACKUP_SD,
    VARIATION_SD,
    NeedPrior,
    draw_switching,
    log_density_of_switching,
    log_normal_density,
)
from ici_pymc.families.outages.model.needs import (
    BACKUP,
    KIND,
    MOST_NEEDS,
    MOST_PROVIDERS,
    NONE,
    SWITCH_TIME,
    SWITCHED,
    VARIATION,
    add_provider,
    count_needs,
    count_providers,
    remove_need,
)
from ici_pymc.families.outages.model.storms import place_in
from ici_pymc.families.outages.model.timeline import Outages
from ici_pymc.families.outages.sampling.leads import (
    PROVIDER,
    Leads,
    chance_of_leads,
    has_leads,
    pick_lead,
)
from ici_pymc.families.outages.sampling.repertoire import CHANCE, ENTRIES, entry_of, looseness
from ici_pymc.runtime.compiled import below, called_kernel, kernel_part, normal, total_of, uniform

REFUSED = -math.inf
SIZES = np.array([0.68, 0.3, 0.02])  # how often a new need has one, two or three providers
LAG_SD = 0.15  # of a suggested backup time's log, about a lag that the log shows
MOST_LAGS = 12
FROM_LEADS = 0.7  # how often a new need is one that would explain a failure
LED_SIZES = np.array([0.35, 0.63, 0.02])
NEW_TRAITS = 0.4  # how often a change of providers also draws a new kind and backup


class Guide(NamedTuple):
    """For the asset in hand."""

    node: int
    source: np.ndarray  # its candidate providers, ascending
    cumulative: np.ndarray  # of the chances of suggesting them
    first_link: int  # the number of its first candidate
    leads: Leads
    repertoire: np.ndarray  # its entries
    rows: Outages
    prior: NeedPrior
    reach: int
    linger: int
    losses: np.ndarray  # room to work in
    lags: np.ndarray
    random: np.ndarray


@kernel_part
def _suggest(guide: Guide) -> float:
    return float(guide.source[place_in(guide.cumulative[:-1], uniform(guide.random))])


@kernel_part
def _suggested(guide: Guide, provider: float) -> float:
    place = place_in(guide.source, provider)
    return guide.cumulative[place] - (guide.cumulative[place - 1] if place else 0.0)


@kernel_part
def _link_of(guide: Guide, provider: float) -> int:
    return -1 if provider == NONE else guide.first_link + place_in(guide.source, provider)


@kernel_part
def provides(own: np.ndarray, provider: float) -> bool:
    """Unlike `slot_of`, it looks past a need that a move has emptied for the moment."""
    found = False
    for slot in range(MOST_NEEDS):
        for place in range(MOST_PROVIDERS):
            found |= own[slot, place] == provider
    return found


@kernel_part
def _take(need: np.ndarray, place: int) -> float:
    provider = need[place]
    for later in range(place + 1, MOST_PROVIDERS):
        need[later - 1] = need[later]
    need[MOST_PROVIDERS - 1] = NONE
    return provider


@kernel_part
def find_lags(own: np.ndarray, slot: int, guide: Guide) -> tuple[int, int, int]:
    """How many of a need's losses the asset failed with, how many after (those are listed), and
    how many it was back from before they ended."""
    rows, losses, ties, count, early = guide.rows, guide.losses, 0, 0, 0
    row, stop = rows.first_row[guide.node], rows.first_row[guide.node + 1]
    for loss in range(add_losses(own, slot, rows, losses, 0)):
        began = losses[loss, START]
        while row < stop and rows.start[row] < began - guide.reach:
            row += 1
        if row < stop and rows.start[row] <= min(
            losses[loss, END] + guide.linger, losses[loss, UNTIL]
        ):
            ties += rows.start[row] <= began + guide.reach
            early += rows.last[row] < losses[loss, END] - guide.reach
            if rows.start[row] > began and count < MOST_LAGS:
                guide.lags[count] = math.log(rows.start[row] - began)
                count += 1
    return min(ties, MOST_LAGS), count, early


@kernel_part
def _kind_suggested(prior: NeedPrior, kind: int) -> float:
    return 0.85 * prior.kind[kind] + 0.15 / len(prior.kind)


@called_kernel
def traits(own: np.ndarray, slot: int, guide: Guide, draw: bool) -> float:
    """The log density of suggesting a need's traits, which are first drawn if asked."""
    need, prior, random = own[slot], guide.prior, guide.random
    ties, n_lags, early = find_lags(own, slot, guide)
    switching = (prior.switching + early * (prior.switching > 0)) / (
        1 + early + (ties + n_lags) / 2
    )
    instant, unguided = prior.instant + ties * (prior.instant > 0), 1 - prior.instant
    total, n_kinds = instant + unguided + n_lags, len(prior.kind)
    if draw:
        kind, left = 0, uniform(random)
        while kind < n_kinds - 1 and left > _kind_suggested(prior, kind):
            left -= _kind_suggested(prior, kind)
            kind += 1
        need[KIND], need[BACKUP], need[VARIATION] = kind, 0.0, 0.0
        left = total * uniform(random) - instant
        if left > 0:
            mean, sd = prior.log_backup, BACKUP_SD
            if left > unguided and n_lags:
                mean, sd = guide.lags[below(random, n_lags)], LAG_SD
            need[BACKUP] = math.exp(mean + sd * normal(random))
            need[VARIATION] = math.exp(prior.log_variation + VARIATION_SD * normal(random))
        draw_switching(need, switching, prior, random)
    value = math.log(_kind_suggested(prior, int(need[KIND])) / total)
    value += log_density_of_switching(need, switching, prior)
    if need[BACKUP] == 0:
        return value + math.log(instant)
    backup = math.log(need[BACKUP])
    density = unguided * math.exp(log_normal_density(backup, prior.log_backup, BACKUP_SD))
    for lag in range(n_lags):
        density += math.exp(log_normal_density(backup, guide.lags[lag], LAG_SD))
    variation = log_normal_density(math.log(need[VARIATION]), prior.log_variation, VARIATION_SD)
    return value + math.log(density) + variation


@kernel_part
def _draw_providers(own: np.ndarray, slot: int, guide: Guide, led: float) -> bool:
    """Returns whether they are all new to the asset."""
    leads, known, random = guide.leads, guide.repertoire, guide.random
    entry, left = 0, uniform(random)
    while entry < ENTRIES and left > known[entry, CHANCE]:
        entry, left = entry + 1, left - known[entry, CHANCE]
    is_led, lead, left = uniform(random) < led, np.int64(-1), uniform(random)
    sizes = LED_SIZES if is_led else SIZES
    size = 1 + (left > sizes[0]) + (left > sizes[0] + sizes[1])
    for place in range(count_providers(known[entry]) if entry < ENTRIES else size):
        if entry < ENTRIES:
            provider = known[entry, place]
        elif is_led:
            lead = pick_lead(leads, guide.node, lead, random)
            provider = leads.by_failure[lead, PROVIDER]
        else:
            provider = _suggest(guide)
        if provides(own, provider):
            return False
        add_provider(own[slot], provider)
    return True


@called_kernel
def whole_need(own: np.ndarray, slot: int, guide: Guide, draw: bool) -> float:
    """The log density of suggesting a need, which is first drawn if asked. Infinite: refused."""
    need, leads, known = own[slot], guide.leads, guide.repertoire
    led = FROM_LEADS * has_leads(leads, guide.node)
    if draw and not _draw_providers(own, slot, guide, led):
        return math.inf
    size = count_providers(need)
    chance, orders = (1 - led) * SIZES[size - 1], 1.0
    for place in range(size):
        chance, orders = chance * _suggested(guide, need[place]), orders * (place + 1)
    links = _link_of(guide, need[0]), _link_of(guide, need[1]), _link_of(guide, need[2])
    chance += led * LED_SIZES[size - 1] * chance_of_leads(leads, links[0], links[1], links[2])
    entry, afresh = entry_of(known, need), 1 - total_of(known[:, CHANCE])
    chance = afresh * orders * chance + (known[entry, CHANCE] if entry >= 0 else 0.0)
    return math.log(chance) + traits(own, slot, guide, draw)


@kernel_part
def _pick_loose(own: np.ndarray, guide: Guide) -> tuple[int, float]:
    """A slot, or -1, and the log of its chance."""
    count = count_needs(own)
    slot = below(guide.random, count)
    chance = looseness(guide.repertoire, own[slot]) if count else 0.0
    return (slot, math.log(chance / count)) if uniform(guide.random) < chance else (-1, 0.0)


@kernel_part
def _log_picked(own: np.ndarray, slot: int, guide: Guide) -> float:
    return math.log(looseness(guide.repertoire, own[slot]) / count_needs(own))


@kernel_part
def _birth_or_death(own: np.ndarray, slot: int, guide: Guide, born: bool) -> float:
    """The need in the `slot` dies, unless that is negative."""
    ratio = 0.0
    if slot >= 0:
        ratio += whole_need(own, slot, guide, False)
        remove_need(own, slot)
    if born:
        slot = count_needs(own)
        forth = whole_need(own, slot, guide, True) if slot < MOST_NEEDS else math.inf
        ratio = ratio + _log_picked(own, slot, guide) - forth if forth < math.inf else REFUSED
    return ratio


@kernel_part
def _change_providers(own: np.ndarray, slot: int, guide: Guide, drops: bool, adds: bool) -> float:
    need, size = own[slot], count_providers(own[slot])
    if not 1 <= size - drops + adds <= guide.prior.most_providers:
        return REFUSED
    anew = uniform(guide.random) < NEW_TRAITS
    ratio = traits(own, slot, guide, False) if anew else 0.0
    if drops:
        ratio += math.log(size * _suggested(guide, _take(need, below(guide.random, size))))
    if adds:
        provider = _suggest(guide)
        if provides(own, provider):
            return REFUSED
        add_provider(need, provider)
        ratio -= math.log(count_providers(need) * _suggested(guide, provider))
    ratio += _log_picked(own, slot, guide)
    return ratio - (traits(own, slot, guide, True) if anew else 0.0)


@kernel_part
def _regroup(own: np.ndarray, slot: int, guide: Guide) -> float:
    """Move a provider to another of the asset's needs, or to one of its own. Both needs may draw
    new traits, as a backup seldom suits another set of providers."""
    count, size, anew = count_needs(own), count_providers(own[slot]), uniform(guide.random) < 0.6
    ratio = math.log(size) + (traits(own, slot, guide, False) if anew or size == 1 else 0.0)
    provider, left = _take(own[slot], below(guide.random, size)), slot
    if size == 1:
        remove_need(own, slot)
        count, left = count - 1, -1
    slot = below(guide.random, count + 1)
    is_full = slot == MOST_NEEDS or count_providers(own[slot]) == guide.prior.most_providers
    if is_full or slot == left:
        return REFUSED
    if anew and slot < count:
        ratio += traits(own, slot, guide, False)
    add_provider(own[slot], provider)
    if anew or slot == count:
        ratio -= traits(own, slot, guide, True)
    if anew and left >= 0:
        ratio -= traits(own, left, guide, True)
    return ratio + _log_picked(own, slot, guide) - math.log(count_providers(own[slot]))


@kernel_part
def _nudge_switching(need: np.ndarray, guide: Guide) -> float:
    random, prior, choice = guide.random, guide.prior, uniform(guide.random)
    if choice < 0.4:
        back = log_density_of_switching(need, 0.5, prior)
        draw_switching(need, 0.5, prior, random)
        return back - log_density_of_switching(need, 0.5, prior)
    if need[SWITCHED] == 0:
        return REFUSED
    if choice < 0.7:
        need[SWITCHED] = (need[SWITCHED] + 0.2 * normal(random)) % 1
    else:
        need[SWITCH_TIME] *= math.exp(0.5 * normal(random))
    return 0.0


@kernel_part
def _nudge(need: np.ndarray, guide: Guide) -> float:
    random, choice = guide.random, uniform(guide.random)
    if choice < 0.3:
        need[KIND] = (need[KIND] + 1 + below(random, len(guide.prior.kind) - 1)) % len(
            guide.prior.kind
        )
    elif need[BACKUP] == 0:
        return REFUSED
    elif choice < 0.75:
        need[BACKUP] *= math.exp(need[VARIATION] * 20 ** (uniform(random) - 0.6) * normal(random))
    else:
        need[VARIATION] *= math.exp(0.6 * normal(random))
    return 0.0


@called_kernel
def propose(own: np.ndarray, guide: Guide) -> float:
    """Change the needs in place, by a move chosen at random. Opposite moves are equally likely."""
    choice = below(guide.random, 21)
    if choice < 18:
        slot, picked = _pick_loose(own, guide) if choice >= 4 else (-1, 0.0)
        if slot < 0 and choice >= 4:
            return REFUSED
        if choice < 12:  # four births, four deaths, and four needs put in another's place
            return _birth_or_death(own, slot, guide, not 4 <= choice < 8) - picked
        if choice < 16:  # a drop, two swaps and an addition
            return _change_providers(own, slot, guide, choice < 15, choice > 12) - picked
        return _regroup(own, slot, guide) - picked
    if not count_needs(own):
        return REFUSED
    slot = below(guide.random, count_needs(own))
    if choice == 18:
        return traits(own, slot, guide, False) - traits(own, slot, guide, True)
    if guide.prior.switching > 0 and uniform(guide.random) < 0.3:
        return _nudge_switching(own[slot], guide)
    return _nudge(own[slot], guide)
