"""The nodes and links that the page's script works on, packed to fit a size limit."""

import base64
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.analysis.links import STATUSES
from ici_pymc.plots.layout import Layout, lay_out
from ici_pymc.plots.style import colour, shortened
from ici_pymc.report.wording import SHARES
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.nodes import Nodes

DATA_BYTES = 9_000_000  # leaves the whole page under 10 MB
NAME_BYTES = 4_000_000
FEWEST_LINKS = 10_000
SHORTEST_NAME = 8
SCALE = 10_000  # a probability is stored as a whole number of these parts; one more means "none"
GRID = 2**24  # positions along the layout's longer side
SLIDER_STEPS = 100


@dataclass(frozen=True, eq=False)
class Payload:
    data: dict[str, Any]
    links: int  # the most probable that fit
    highest_left_out: float
    by_status: dict[str, int]  # of all links
    left_out_by_status: dict[str, int]
    names_shortened: bool


def build_payload(fit: Posterior, edges: pd.DataFrame) -> Payload:
    nodes = fit.system.nodes
    names = _fitting_names(nodes.names)
    node_columns, frame = _placed(nodes, lay_out(fit))
    room = DATA_BYTES - _text_bytes(names) - int(len(nodes) * _row_bytes(node_columns))
    # No link takes under 10 bytes, which bounds the rows to look at before their size is known.
    columns = _link_columns(edges.iloc[: max(room // 10, FEWEST_LINKS)], nodes)
    kept = min(len(edges), max(int(room / _row_bytes(columns)), FEWEST_LINKS))

    steps = _parts(edges["probability"].to_numpy()) // (SCALE // SLIDER_STEPS)
    at_least = np.bincount(steps, minlength=SLIDER_STEPS + 1)[::-1].cumsum()[::-1]
    data = frame | {
        "names": names,
        "sectors": nodes.sectors,
        "levels": nodes.levels,
        "colours": [colour(number) for number in range(len(nodes.sectors))],
        "statuses": STATUSES,
        "scale": SCALE,
        "atLeast": at_least.tolist(),
        "nodes": {name: _packed(values) for name, values in node_columns.items()},
        "links": {name: _packed(values[:kept]) for name, values in columns.items()},
    }
    return Payload(
        data,
        links=kept,
        highest_left_out=float(edges["probability"].iloc[kept]) if kept < len(edges) else 0.0,
        by_status=edges["status"].value_counts().to_dict(),
        left_out_by_status=edges["status"].iloc[kept:].value_counts().to_dict(),
        names_shortened=names != nodes.names,
    )


def _placed(nodes: Nodes, layout: Layout) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The nodes' columns and the picture's frame, on a whole-number grid with y pointing down."""
    xy = layout.xy * [1, layout.aspect]
    left, top = xy[:, 0].min(), xy[:, 1].max()
    unit = (GRID - 1) / (np.ptp(xy, axis=0).max() or 1.0)
    x, y = np.round((xy[:, 0] - left) * unit), np.round((top - xy[:, 1]) * unit)
    columns = {
        "x": x,
        "y": y,
        "side": np.round(layout.label_angle / (2 * np.pi) * 256) % 256,
        "sector": nodes.sector,
        "level": nodes.level,
    }
    frame = {
        "layout": layout.kind,
        "extent": [x.max(), y.max()],
        "bands": [
            (name, (top - high) * unit, (top - low) * unit) for name, low, high in layout.bands
        ],
        "columns": [(name, (centre - left) * unit) for name, centre in layout.columns],
    }
    return {name: _compact(values) for name, values in columns.items()}, frame


def _link_columns(edges: pd.DataFrame, nodes: Nodes) -> dict[str, np.ndarray]:
    names = pd.Index(nodes.names)
    columns = {
        **{end: names.get_indexer(edges[end]) for end in ("source", "target")},
        **{name: edges[name].to_numpy() for name in ("explains", "survived")},
        **{n: _parts(edges[n].to_numpy()) for n in ("probability", *SHARES) if n in edges},
        "status": pd.Index(STATUSES).get_indexer(edges["status"]),
    }
    return {name: _compact(values) for name, values in columns.items()}


def _parts(shares: np.ndarray) -> np.ndarray:
    """Rounded down, so that the page and `edges` agree on which links reach a threshold."""
    return np.where(np.isfinite(shares), shares * SCALE + 1e-7, SCALE + 1).astype(np.int64)


def _compact(values: np.ndarray) -> np.ndarray:
    values = np.minimum(values.astype(np.int64), 2**32 - 1)
    return values.astype(np.min_scalar_type(values.max(initial=0)).newbyteorder("<"))


def _packed(values: np.ndarray) -> tuple[int, str]:
    return values.itemsize, base64.b64encode(values.tobytes()).decode()


def _row_bytes(columns: dict[str, np.ndarray]) -> float:
    return sum(values.itemsize for values in columns.values()) * 4 / 3


def _text_bytes(names: tuple[str, ...]) -> int:
    """As JSON inside HTML, where some characters take up to six bytes."""
    text = "".join(names)
    return len(text.encode()) + 5 * sum(map(text.count, "<>&'\"\\")) + 3 * len(names)


def _fitting_names(names: tuple[str, ...]) -> tuple[str, ...]:
    fitting, length = names, NAME_BYTES // len(names)
    while _text_bytes(fitting) > NAME_BYTES and length >= SHORTEST_NAME:
        fitting, length = tuple(shortened(name, length) for name in names), length * 3 // 4
    return fitting
