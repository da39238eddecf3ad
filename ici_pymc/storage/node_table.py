"""Nodes as a table again."""

import numpy as np
import pandas as pd

from ici_pymc.system.nodes import Nodes


def node_table(nodes: Nodes) -> pd.DataFrame:
    """The table that `read_nodes` reads."""
    table = {
        "node": np.array(nodes.names, object),
        "sector": np.array(nodes.sectors, object)[nodes.sector],
        "level": np.array(nodes.levels, object)[nodes.level],
    }
    if nodes.position is not None:
        table |= dict(
            zip(("lon", "lat") if nodes.geographic else "xy", nodes.position.T, strict=True)
        )
    if nodes.monitored is not None:
        table["monitored"] = np.where(nodes.monitored, "yes", "no")
    return pd.DataFrame(table | nodes.columns)
