"""Which files and sectors of a log are on clocks of their own, and the log on one clock."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.preparing.piles import FEWEST, Stamps, lead_of
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.offsets import Lead, Offset
from ici_pymc.logs.retiming import (
    files_by_row,
    on_clocks_of,
    retimed,
    rows_of,
    sectors_by_row,
    starts_and_ends,
)
from ici_pymc.system.nodes import BLANK, Nodes

MOST_CLOCKS = 16  # the largest are compared, as the work grows with the square of their number

type Leads = dict[int, Lead]  # by the clock's number


class Clock(NamedTuple):
    offset: Offset  # whose it is; the lead is yet to be found
    rows: np.ndarray  # a mask


def on_one_clock(log: Cascades, nodes: Nodes, earlier: Cascades | None = None) -> Cascades:
    """With the offsets between files taken out, and then those between sectors.

    A log that continues an `earlier` one takes over its offsets, and is searched only in case such
    a clock has been set since. Others are sought when the two are joined: rows that both hold
    must keep the same times until then.
    """
    if earlier is not None:
        if not earlier.reading.offsets:
            return log
        log = on_clocks_of(earlier, log, nodes)
    for clocks_of in (_by_file, _by_sector):
        suspect = np.zeros(len(log.node), bool)
        if earlier is not None:
            for offset in earlier.reading.offsets:
                suspect |= rows_of(offset, earlier, log, nodes)
        log = _corrected(log, clocks_of(log, nodes), suspect)
    return log


def _by_sector(log: Cascades, nodes: Nodes) -> list[Clock]:
    sector = sectors_by_row(log, nodes)
    return [
        Clock(Offset(Lead(), sector=nodes.sectors[number]), sector == number)
        for number in _commonest(sector)
        if nodes.sectors[number] != BLANK
    ]


def _by_file(log: Cascades, nodes: Nodes) -> list[Clock]:
    if log.file is None:
        return []
    series, clocks = _series(log), []
    for number in _commonest(series):
        rows = series == number
        files = tuple(log.reading.files[file] for file in np.unique(log.file[rows]))
        own = tuple(log.nodes[node] for node in np.setdiff1d(log.node[rows], log.node[~rows]))
        clocks.append(Clock(Offset(Lead(), files, own), rows))
    return clocks


def _commonest(labels: np.ndarray) -> list[int]:
    return [label for label, _ in Counter(labels.tolist()).most_common(MOST_CLOCKS)]


def _series(log: Cascades) -> np.ndarray:
    """Per row, a number that exports share if they log the same assets, one after another."""
    file, start = files_by_row(log), starts_and_ends(log)[0]
    order = np.argsort(file, kind="stable")
    exports = np.split(order, np.flatnonzero(np.diff(file[order])) + 1)
    series, last = np.zeros(len(file), np.int64), np.full(len(exports), np.inf)
    of_node = np.full(len(log.nodes), -1)  # the series that logged it last
    for number, rows in enumerate(sorted(exports, key=lambda rows: np.median(start[rows]))):
        before = of_node[log.node[rows]]
        if len(before := before[before >= 0]):
            [(usual, count)] = Counter(before.tolist()).most_common(1)
            if 2 * count > len(before) and np.median(start[rows]) > last[usual]:
                number = usual
        series[rows], of_node[log.node[rows]], last[number] = number, number, start[rows].max()
    return series


def _corrected(log: Cascades, clocks: list[Clock], suspect: np.ndarray) -> Cascades:
    """Only differences show, so the time that most rows keep stays. `suspect` rows have no say."""
    start, end = starts_and_ends(log)
    clocks = [clock for clock in clocks if np.isfinite(end[clock.rows]).sum() >= FEWEST]
    stamps = [Stamps(start[rows], end[rows]) for _, rows in clocks]
    say = [int((rows & ~suspect).sum()) for _, rows in clocks]
    waiting, found, notes = sorted(range(len(clocks)), key=lambda number: -say[number]), [], []
    while len(waiting) > 1:
        leads, doubted = _leads(waiting[0], waiting, stamps)
        votes = Counter[Lead]()
        for number, lead in leads.items():
            votes[lead] += say[number]
        if (usual := votes.most_common(1)[0][0]) != Lead():
            leads, doubted = _leads(next(n for n in leads if leads[n] == usual), waiting, stamps)
        found += [
            (replace(clocks[number].offset, lead=lead), clocks[number].rows)
            for number, lead in leads.items()
            if lead != Lead()
        ]
        notes += [
            f"The clock of {clocks[number].offset.clock} may be {lead}, but only restorations show "
            "that, and a slow restart would look the same. No time is changed. If the clock is "
            "off, correct the log."
            for number, lead in doubted.items()
        ]
        waiting = [number for number in waiting if number not in leads]
    notes += [
        f"The clock of {offset.clock} is {offset.lead}, as the outages that they share show. The "
        f"times of its {rows.sum():,} rows are corrected."
        for offset, rows in found
    ]
    if not notes:
        return log
    reading = log.reading.noting(notes)
    offsets = (*reading.offsets, *(offset for offset, _ in found))
    return replace(retimed(log, found), reading=replace(reading, offsets=offsets))


def _leads(first: int, among: list[int], stamps: list[Stamps]) -> tuple[Leads, Leads]:
    """Of the clocks that can be tied to the first, directly or through others; and of those whose
    lead may be a restart.

    Those that agree are pooled before any offset is believed. Then the best supported is, also for
    the clocks that agree with that one.
    """
    leads, doubted, pool = {first: Lead()}, dict[int, Lead](), stamps[first]
    while True:
        free = [number for number in among if number not in leads | doubted]
        found = {number: one for number in free if (one := lead_of(stamps[number], pool))}
        if not found:
            return leads, doubted
        joining, lead = [number for number, one in found.items() if one.lead == Lead()], Lead()
        if not joining:
            best = max(found, key=lambda number: found[number].support)
            joining = [n for n in free if n == best or _agree(stamps[n], stamps[best])]
            # Together, as only a provider's rows tell that its dependants are slow to restart.
            together = _pooled(stamps, dict.fromkeys(joining, Lead()))
            lead, _, may_be_restart = lead_of(together, pool) or found[best]
            if may_be_restart:
                doubted |= dict.fromkeys(joining, lead)
                continue
        leads |= dict.fromkeys(joining, lead)
        pool = _pooled(stamps, leads)


def _pooled(stamps: list[Stamps], leads: Leads) -> Stamps:
    """The rows of these clocks, with their leads taken out."""
    starts = [stamps[n].starts - lead.at(stamps[n].starts) for n, lead in leads.items()]
    ends = [stamps[n].ends - lead.at(stamps[n].ends) for n, lead in leads.items()]
    return Stamps(np.concatenate(starts), np.concatenate(ends))


def _agree(one: Stamps, other: Stamps) -> bool:
    found = lead_of(one, other)
    return found is not None and found.lead == Lead()
