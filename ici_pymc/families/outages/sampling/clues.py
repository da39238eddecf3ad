"""Clues to an asset's true outages: those of its providers and of its dependants.

Each clue suggests a start and an end. An asset's clues do not depend on what its own moves change,
so the chance of suggesting any time is a plain mixture over them.
"""

import math

import numpy as np

from ici_pymc.families.outages.model.laws import AS_T, Laws, repair_tail, t_tail
from ici_pymc.families.outages.model.needs import (
    BACKUP,
    KIND,
    LASTING,
    MOST_PROVIDERS,
    VARIATION,
    count_needs,
    count_providers,
)
from ici_pymc.families.outages.sampling.record_rows import NO_ROW, Ledger, rows_before
from ici_pymc.runtime.compiled import called_kernel, kernel_part, uniform

CENTRE, SCALE, BACK, WEIGHT = range(4)  # of a clue: where its outage starts, and where it ends
NO_CLUE = -1.0  # in place of an end
PROVIDER_WEIGHT = 3.0  # of a provider's outage, where a dependant's has 1
UNGUIDED = 0.1  # the share of suggestions that ignore the clues
LEAST_SCALE = 0.2  # ticks


@kernel_part
def draw_near(centre: float, scale: float, random: np.ndarray) -> int:
    """A rounded Student's t with two degrees of freedom."""
    level = uniform(random)
    value = centre + scale * (2 * level - 1) / math.sqrt(2 * level * (1 - level))
    return math.floor(min(max(value, -1e15), 1e15) + 0.5)


@kernel_part
def chance_near(centre: float, scale: float, tick: int) -> float:
    off = abs(tick - centre)
    return max(t_tail(off - 0.5, scale) - t_tail(off + 0.5, scale), 0.0)


@kernel_part
def start_scale(laws: Laws, need: np.ndarray) -> float:
    error = laws.start_error.share * laws.start_error.scale
    return LEAST_SCALE + math.hypot(error, AS_T * need[BACKUP] * need[VARIATION])


@kernel_part
def end_scale(laws: Laws) -> float:
    return LEAST_SCALE + laws.end_error.share * laws.end_error.scale


@called_kernel
def draw_end(laws: Laws, start: int, until: int, back: float, random: np.ndarray) -> int:
    """Near `back`, or after a repair. It may precede the start, and is `until` + 1 at most."""
    if back != NO_CLUE and uniform(random) > UNGUIDED:
        return min(draw_near(back, end_scale(laws), random), until + 1)
    level = uniform(random) / (1 - laws.repair_none)
    lasts = laws.repair_median * max(1 / level - 1, 0.0) ** (1 / laws.repair_shape)
    return start + int(min(lasts + 0.5, until + 1 - start))


@called_kernel
def chance_of_end(laws: Laws, start: int, until: int, back: float, end: int) -> float:
    near, repair = t_tail(end - 0.5 - back, end_scale(laws)), repair_tail(laws, end - 1 - start)
    if end <= until:
        near, repair = (
            chance_near(back, end_scale(laws), end),
            repair - repair_tail(laws, end - start),
        )
    guided = (1 - UNGUIDED) * (back != NO_CLUE)
    return max(guided * near + (1 - guided) * repair, 1e-300)


@kernel_part
def is_logged_at(ledger: Ledger, node: int, tick: float, margin: float) -> bool:
    """Whether a logged outage of the asset starts about then, or is under way."""
    row = rows_before(ledger, node, tick + margin + 0.5) - 1
    while row >= ledger.whole[2 * node] and ledger.logged_row[row] == NO_ROW:
        row -= 1
    return row >= ledger.whole[2 * node] and ledger.given.rows.last[row] >= tick - 0.5


@kernel_part
def _is_ridden_through(ledger: Ledger, need: np.ndarray, tick: float) -> bool:
    """Whether a need of supply is lost at a tick, at which its asset is not down."""
    is_lost = LASTING[int(need[KIND])]
    for place in range(count_providers(need)):
        provider = int(need[place]) // 2
        row = rows_before(ledger, provider, tick + 1) - 1
        is_lost &= row >= ledger.whole[2 * provider] and ledger.given.rows.last[row] >= tick - 1
    return is_lost


@called_kernel
def _add_clues(
    ledger: Ledger, node: int, other: int, need: np.ndarray, is_provider: bool, near: int,
    faint: float, clues: np.ndarray, count: int,
) -> int:  # fmt: skip
    rows, laws = ledger.given.rows, ledger.given.laws
    lag, scale = need[BACKUP], start_scale(laws, need)
    shift, low, high = (
        lag if is_provider else -lag,
        ledger.whole[2 * other],
        ledger.whole[2 * other + 1],
    )
    if near >= 0:  # the two rows around that time
        after = rows_before(ledger, other, near - shift)
        low, high = max(after - 1, low), min(after + 1, high)
    for row in range(low, min(high, low + len(clues) - count)):
        centre = rows.start[row] + shift
        weight = (PROVIDER_WEIGHT if is_provider else 1.0) / count_providers(need) ** 4
        if is_provider and centre > rows.last[row] + laws.linger:
            continue
        if near >= 0:
            weight = 1 / (1 + ((near - centre) / (6 * scale + 2)) ** 2) ** 2
            if count_providers(need) > 1 and rows.start[row] <= near <= rows.last[row] + lag:
                weight = max(
                    weight, 0.3
                )  # the first of two providers to fail may be the first back
        elif is_logged_at(ledger, node, centre, 3 * scale):
            continue
        elif is_provider and _is_ridden_through(ledger, need, centre):
            weight = PROVIDER_WEIGHT
        else:
            weight *= faint
        if weight > 1e-3 * faint:
            clues[count, CENTRE], clues[count, SCALE], clues[count, WEIGHT] = centre, scale, weight
            clues[count, BACK] = min(rows.end[row], ledger.records[-1] + 10)
            count += 1
    return count


@called_kernel
def list_clues(ledger: Ledger, node: int, near: int, faint: float, clues: np.ndarray) -> int:
    """Those to an outage that starts `near` a tick, weighed by how near they are. If that is
    negative, all that no logged outage of the asset accounts for. Those weigh so
    `faint` a share, unless the asset rode through a loss of its supply. Returns their number."""
    own, count = ledger.needs[node], 0
    for slot in range(count_needs(own)):
        for place in range(count_providers(own[slot])):
            provider = int(own[slot, place]) // 2
            count = _add_clues(ledger, node, provider, own[slot], True, near, faint, clues, count)
    for entry in range(ledger.first_dependant[node], ledger.first_dependant[node + 1]):
        dependant = ledger.dependants[entry]
        theirs = ledger.needs[dependant]
        for slot in range(count_needs(theirs)):
            for place in range(MOST_PROVIDERS):
                if theirs[slot, place] == 2 * node:
                    count = _add_clues(
                        ledger, node, dependant, theirs[slot], False, near, faint, clues, count
                    )
    return count


@kernel_part
def total_weight(clues: np.ndarray) -> float:
    total = 0.0
    for clue in range(len(clues)):
        total += clues[clue, WEIGHT]
    return total


@kernel_part
def pick(clues: np.ndarray, level: float) -> int:
    """The clue at which the summed weights pass a level, or their number if they never do."""
    clue = 0
    while clue < len(clues) and level > clues[clue, WEIGHT]:
        level -= clues[clue, WEIGHT]
        clue += 1
    return clue
