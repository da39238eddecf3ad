"""A made-up region whose assets are supplied by near ones, and the values that it is run with."""

import math
from typing import Any

import numpy as np
from scipy.special import logit

from ici_pymc.errors import InputError
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import (
    BACKUP,
    KIND,
    MOST_NEEDS,
    MOST_PROVIDERS,
    NO_CHANGES,
    OWN_RESTART,
    SUPPLY,
    SWITCHED,
    Need,
    has_tight_cycle,
    needs_array,
    on_tight_cycle,
)
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.system import System

DAY = 1_440  # ticks, which are minutes here
REDUNDANT, ACROSS, BACKED_UP = 0.25, 0.5, 0.7  # shares of needs, of assets, of needs across sectors
BACKUPS, VARIATION = (30, 60, 120, 240), 0.1
SPREAD = 0.98
TYPICAL = {
    "rate_log": -math.log(25 * DAY),
    "repair_log": math.log(240),
    "repair_shape_log": math.log(2),
    "repair_none_logit": logit(0.01),
    "restart_logit": logit(0.3),
    "restart_log": math.log(3),
    "switch_none_logit": -20.0,
    "switch_shape_log": math.log(2),
    "stray_logit": logit(0.01),
    "clock_logit": -20.0,
    "spread_logit": logit(SPREAD),
    "rate_sd_log": math.log(0.5),
    "weakness_sd_log": math.log(0.3),
    "hour_sd_log": math.log(0.2),
    "weekday_sd_log": math.log(0.1),
    "month_sd_log": math.log(0.2),
}
STORMS_A_YEAR = {"hours": 8.0, "days": 2.0}  # of the shorter classes there are none


def wire(system: System, rng: np.random.Generator) -> list[Need]:
    """An asset needs the level above its own, and perhaps the last level of an earlier sector.

    Power comes first, unless the model forbids that. Providers are the nearest, or random ones.
    """
    nodes, listed, most = system.nodes, [], system.spec.needs.providers
    sender, receiver = (
        blocks // len(nodes.levels)
        for blocks in (system.block_pairs.sender, system.block_pairs.receiver)
    )
    fed_by = [len(set(sender[receiver == s]) - {s}) for s in range(len(nodes.sectors))]
    not_power = [name.casefold() != "power" for name in nodes.sectors]
    sector = np.argsort(np.lexsort((not_power, fed_by)))[nodes.sector]
    rank = np.argsort(np.lexsort((rng.random(len(nodes)), nodes.level, sector)))
    for node in range(len(nodes)):
        earlier = np.flatnonzero(rank < rank[node])
        earlier = earlier[system.block_pair_of(earlier, np.full(len(earlier), node)) >= 0]
        within, across = (
            earlier[sector[earlier] == sector[node]],
            earlier[sector[earlier] < sector[node]],
        )
        if len(nodes.levels) > 1:
            within = within[nodes.level[within] < nodes.level[node]]
        across = across[sector[across] == sector[across].min(initial=len(nodes))]
        for pool, backed_up in (
            (within, 0.0),
            (across if rng.random() < ACROSS else [], BACKED_UP),
        ):
            if len(pool):
                last = np.compress(nodes.level[pool] == nodes.level[pool].max(), pool)
                count = 1 + (rng.random() < REDUNDANT and most > 1)
                waits = rng.random() < backed_up or not system.spec.needs.instant
                backup = float(rng.choice(BACKUPS)) * waits
                providers = _nearest(nodes, node, last, rng)[:count]
                listed.append(Need(node, providers, SUPPLY, backup, VARIATION))
    return listed


def _nearest(nodes: Nodes, node: int, pool: np.ndarray, rng: np.random.Generator) -> list[int]:
    if nodes.points is None:
        return rng.permutation(pool).tolist()
    return pool[np.argsort(((nodes.points[pool] - nodes.points[node]) ** 2).sum(axis=1))].tolist()


def checked_needs(nodes: Nodes, listed: list[Need], reach: int) -> np.ndarray:
    """On each cycle, the need with the longest backup restarts on its own."""
    for node, count in enumerate(np.bincount([need.target for need in listed])):
        if count > MOST_NEEDS:
            raise InputError(f"{nodes.names[node]!r} has {count} needs; the most is {MOST_NEEDS}.")
    for need in listed:
        if len(need.providers) > MOST_PROVIDERS or need.target in need.providers:
            raise InputError(
                f"A need of {nodes.names[need.target]!r} must have at most {MOST_PROVIDERS} "
                "providers, other than itself."
            )
    needs, seen = needs_array(len(nodes), listed), np.zeros((2, len(nodes) + 1), np.int64)
    if not has_tight_cycle(needs, reach):
        return needs
    slow = needs[:, :, BACKUP] > 2 * reach
    needs[slow, KIND] = OWN_RESTART
    for node in range(len(nodes)):
        if on_tight_cycle(needs, node, reach, seen, NO_CHANGES):
            raise InputError(
                f"{nodes.names[node]!r} needs itself through a cycle of links. Give one of them "
                f"over {2 * reach} in a column backup_minutes."
            )
    for node, slot in np.argwhere(slow)[np.argsort(needs[slow, BACKUP], kind="stable")]:
        needs[node, slot, KIND] = SUPPLY
        if on_tight_cycle(needs, node, reach, seen, NO_CHANGES):
            needs[node, slot, KIND] = OWN_RESTART
    needs[needs[:, :, KIND] == OWN_RESTART, SWITCHED:] = 0.0
    return needs


def typical_values(model: OutageModel, rng: np.random.Generator) -> dict[str, Any]:
    """What all assets share is typical, or as the model file says; the rest is drawn around it."""
    damage, spec = model.parts.background, model.system.spec
    yearly = np.array([STORMS_A_YEAR.get(name, 1e-9) for name in damage.classes])
    held = TYPICAL | {
        "storm_frequency_log": np.log(yearly / (365 * DAY)),
        "storm_size_log": np.full(len(yearly), 0.5),
    }
    for name, stated in (("rate_log", spec.leak.median), ("spread_logit", spec.spread.median)):
        if stated is not None:
            del held[name]
    values: dict[str, Any] = {}
    for prior in model.parameters:
        pooled = isinstance(prior.sd, str)
        values[prior.name] = held.get(prior.name, prior.draw(values, rng, width=pooled))
    return values
