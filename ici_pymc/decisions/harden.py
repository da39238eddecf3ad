"""A plan of hardening as a table. Each family has its own search for the measures."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ici_pymc.decisions.intervals import per_draw, summarised
from ici_pymc.decisions.naming import node_columns
from ici_pymc.families.protocol.scenarios import PROTECT_LINK, PROTECT_NODE, Measure
from ici_pymc.system.nodes import Nodes


def plan_table(
    nodes: Nodes,
    measures: Sequence[Measure],
    kinds: Collection[str],
    losses: np.ndarray,
    costs: np.ndarray | None,
) -> pd.DataFrame:
    """The `kinds` that could be in the plan decide which columns name a measure."""
    mean, saved = losses.mean(axis=(0, 1)), losses[:, :, :1] - losses[:, :, 1:]
    reduction = 1 - mean[1:] / (mean[0] or 1.0)
    shares = np.divide(saved, losses[:, :, :1], out=0 * saved, where=losses[:, :, :1] > 0)
    _, low, high = summarised("reduction", per_draw(shares)).values()
    columns = {
        **summarised("gain", per_draw(losses[:, :, :-1] - losses[:, :, 1:])),
        "loss_before": mean[:-1],
        "expected_loss": mean[1:],
        "reduction": reduction,
        "reduction_low": np.minimum(low, reduction),
        "reduction_high": np.maximum(high, reduction),
    }
    names = "saved", "saved_low", "saved_high"
    columns |= zip(names, summarised("saved", per_draw(saved)).values(), strict=True)
    if costs is not None:
        columns |= {"cost": costs, "spent": costs.cumsum()}
    ends = [(measure.source, measure.target, measure.feed) for measure in measures]
    source, target, feed = np.array(ends, int).reshape(-1, 3).T
    if set(kinds) == {PROTECT_NODE}:
        named = node_columns(nodes, target)
        return pd.DataFrame({"node": named["node"], **columns, "sector": named["sector"]})
    name = np.array([*nodes.names, None], object)
    table = pd.DataFrame({"source": name[source], "target": name[target], **columns})
    if set(kinds) != {PROTECT_LINK}:
        table.insert(0, "measure", np.array([measure.kind for measure in measures], object))
        table.insert(3, "feed", name[feed])
    if PROTECT_NODE in kinds:
        table.insert(1, "node", name[target])
        table["target"] = name[np.where(source < 0, -1, target)]
    return table
