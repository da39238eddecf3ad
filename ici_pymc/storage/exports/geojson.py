"""GeoJSON (RFC 7946): a point per node, and a line per link from its source to its target."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ici_pymc.errors import ICIWarning
from ici_pymc.storage.node_table import node_table
from ici_pymc.system.nodes import Nodes

DECIMALS = 7  # about a centimetre


def geojson(nodes: Nodes, links: pd.DataFrame) -> Iterator[str]:
    table = node_table(nodes)
    points: pd.Series | str = "null"
    lines: pd.Series | str = "null"
    if nodes.geographic and nodes.position is not None:
        lon, lat = nodes.position.T
        place = np.column_stack((lon - 360 * np.sign(lon) * (np.abs(lon) > 180), lat))
        points = '{"type":"Point","coordinates":' + _position(*place.T) + "}"
        index = pd.Index(nodes.names)
        lines = _lines(*(place[index.get_indexer(links[end])] for end in ("source", "target")))
        table = table.drop(columns=["lon", "lat"])
    else:
        warnings.warn(
            "GeoJSON places things by lon,lat, which the node table lacks, so the features have "
            "no geometry.",
            ICIWarning,
            stacklevel=2,
        )
    yield '{"type":"FeatureCollection","features":[\n'
    yield _features(table, points)
    if len(links):
        yield ",\n" + _features(links, lines)
    yield "\n]}\n"


def _features(properties: pd.DataFrame, geometry: pd.Series | str) -> str:
    text = properties.to_json(orient="records", lines=True, force_ascii=False, double_precision=15)
    records = pd.Series(text.rstrip("\n").split("\n"))
    features = '{"type":"Feature","geometry":' + geometry + ',"properties":' + records + "}"
    return features.str.cat(sep=",\n")


def _position(lon: np.ndarray, lat: np.ndarray) -> pd.Series:
    x, y = (pd.Series(axis).round(DECIMALS).astype(str) for axis in (lon, lat))
    return "[" + x + "," + y + "]"


def _lines(start: np.ndarray, end: np.ndarray) -> pd.Series:
    first, last = _position(*start.T), _position(*end.T)
    lines = '{"type":"LineString","coordinates":[' + first + "," + last + "]}"
    # A line that takes the short way across the antimeridian is cut there.
    crossing = np.abs(start[:, 0] - end[:, 0]) > 180
    if not crossing.any():
        return lines
    edge = np.copysign(180.0, start[:, 0])
    before, after = 180 - np.abs(start[:, 0]), 180 - np.abs(end[:, 0])
    lat = start[:, 1] + (end[:, 1] - start[:, 1]) * before / np.maximum(before + after, 1e-12)
    parts = first + "," + _position(edge, lat) + "],[" + _position(-edge, lat) + "," + last
    return lines.mask(crossing, '{"type":"MultiLineString","coordinates":[[' + parts + "]]}")
