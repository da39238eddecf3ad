"""Which kinds of measure compete for a budget, and what each costs."""

import math
import warnings
from collections.abc import Collection, Mapping

import numpy as np

from ici_pymc.decisions.naming import refuse_negative
from ici_pymc.errors import ICIWarning, InputError, suggestion
from ici_pymc.families.protocol.scenarios import (
    LONGER_BACKUP,
    PROTECT_LINK,
    PROTECT_NODE,
    SECOND_FEED,
)
from ici_pymc.system.nodes import Nodes

KINDS = {"node": PROTECT_NODE, "link": PROTECT_LINK, "backup": LONGER_BACKUP, "feed": SECOND_FEED}

type Cost = str | float  # a column of the node table, or one amount for all
type Costs = Cost | Mapping[str, Cost]


def costs_by_kind(
    nodes: Nodes, cost: Costs | None, asked: Collection[str]
) -> dict[str, np.ndarray]:
    """For the kinds that are `asked` for or have a cost: per asset, that of a measure there.

    With no `cost`, the budget counts measures, and assets are protected if nothing else is asked.
    """
    if cost is None:
        return dict.fromkeys(asked or [PROTECT_NODE], np.ones(len(nodes)))
    given = cost if isinstance(cost, Mapping) else {"node": cost}
    if not given:
        raise InputError("cost names no kind of measure.")
    for word in given.keys() - KINDS.keys():
        raise InputError(
            f"A cost is for one of {', '.join(KINDS)}, not {word!r}.{suggestion(str(word), KINDS)}"
        )
    costs = {KINDS[word]: _amounts(nodes, amount) for word, amount in given.items()}
    for word, kind in KINDS.items():
        if kind in asked and kind not in costs:
            advice = f"--cost {word}=AMOUNT, or in Python cost={{{word!r}: AMOUNT}}"
            if PROTECT_NODE not in costs:
                raise InputError(f"The measure {kind!r} has no cost. Give {advice}.")
            warnings.warn(
                f"The measure {kind!r} has no cost of its own, so it costs as much as protecting "
                f"the node that it serves. To change that, add {advice}.",
                ICIWarning,
                stacklevel=3,
            )
            costs[kind] = costs[PROTECT_NODE]
    return costs


def _amounts(nodes: Nodes, cost: Cost) -> np.ndarray:
    """NaN where the column is blank: nothing can be done there."""
    try:
        amount = float(cost)
    except (TypeError, ValueError):
        values = nodes.column(str(cost))
    else:
        if not 0 <= amount < math.inf:
            raise InputError(f"A cost must be 0 or more, not {cost!r}.")
        return np.full(len(nodes), amount)
    if values.dtype.kind != "f":
        raise InputError(f"Column {cost!r} of the node table must hold numbers.")
    refuse_negative(nodes, str(cost), values)
    return values
