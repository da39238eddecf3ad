"""Leads to an asset's needs: who was down when it failed.

One provider of a redundant pair explains nothing alone, so chance would find a pair slowly. A need
is therefore suggested by picking one of the asset's failures, and then providers among those that
were down at it. Every need that would explain a failure is within reach that way.
"""

from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.coincidences import linger_of
from ici_pymc.families.outages.model.storms import place_in
from ici_pymc.families.outages.model.timeline import Outages, Timeline
from ici_pymc.runtime.compiled import called_kernel, kernel, kernel_part, uniform
from ici_pymc.system.candidates import Candidates, offsets, ranges

TIED = 4.0  # the weight of a lead that shares the failure's start or end
FLATNESS = 0.7  # providers are suggested by this power of their prior odds
PROVIDER, CUMULATIVE, FIRST, STOP = range(4)  # FIRST:STOP are the leads of the same failure
ROW, CHANCE, SHARE = range(3)  # a failure, the chance of picking it, and the lead's share of it


class Leads(NamedTuple):
    """The same leads in two orders. CUMULATIVE runs from asset to asset, by 1 for each."""

    by_failure: np.ndarray  # (lead, column)
    first_of_asset: np.ndarray
    by_link: np.ndarray
    first_of_link: np.ndarray


class LeadsOfLog:
    def __init__(self, line: Timeline, candidates: Candidates, is_monitored: np.ndarray) -> None:
        """An asset that is not monitored may have been down at any failure."""
        given = line.outages, candidates.source, candidates.target, line.reach, linger_of(line)
        found = np.empty((_list_leads(*given, np.empty((0, 3), np.int64)), 3), np.int64)
        _list_leads(*given, found)
        found = np.vstack((found, _at_every_failure(line, candidates, ~is_monitored)))
        found = found[np.unique(found[:, 0] * len(line.outages.node) + found[:, 1], True)[1]]
        self.link, self.row, self.weight = found[:, 0], found[:, 1], TIED ** found[:, 2]
        self.node, self.order = line.outages.node, np.argsort(self.row, kind="stable")
        first, rows = offsets(self.row, len(self.node)), self.row[self.order]
        self.columns = candidates.source[self.link[self.order]], first[rows], first[rows + 1]
        self.first_of_asset = first[line.outages.first_row]
        self.first_of_link = offsets(self.link, len(candidates))

    def weighed(self, odds: np.ndarray, interest: np.ndarray) -> Leads:
        """By the candidates' prior odds, and by how much each row needs explaining."""
        weight, n_rows = self.weight * (odds[self.link] ** FLATNESS + 1e-9), len(self.node)
        total = np.bincount(self.row, weight, n_rows)
        chance = interest * np.sqrt(np.minimum(total, 1))
        chance = chance[self.row] / np.bincount(self.node, chance)[self.node[self.row]]
        share, (provider, first, stop) = weight / total[self.row], self.columns
        return Leads(
            np.column_stack((provider, (chance * share)[self.order].cumsum(), first, stop)),
            self.first_of_asset, np.column_stack((self.row, chance, share)), self.first_of_link,
        )  # fmt: skip


def _at_every_failure(line: Timeline, candidates: Candidates, sources: np.ndarray) -> np.ndarray:
    """Leads to the marked `sources`, as `_list_leads` gives them."""
    links, first = np.flatnonzero(sources[candidates.source]), line.outages.first_row
    target = candidates.target[links]
    count = np.diff(first)[target]
    row = ranges(first[target], count)
    return np.column_stack((np.repeat(links, count), row, np.zeros_like(row)))


@kernel
def _list_leads(
    rows: Outages, source: np.ndarray, target: np.ndarray, reach: int, linger: int,
    found: np.ndarray,
) -> int:  # fmt: skip
    """Count them, and fill in any room: the link, its target's row, and whether the two tie."""
    count = 0
    for link in range(len(source)):
        cause, stop = rows.first_row[source[link]], rows.first_row[source[link] + 1]
        for row in range(rows.first_row[target[link]], rows.first_row[target[link] + 1]):
            start = rows.start[row]
            while cause < stop and min(rows.end[cause] + linger, rows.until[cause]) < start:
                cause += 1
            if cause < stop and rows.start[cause] <= start + reach and not rows.planned[row]:
                if count < len(found):
                    apart = min(
                        abs(start - rows.start[cause]), abs(rows.end[row] - rows.end[cause])
                    )
                    found[count, 0], found[count, 1], found[count, 2] = link, row, apart <= reach
                count += 1
    return count


@kernel_part
def has_leads(leads: Leads, node: int) -> bool:
    return leads.first_of_asset[node] < leads.first_of_asset[node + 1]


@called_kernel
def pick_lead(leads: Leads, node: int, beside: int, random: np.ndarray) -> int:
    """Any of the asset's if `beside` is negative, and otherwise one of the same failure."""
    table, first, stop = (
        leads.by_failure,
        leads.first_of_asset[node],
        leads.first_of_asset[node + 1],
    )
    if beside >= 0:
        first, stop = int(table[beside, FIRST]), int(table[beside, STOP])
    low = table[first - 1, CUMULATIVE] if first else 0.0
    level = low + (table[stop - 1, CUMULATIVE] - low) * uniform(random)
    return first + place_in(table[first : stop - 1, CUMULATIVE], level)


@called_kernel
def chance_of_leads(leads: Leads, one: int, two: int, three: int) -> float:
    """Of picking these links in this order. The last two are negative where there are fewer."""
    table, total = leads.by_link, 0.0
    for lead in range(leads.first_of_link[one], leads.first_of_link[one + 1]):
        chance = table[lead, CHANCE] * table[lead, SHARE]
        for link in (two, three):
            if link >= 0 and chance > 0:
                first, stop = leads.first_of_link[link], leads.first_of_link[link + 1]
                same = first + place_in(table[first:stop, ROW], table[lead, ROW])
                is_there = same < stop and table[same, ROW] == table[lead, ROW]
                chance *= table[same, SHARE] if is_there else 0.0
        total += chance
    return total
