"""How a budget is spent on measures whose gains change as others are taken."""

import math
from collections.abc import Callable

import numpy as np

CORE = 100  # a basket is made from so many of the best buys, and as many of the greatest gains
GRADES = 500  # baskets whose gains differ by less than one such part count as equal
CLOSE = 0.9  # of one plan's saving, for another to be worth improving
ROUNDING = 1e-9

# From each measure's gain and cost, the money left and the number of picks so far, the measures to
# take: the first now, and the rest if the gains stay as they are.
type Rule = Callable[[np.ndarray, np.ndarray, float, int], np.ndarray]


def best_picks(search: Callable[[Rule], tuple[list[int], float]], cost: np.ndarray) -> list[int]:
    """`search` picks one measure after another by a rule, and returns them with what they save.

    Cheap measures that guard the same assets promise more than they keep, and can crowd out a dear
    one. So going by gain alone is tried too and, if that comes close, doing so for one pick.
    """
    plans = [search(_rule(by_gain=math.inf))]
    if len(np.unique(cost[np.isfinite(cost)])) > 1 and plans[0][0]:
        plans.insert(0, search(_rule(by_gain=0)))
        (by_value, most), (by_gain, saved) = plans
        if saved > CLOSE * most and by_gain[0] not in by_value:
            plans.append(search(_rule(by_gain=1)))
    return max(plans, key=lambda plan: plan[1])[0]


def _rule(by_gain: float) -> Rule:
    def rule(gain: np.ndarray, cost: np.ndarray, money: float, n_picks: int) -> np.ndarray:
        able = np.flatnonzero((gain > 0) & (cost <= money + ROUNDING * abs(money)))
        if not len(able):
            return able
        if n_picks < by_gain:
            return able[[np.argmax(gain[able])]]
        return able[basket(gain[able], cost[able], money + ROUNDING * abs(money))]

    return rule


def basket(gain: np.ndarray, cost: np.ndarray, money: float) -> np.ndarray:
    """The items that gain the most for this money if gains add up, the best buy first."""
    order = np.argsort(cost / gain, kind="stable")
    if cost[order[:CORE]].sum() <= money:
        return order[:CORE]
    is_great = gain[order] >= np.sort(gain)[-CORE:][0]
    core = order[is_great | (np.arange(len(order)) < CORE)]
    # Item by item, only those baskets are kept that gain more than every cheaper one.
    spent, gained, held = np.zeros(1), np.zeros(1), np.zeros((1, len(core)), bool)
    for place, item in enumerate(core):
        room = np.flatnonzero(spent + cost[item] <= money)
        source = np.append(np.arange(len(spent)), room)
        is_new = np.arange(len(source)) >= len(spent)
        spent, gained = spent[source] + cost[item] * is_new, gained[source] + gain[item] * is_new
        by_cost = np.lexsort((-gained, spent))
        grade = np.maximum.accumulate(np.floor(GRADES * gained[by_cost] / (gained.max() or 1)))
        kept = by_cost[np.diff(grade, prepend=-1) > 0]
        spent, gained, held = spent[kept], gained[kept], held[source[kept]]
        held[:, place] = is_new[kept]
    return core[held[-1]]
