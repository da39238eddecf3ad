"""A plan of hardening as a table. Each family has its own search for the measures."""

import numpy as np
import pandas as pd

from ici_pymc.decisions.intervals import per_draw, summarised
from ici_pymc.decisions.naming import node_columns
from ici_pymc.families.protocol.scenarios import Options, Plan
from ici_pymc.system.nodes import Nodes


def plan_table(nodes: Nodes, plan: Plan, options: Options) -> pd.DataFrame:
    """Where backups or feeds compete, it names each measure."""
    mean = plan.losses.mean(axis=(0, 1))
    columns = {
        **summarised("gain", per_draw(plan.losses[:, :, :-1] - plan.losses[:, :, 1:])),
        "expected_loss": mean[1:],
        "reduction": 1 - mean[1:] / (mean[0] or 1.0),
    }
    ends = [(pick.source, pick.target, pick.feed) for pick in plan.picks]
    source, target, feed = np.array(ends, int).reshape(-1, 3).T
    if options == Options():
        named = node_columns(nodes, target)
        return pd.DataFrame({"node": named["node"], **columns, "sector": named["sector"]})
    names = np.array([*nodes.names, None], object)
    table = pd.DataFrame({"source": names[source], "target": names[target], **columns})
    if options.feeds or options.backup is not None:
        table.insert(0, "measure", np.array([pick.kind for pick in plan.picks], object))
        table.insert(3, "feed", names[feed])
    return table
