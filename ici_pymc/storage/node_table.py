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
    return pd.DataFrame(table | {name: _whole(own) for name, own in nodes.columns.items()})


def _whole(values: np.ndarray) -> np.ndarray | pd.arrays.IntegerArray:
    """Whole numbers are held as floats, for the sake of blanks. Written as 17.0, a key changes."""
    if values.dtype.kind != "f" or (values % 1 > 0).any() or (np.abs(values) > 2**53).any():
        return values
    return pd.array(values, "Int64")
