"""Suppliers that are in no table: made-up assets, none of whose outages has a row.

Each is an asset like any other, with a rate and a weakness from the same pools. Its candidates are
the assets that failed in its first outages, and that ties its name to one meaning in all chains.
"""

from dataclasses import replace

import numpy as np

from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import (
    MOST_NEEDS,
    SUPPLY,
    Need,
    edges_of,
    needs_array,
    needs_listed,
    needs_of_pinned,
)
from ici_pymc.families.outages.model.shared_outages import Supplier, shared_suppliers
from ici_pymc.families.outages.model.ties import Spells
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.sampling.state import WarmStart
from ici_pymc.system.candidates import Candidates, offsets

FEWEST_MET = 2  # outages of a supplier in which a candidate failed
FIRST_VARIATION = 0.3


def with_suppliers(model: OutageModel) -> tuple[OutageModel, WarmStart | None]:
    """The model with the suppliers that its log suggests, and a start that has them in place."""
    system, n_assets = model.system, len(model.system.nodes)
    is_wanted = system.spec.records.suppliers and model.records.fills_in
    is_wanted &= bool(model.records.is_monitored.all())  # or the user has named what is missing
    if not (is_wanted and (found := shared_suppliers(model.timeline))):
        return model, None
    nodes = system.nodes.with_suppliers([_assets_of(one, found, n_assets) for one in found])
    pairs = (system.candidates.source, system.candidates.target), _candidates(model, found)
    source, target = np.hstack(pairs)
    system = replace(
        system,
        nodes=nodes,
        chosen=Candidates.of(source, target, len(nodes)),
        maps=tuple(replace(one, covered=np.pad(one.covered, (0, 1))) for one in system.maps),
    )
    log = replace(model.cascades, nodes=nodes.names)
    other_log = model.other_log and widened(model.other_log, len(nodes))
    model = replace(model, system=system, cascades=log, other_log=other_log)
    return model, _start(model, found)


def widened(line: Timeline, n_nodes: int) -> Timeline:
    """With further assets, which have no rows."""
    rows = line.outages._replace(first_row=offsets(line.outages.node, n_nodes))
    return replace(line, n_nodes=n_nodes, outages=rows)


def _assets_of(supplier: Supplier, found: list[Supplier], n_assets: int) -> list[int]:
    """Those that hang on it, directly or through other suppliers."""
    return [
        asset
        for item in supplier.backups
        for asset in (
            [item] if item < n_assets else _assets_of(found[item - n_assets], found, n_assets)
        )
    ]


def _candidates(model: OutageModel, found: list[Supplier]) -> np.ndarray:
    """(source, target) rows. No asset supplies a supplier: its dependants can need it directly."""
    rows, n_assets, reach = model.timeline.outages, model.timeline.n_nodes, model.timeline.reach
    start = np.concatenate([rows.start, *(one.outages.start for one in found)])
    counts = [len(one.outages.start) for one in found]
    owner = np.append(rows.node, np.repeat(n_assets + np.arange(len(found)), counts))
    pairs = []
    for supplier, one in enumerate(found, n_assets):
        met = np.bincount(owner[_is_within(start, one.outages, reach)]) >= FEWEST_MET
        targets = {*np.flatnonzero(met).tolist(), *one.backups} - {supplier}
        pairs += [(supplier, target) for target in targets]
    return np.array(pairs).T


def _is_within(ticks: np.ndarray, outages: Spells, reach: int) -> np.ndarray:
    latest = np.searchsorted(outages.start, ticks + reach, "right") - 1
    return (latest >= 0) & (ticks <= outages.end[latest])


def _start(model: OutageModel, found: list[Supplier]) -> WarmStart:
    system, first = model.system, len(model.system.nodes) - len(found)
    listed = needs_listed(needs_of_pinned(system, model.records.reach))
    counts = np.bincount([need.target for need in listed], minlength=len(system.nodes))
    least, rows = float(not system.spec.needs.instant), []
    for supplier, one in enumerate(found, first):
        for target, backup in one.backups.items():
            if counts[target] < MOST_NEEDS:
                counts[target] += 1
                listed += [Need(target, [supplier], SUPPLY, max(backup, least), FIRST_VARIATION)]
        spells = zip(one.outages.start, one.outages.end, strict=True)
        rows += [(supplier, *spell) for spell in spells][: model.records.room[supplier]]
    unlogged = model.records.nothing_filled_in()["unlogged"]
    unlogged[: len(rows)] = rows[: len(unlogged)]
    needs = needs_array(len(system.nodes), listed)
    values = {"needs": needs, "unlogged": unlogged}
    return WarmStart(edges_of(needs, system.candidates), values, is_guess=True)
