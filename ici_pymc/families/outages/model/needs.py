"""Every asset's needs, as one array of (asset, need, field), and what a valid one is.

An asset's needs fill its first slots, in order of their first providers. The fields are:

    0, 1, 2    the providers' numbers, ascending, and then NONE
    KIND       a row of KINDS
    BACKUP     the median backup time in ticks; 0: none, so the asset fails at once
    VARIATION  the sd of the log of the backup time from one loss to the next; 0 with no backup
    SWITCHED   the chance that the asset, once this need has brought it down, is switched to
               another supply; 0: never, as for every kind that the asset does not follow
    SWITCH_TIME  the median ticks from its failure to that; 0 if it is never switched
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.runtime.compiled import called_kernel, kernel, kernel_part
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.system import System

MOST_NEEDS, MOST_PROVIDERS = 6, 3
KIND, BACKUP, VARIATION, SWITCHED, SWITCH_TIME = range(3, 8)
FIELDS = (
    "provider 1",
    "provider 2",
    "provider 3",
    "kind",
    "backup",
    "variation",
    "switched",
    "switch time",
)
NONE = -1.0
CERTAIN = 1e6  # the logit that stands for a pinned link
EMPTY = np.array([NONE, NONE, NONE, 0.0, 0.0, 0.0, 0.0, 0.0])
HOW, PROVIDER, DATE, SETTLED = range(8, 12)  # the further fields of a change: see `changes`
NO_CHANGES = np.zeros((0, SETTLED + 1))


class Kind(NamedTuple):
    name: str
    chance: float  # that a loss brings the asset down; NaN: learned, and near 1
    follows: bool  # the asset comes back when its supply does
    lasting: bool  # the loss must outlast the backup; otherwise the failure is a blow


KINDS = (
    Kind("supply", np.nan, follows=True, lasting=True),
    Kind("supply, mostly", 0.7, follows=True, lasting=True),
    Kind("supply, own restart", np.nan, follows=False, lasting=True),
    Kind("often trips", 0.6, follows=False, lasting=False),
    Kind("sometimes trips", 0.25, follows=False, lasting=False),
)
SUPPLY, MOSTLY, OWN_RESTART = range(3)
FOLLOWS = np.array([kind.follows for kind in KINDS])
LASTING = np.array([kind.lasting for kind in KINDS])


class Need(NamedTuple):
    target: int
    providers: Sequence[int]
    kind: int = SUPPLY
    backup: float = 0.0
    variation: float = 0.0
    switched: float = 0.0
    switch_time: float = 0.0


def needs_array(n_nodes: int, listed: Iterable[Need] = ()) -> np.ndarray:
    needs, count = np.tile(EMPTY, (n_nodes, MOST_NEEDS, 1)), np.zeros(n_nodes, int)
    for need in sorted(listed, key=lambda need: min(need.providers)):
        row = needs[need.target, count[need.target]]
        row[: len(need.providers)] = sorted(need.providers)
        row[KIND:SWITCHED] = need.kind, need.backup, need.variation if need.backup else 0.0
        row[SWITCHED:] = need.switched, need.switch_time if need.switched else 0.0
        count[need.target] += 1
    return needs


def needs_listed(needs: np.ndarray) -> list[Need]:
    targets, slots = np.nonzero(needs[:, :, 0] != NONE)
    return [
        Need(target, tuple(int(k) for k in row[:KIND] if k != NONE), int(row[KIND]), *row[BACKUP:])
        for target, row in zip(targets.tolist(), needs[targets, slots].tolist(), strict=True)
    ]


def edges_of(needs: np.ndarray, candidates: Candidates) -> np.ndarray:
    """A link k -> j says that k is among j's providers."""
    edges = np.zeros(len(candidates), np.int8)
    providers = np.ascontiguousarray(needs[:, :, :KIND]).reshape(len(needs), -1)
    target, place = np.nonzero(providers != NONE)
    edges[candidates.find(providers[target, place].astype(np.int64), target)] = 1
    return edges


def with_gaps(needs: np.ndarray) -> np.ndarray:
    """A copy with every provider's number doubled. For the likelihood, asset j is then 2j, and its
    rows are first_row[2j]:first_row[2j + 1]. So they can grow, or lie anywhere."""
    doubled = np.array(needs, float)
    doubled[:, :, :KIND] *= np.where(doubled[:, :, :KIND] == NONE, 1, 2)
    return doubled


def needs_of_pinned(system: System, reach: int) -> np.ndarray:
    """A valid start: each pinned link is in a need that can lie on any cycle."""
    candidates, pinned, listed = system.candidates, system.constraints.pinned, []
    most = system.spec.needs.providers
    for target in np.unique(candidates.target[pinned]).tolist():
        sources = candidates.source[pinned & (candidates.target == target)].tolist()
        if len(sources) > MOST_NEEDS * most:
            raise InputError(
                f"The known links pin {len(sources)} providers of {system.nodes.names[target]!r}, "
                f"but an asset can have {MOST_NEEDS} needs of {most} each at most."
            )
        count = min(len(sources), MOST_NEEDS)
        listed += [
            Need(target, sources[slot::count], OWN_RESTART, 4.0 * reach + 1, 0.5)
            for slot in range(count)
        ]
    return needs_array(len(system.nodes), listed)


@kernel_part
def count_needs(own: np.ndarray) -> int:
    count = 0
    while count < MOST_NEEDS and own[count, 0] != NONE:
        count += 1
    return count


@kernel_part
def count_providers(need: np.ndarray) -> int:
    count = 0
    while count < MOST_PROVIDERS and need[count] != NONE:
        count += 1
    return count


@called_kernel
def slot_of(own: np.ndarray, provider: int) -> int:
    """Of the need that has this provider; -1 if none has."""
    for slot in range(count_needs(own)):
        for place in range(MOST_PROVIDERS):
            if own[slot, place] == provider:
                return slot
    return -1


@kernel_part
def add_provider(need: np.ndarray, provider: float) -> None:
    place = count_providers(need)
    while place and need[place - 1] > provider:
        need[place] = need[place - 1]
        place -= 1
    need[place] = provider


@kernel_part
def drop_provider(need: np.ndarray, provider: float) -> None:
    for place in range(MOST_PROVIDERS):
        if need[place] >= provider:
            need[place] = need[place + 1] if place + 1 < MOST_PROVIDERS else NONE


@kernel_part
def remove_need(own: np.ndarray, slot: int) -> None:
    for field in range(own.shape[1]):
        for later in range(slot + 1, MOST_NEEDS):
            own[later - 1, field] = own[later, field]
        own[MOST_NEEDS - 1, field] = NONE if field < KIND else 0.0


@kernel_part
def copy_needs(own: np.ndarray, into: np.ndarray) -> None:
    for slot in range(own.shape[0]):
        for field in range(own.shape[1]):
            into[slot, field] = own[slot, field]


@called_kernel
def put_in_order(own: np.ndarray) -> None:
    for slot in range(count_needs(own)):
        for _ in range(count_providers(own[slot]) - 1):
            for place in range(count_providers(own[slot]) - 1):
                if own[slot, place] > own[slot, place + 1]:
                    own[slot, place], own[slot, place + 1] = own[slot, place + 1], own[slot, place]
        while slot and own[slot - 1, 0] > own[slot, 0]:
            for field in range(own.shape[1]):
                own[slot - 1, field], own[slot, field] = own[slot, field], own[slot - 1, field]
            slot -= 1


@called_kernel
def relabel(own: np.ndarray, one: int, other: int) -> None:
    """Either provider takes the other's place in an asset's needs."""
    for slot in range(MOST_NEEDS):
        for place in range(KIND):
            if own[slot, place] == one or own[slot, place] == other:
                own[slot, place] = one + other - own[slot, place]
    put_in_order(own)


@kernel_part
def is_tight(need: np.ndarray, reach: int) -> bool:
    """Whether a need can tie an asset's stamp to its provider's: at the failure, within the
    clocks' error, or at the restoration. Around a cycle of these, two stamps would explain each
    other, so there is none."""
    return FOLLOWS[int(need[KIND])] or need[BACKUP] <= 2 * reach


@kernel_part
def slot_that_changed(own: np.ndarray, changes: np.ndarray, node: int) -> int:
    """Of the need that was otherwise earlier in the log, or -1."""
    if node >= len(changes) or changes[node, HOW] == 0 or changes[node, PROVIDER] == NONE:
        return -1
    return slot_of(own, int(changes[node, PROVIDER]))


@called_kernel
def ties_back(
    needs: np.ndarray, first: int, node: int, reach: int, seen: np.ndarray, changes: np.ndarray
) -> bool:
    """Whether tight needs lead from the `first` asset up to `node`.

    `seen` is (2, assets + 1) zeros to work in, and can be used again. A need that changed counts
    as tight, with its former provider too, so there was no such way at any time."""
    queue, marked = seen[0], seen[1]
    queue[0], marked[first], done, count, found = first, 1, 0, 1, False
    while done < count and not found:
        asset, own = queue[done], needs[queue[done]]
        done += 1
        is_changed = asset < len(changes) and changes[asset, HOW] > 0
        changed = slot_that_changed(own, changes, asset)
        for slot in range(-1 if is_changed else 0, count_needs(own)):
            need = changes[asset] if slot < 0 else own[slot]
            if slot < 0 or slot == changed or is_tight(need, reach):
                for place in range(count_providers(need)):
                    provider = int(need[place])
                    found |= provider == node
                    if not marked[provider]:
                        queue[count], marked[provider] = provider, 1
                        count += 1
    for place in range(count):
        marked[queue[place]] = 0
    return found


@kernel_part
def on_tight_cycle(
    needs: np.ndarray, node: int, reach: int, seen: np.ndarray, changes: np.ndarray
) -> bool:
    return ties_back(needs, node, node, reach, seen, changes)


def has_tight_cycle(needs: np.ndarray, reach: int, changes: np.ndarray = NO_CHANGES) -> bool:
    return _has_tight_cycle(needs, reach, changes)


@kernel
def _has_tight_cycle(needs: np.ndarray, reach: int, changes: np.ndarray) -> bool:
    seen = np.zeros((2, len(needs) + 1), np.int64)
    found = False
    for node in range(len(needs)):
        found = found or on_tight_cycle(needs, node, reach, seen, changes)
    return found
