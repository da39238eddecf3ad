"""The outages that a held-out log implies for assets that have no rows, such as unlogged suppliers.

Scored as if such an asset never failed, a model would be blamed for all that it brings down. The
chance of the log is a sum over every way in which the asset may have failed. That is too dear, so
the log is scored together with one likely way. It is one term of the sum, and so errs low.
"""

from collections import defaultdict

import numpy as np

from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import needs_listed
from ici_pymc.families.outages.model.suppliers import widened
from ici_pymc.families.outages.model.timeline import UNPLANNED, Timeline
from ici_pymc.logs.cascades import RESTORED
from ici_pymc.sampling.posterior import Draw

OUTLASTED = 1.5  # times its backup, after which a dependant should be down


def with_implied_outages(line: Timeline, draws: list[Draw[OutageModel]]) -> Timeline:
    """`line` is of the user's own assets, and the result is of all that the draws have."""
    is_monitored = draws[0].model.records.is_monitored
    if is_monitored.all():
        return line
    line, backups = widened(line, len(is_monitored)), _usual_backups(draws)
    # A supplier's own supplier is numbered after it, and so sees the outages that it was given.
    for asset in np.flatnonzero(~is_monitored).tolist():
        served = {target: own[asset] for target, own in backups.items() if asset in own}
        if not served:
            continue
        free = [_unexplained(line, target, backups[target].keys() - {asset}) for target in served]
        spells = _shared_spells(line, np.concatenate(free), served)
        rows, count = line.outages, len(spells)
        node, start, end, state, planned = (
            np.append(column, np.broadcast_to(new, count))
            for column, new in (
                (rows.node, asset), (rows.start, spells[:, 0]), (rows.end, spells[:, 1]),
                (rows.state, RESTORED), (rows.planned, UNPLANNED),
            )
        )  # fmt: skip
        line = line.with_outages(node, start, end, state, None, planned)
    return line


def _usual_backups(draws: list[Draw[OutageModel]]) -> dict[int, dict[int, float]]:
    """By asset and provider, of the needs with one provider that most of the draws hold."""
    drawn: dict[tuple[int, int], list[float]] = defaultdict(list)
    for draw in draws:
        for need in needs_listed(draw.values["needs"]):
            if len(need.providers) == 1:
                drawn[need.target, need.providers[0]].append(need.backup)
    backups: dict[int, dict[int, float]] = defaultdict(dict)
    for (target, provider), found in drawn.items():
        if 2 * len(found) > len(draws):
            backups[target][provider] = float(np.median(found))
    return backups


def _unexplained(line: Timeline, asset: int, providers: set[int]) -> np.ndarray:
    """The asset's restored rows that end with no outage of these providers."""
    rows = line.outages
    own = np.arange(*rows.first_row[asset : asset + 2])
    own = own[(rows.state[own] == RESTORED) & (rows.planned[own] == UNPLANNED)]
    for provider in providers:
        ends = rows.last[slice(*rows.first_row[provider : provider + 2])]
        first = np.searchsorted(ends, rows.last[own] - line.reach)
        own = own[first == np.searchsorted(ends, rows.last[own] + line.reach, "right")]
    return own


def _shared_spells(line: Timeline, free: np.ndarray, backups: dict[int, float]) -> np.ndarray:
    """(spell, start and end): wherever most of the dependants that should be down are, and they
    come back together."""
    rows, spells, every_backup = line.outages, [], np.array(list(backups.values()))
    free = free[np.argsort(rows.last[free], kind="stable")]
    parts = (np.diff(rows.last[free]) > line.reach) | (np.diff(rows.until[free]) != 0)
    for together in filter(len, np.split(free, np.flatnonzero(parts) + 1)):
        backup = np.array([backups[node] for node in rows.node[together].tolist()])
        if len(together) == 1 and backup[0]:
            continue  # its own damage explains that as well, and needs no guess at a start
        began = (rows.start[together] - backup)[backup == backup.min()]  # those vary least
        start = max(_middle(began), line.borders[line.record_of(rows.start[together[0]])])
        end = _middle(rows.last[together])
        if start <= end and 2 * len(together) > (OUTLASTED * every_backup <= end - start).sum():
            spells.append((start, end))
    return np.array(spells, np.int64).reshape(-1, 2)


def _middle(ticks: np.ndarray) -> int:
    return int(np.quantile(ticks, 0.5, method="lower"))
