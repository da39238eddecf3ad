"""An incident that is under way, as the hits and spent backups that the simulator continues."""

import numpy as np

from ici_pymc.families.outages.decisions.forward import Hits, SupplyNetwork, hits_of
from ici_pymc.families.outages.decisions.simulator import Simulator
from ici_pymc.families.outages.model.laws import error_tail
from ici_pymc.families.outages.model.needs import BACKUP, FOLLOWS, KIND, MOST_NEEDS, SWITCHED
from ici_pymc.families.protocol.scenarios import Damage, History


def continued(
    simulator: Simulator,
    network: SupplyNetwork,
    so_far: History,
    damage: Damage,
    duration: float | None,
    rng: np.random.Generator,
) -> tuple[SupplyNetwork, Hits]:
    """What is down for want of supply waits for that, and the rest for a repair.

    A `duration` is how much longer the assets of `damage` are out, or with none all that need a
    repair.
    """
    now, runs, failing = so_far.now, damage.n_runs, np.unique(damage.node)
    so_far = so_far.with_damage(np.setdiff1d(failing, so_far.node[so_far.end > now]))
    node, start, named = so_far.node, so_far.start, np.isin(so_far.node, failing)
    spent, waits = _spent(simulator, network, so_far._replace(waits=so_far.waits & ~named), rng)
    ends = np.tile(np.where(waits, now, so_far.end), (runs, 1))
    # Every row draws its levels, so that ending one outage leaves the others as they were.
    levels = rng.random((len(node), runs)).T
    is_given = named if named.any() else np.ones(len(node), bool)
    for group, length in ((is_given, duration), (~is_given, None)):
        if len(rows := np.flatnonzero(group & np.isinf(ends[0]))):
            lasted = np.tile((now - start[rows]).astype(np.int64), runs)
            takes = simulator.durations(
                network, np.tile(node[rows], runs), levels[:, rows].ravel(), length, lasted
            )
            ends[:, rows] = start[rows] + takes.reshape(runs, -1)
            # A repair that has outlasted every logged one may take as long again.
            overdue = rows[(ends[:, rows] <= now).all(axis=0) & (length is None)]
            ends[:, overdue] = now + np.ceil(levels[:, overdue] * (now - start[overdue]))
    run = np.repeat(np.arange(runs), len(node))
    hits = hits_of(run, np.tile(node, runs), np.tile(start, runs), ends.ravel())
    protected = network.protected.copy()
    protected[node] = False
    return network._replace(protected=protected, spent=spent, now=now), hits


def _spent(
    simulator: Simulator, network: SupplyNetwork, so_far: History, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Per need, whether it holds its asset down from now on; and per row, whether it only waits."""
    now, down = so_far.now, so_far.end >= so_far.now
    since = np.full(len(network.protected) + 1, np.inf)
    since[so_far.node[down]], since[-1] = so_far.start[down], -np.inf  # the last is for NONE
    served = [network.served[slice(*network.first_served[k : k + 2])] for k in so_far.node[down]]
    need = np.unique(np.concatenate([network.served[:0], *served]))
    fields, asset = network.needs[need], need // MOST_NEEDS
    providers, kind = fields[:, :KIND].astype(int), fields[:, KIND].astype(int)
    lost_for = now - since[providers].max(axis=1)

    is_open = down & (np.isinf(so_far.end) | (so_far.end == now))
    via, is_out = np.full(len(since), len(since)), np.zeros(len(since), bool)
    via[so_far.node[is_open & so_far.waits]] = so_far.via[is_open & so_far.waits]
    is_out[so_far.node[is_open]] = True
    struck = FOLLOWS[kind] & (lost_for >= 0) & (providers == via[asset, None]).any(axis=1)
    holds = FOLLOWS[kind] & (lost_for >= fields[:, BACKUP]) & (fields[:, SWITCHED] == 0)
    spent = np.zeros(len(network.needs), bool)
    spent[need] = struck | (holds & is_out[asset])

    # A history goes by the alarms' stamps, so an asset with no backup may only be late.
    error, levels = simulator.alarm_error, rng.random(len(need))
    is_due = (fields[:, BACKUP] == 0) & (lost_for > 0) & (lost_for < error.width)
    for at in np.flatnonzero(is_due & ~np.isin(asset, so_far.node)):
        chance = network.laws.chance[kind[at]]
        late = chance * error_tail(error, int(lost_for[at]))
        spent[need[at]] = levels[at] * (late + 1 - chance) < late
    waiting = asset[spent[need]]
    return spent, np.isinf(so_far.end) & so_far.waits & np.isin(so_far.node, waiting)
