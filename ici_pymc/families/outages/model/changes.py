"""How an asset's needs differed earlier in the log. `needs` are those at its end.

A draw's `changes` are an array of (asset, field), so an asset changes once at most. A row is all 0
where it never did. Otherwise it begins with the fields of a need, which hold the former provider or
traits, and goes on with:

    HOW       one of `WAYS`
    PROVIDER  names the need that changed: the provider that came, or else the need's first one
    DATE      the first tick of the new form, or of a drift
    SETTLED   the tick at which a drift has reached the new backup time

A loss belongs to the form that was in force when it began. A backup drifts in even steps.
"""

import math
from typing import Any

import numpy as np

from ici_pymc.families.outages.model.needs import (
    BACKUP,
    DATE,
    EMPTY,
    FIELDS,
    HOW,
    KIND,
    MOST_NEEDS,
    NO_CHANGES,
    NONE,
    PROVIDER,
    SETTLED,
    VARIATION,
    add_provider,
    count_needs,
    count_providers,
    drop_provider,
    put_in_order,
    remove_need,
    slot_of,
)
from ici_pymc.model.parameters import Values
from ici_pymc.runtime.compiled import called_kernel, hot_kernel, kernel

CHANGE_FIELDS = (*(f"former {name}" for name in FIELDS), "how", "provider", "date", "settled")
# A need that MOVED to another provider kept its traits, and one that was REPLACED has others.
# What BEGAN is a new need, or a further feed of one. UNPAIRED is the loss of such a feed.
UNCHANGED, MOVED, REPLACED, BEGAN, ENDED, UNPAIRED, JUMPED, DRIFTED = range(8)
# The prior chance of each. Any spell of coincidences looks like a need that ended, so that is rare.
WAYS = np.array([0.0, 0.42, 0.13, 0.15, 0.005, 0.045, 0.125, 0.125])
DRIFT_STEPS = 12
# The further fields of a dated need: the ticks in which it holds.
FIRST, STOP = len(FIELDS), len(FIELDS) + 1
DATED_SHAPE = MOST_NEEDS + DRIFT_STEPS + 1, STOP + 1
FOR_EVER = 2.0**60


def changes_in(values: Values) -> np.ndarray:
    return np.asarray(values.get("changes", NO_CHANGES), float)


def unchanging(values: Values) -> dict[str, Any]:
    """For another span of time than the draw's own: the last needs, and all assets watched."""
    return {
        name: one for name, one in values.items() if name not in ("changes", "service", "holes")
    }


@hot_kernel
def has_changed(changes: np.ndarray, node: int) -> bool:
    return node < len(changes) and changes[node, HOW] != UNCHANGED


@hot_kernel
def former_provider(changes: np.ndarray, node: int) -> int:
    """-1 if there is none."""
    return int(changes[node, 0]) if has_changed(changes, node) else -1


@called_kernel
def takes_part(changes: np.ndarray, node: int) -> bool:
    """Whether an asset changed, or is the former provider of one that did."""
    found = has_changed(changes, node)
    for other in range(len(changes)):
        found |= former_provider(changes, other) == node
    return found


def with_doubled_providers(changes: np.ndarray) -> np.ndarray:
    """A copy, to go with `needs.with_gaps`."""
    doubled = np.array(changes, float)
    doubled[:, [0, PROVIDER]] *= np.where(doubled[:, [0, PROVIDER]] == NONE, 1, 2)
    return doubled


@called_kernel
def log_prior_of_way(own: np.ndarray, changes: np.ndarray, node: int, most_providers: int) -> float:
    """Of how an asset changed, and in which need, given that it did. That is all of a change's
    prior that hangs on the needs. One need is picked evenly, and then one of its providers."""
    if not has_changed(changes, node):
        return 0.0
    change, count = changes[node], count_needs(own)
    how, slot = int(change[HOW]), slot_of(own, int(change[PROVIDER]))
    if change[0] != NONE and slot_of(own, int(change[0])) >= 0:
        return -math.inf
    if how == ENDED:
        return -math.inf if count == MOST_NEEDS else math.log(WAYS[ENDED])
    if slot < 0:
        return -math.inf
    size = count_providers(own[slot])
    if how <= BEGAN:
        return math.log(WAYS[how] / (count * size))
    fits = own[slot, 0] == change[PROVIDER] and size + (how == UNPAIRED) <= most_providers
    return math.log(WAYS[how] / count) if fits else -math.inf


@hot_kernel
def _copy_need(need: np.ndarray, into: np.ndarray) -> None:
    for field in range(len(EMPTY)):
        into[field] = need[field]


@hot_kernel
def copy_traits(need: np.ndarray, into: np.ndarray) -> None:
    for field in range(KIND, len(EMPTY)):
        into[field] = need[field]


@called_kernel
def _undo(need: np.ndarray, change: np.ndarray, share: float) -> None:
    """Give the need that changed its former form, or take its backup that share of the way back."""
    how = change[HOW]
    if how == ENDED:
        _copy_need(change, need)
    elif how >= JUMPED:
        need[BACKUP] = (1 - share) * need[BACKUP] + share * change[BACKUP]
        if share == 1 or need[VARIATION] == 0:
            need[VARIATION] = change[VARIATION]
    else:
        if how != UNPAIRED:
            drop_provider(need, change[PROVIDER])
        if how != BEGAN and need[KIND - 1] == NONE:
            add_provider(need, change[0])
        if how == REPLACED:
            copy_traits(change, need)


@called_kernel
def changed_slot(own: np.ndarray, change: np.ndarray) -> int:
    """The first free one for a need that ended. It is -1 for needs that the change is not of."""
    return count_needs(own) if change[HOW] == ENDED else slot_of(own, int(change[PROVIDER]))


@called_kernel
def spell_out(own: np.ndarray, change: np.ndarray, dated: np.ndarray) -> int:
    """Fill `dated` with every form that an asset's needs had, and count them."""
    count, slot = count_needs(own), changed_slot(own, change)
    for other in range(count):
        _copy_need(own[other], dated[other])
        dated[other, FIRST], dated[other, STOP] = 0.0, FOR_EVER
    if slot < 0:
        return count
    steps, since = DRIFT_STEPS * (change[HOW] == DRIFTED), 0.0
    for step in range(steps + 1):
        form = dated[count]
        _copy_need(own[min(slot, MOST_NEEDS - 1)], form)
        _undo(form, change, 1 - (step - 0.5) / steps if step else 1.0)
        form[FIRST] = since
        form[STOP] = since = change[DATE] + (change[SETTLED] - change[DATE]) * step / DRIFT_STEPS
        count += form[0] != NONE
    if change[HOW] != ENDED:
        dated[slot, FIRST] = since
    return count


@called_kernel
def turn_round(own: np.ndarray, change: np.ndarray) -> None:
    """The former needs become the last, and the last the former. Doing so twice changes nothing."""
    how, slot = change[HOW], changed_slot(own, change)
    need, came = own[slot], change[PROVIDER]
    if how >= JUMPED:
        for field in (BACKUP, VARIATION):
            need[field], change[field] = change[field], need[field]
    elif how <= REPLACED:
        drop_provider(need, came)
        add_provider(need, change[0])
        change[0], change[PROVIDER] = came, change[0]
        if how == REPLACED:
            for field in range(KIND, len(EMPTY)):
                need[field], change[field] = change[field], need[field]
    elif how == BEGAN and count_providers(need) == 1:
        _copy_need(need, change)
        remove_need(own, slot)
        change[HOW], change[PROVIDER] = ENDED, NONE
    else:
        _undo(need, change, 1.0)
        change[PROVIDER] = need[0] if how == BEGAN else change[0]
        _copy_need(EMPTY, change)
        change[0], change[HOW] = (came, UNPAIRED) if how == BEGAN else (NONE, BEGAN)
    put_in_order(own)


@kernel
def rewind(needs: np.ndarray, changes: np.ndarray, tick: int) -> None:
    """Make a draw's needs those that were in force at a tick, in place."""
    for node in range(len(changes)):
        own, change = needs[node], changes[node]
        slot = changed_slot(own, change)
        stop = change[SETTLED] if change[HOW] == DRIFTED else change[DATE]
        if tick < stop and 0 <= slot < MOST_NEEDS:
            share = (stop - tick) / (stop - change[DATE]) if tick > change[DATE] else 1.0
            _undo(own[slot], change, share)
            if own[slot, 0] == NONE:
                remove_need(own, slot)
            put_in_order(own)
