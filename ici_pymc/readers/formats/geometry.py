"""The place of a GeoJSON or ArcGIS feature."""

from typing import Any

import numpy as np


def place_of(geometry: Any) -> dict[str, str]:
    """`lon` and `lat`, or `x` and `y` if projected. A line or an area is at its corners' mean."""
    if not isinstance(geometry, dict):
        return {}
    shape = next((geometry[k] for k in ("coordinates", "rings", "paths") if k in geometry), None)
    corners = _corners([geometry.get("x"), geometry.get("y")] if shape is None else shape)
    try:
        points = np.array(list(dict.fromkeys(corners)), float).reshape(-1, 2)
    except (TypeError, ValueError):
        return {}
    if not len(points) or not np.isfinite(points).all():
        return {}
    x, y = points.mean(axis=0).tolist()
    axes = ("lon", "lat") if abs(x) <= 360 and abs(y) <= 90 else ("x", "y")
    return dict(zip(axes, (repr(x), repr(y)), strict=True))


def with_place(properties: dict[str, Any], geometry: Any) -> dict[str, Any]:
    """Coordinates among the properties are the user's own, and are kept."""
    given = {key.casefold() for key, value in properties.items() if value not in (None, "")}
    pairs = ({"x", "y"}, {"lon", "lat"}, {"lng", "lat"}, {"long", "lat"}, {"longitude", "latitude"})
    return properties if any(pair <= given for pair in pairs) else properties | place_of(geometry)


def _corners(shape: Any) -> list[tuple[Any, ...]]:
    if not isinstance(shape, list) or not shape:
        return []
    if isinstance(shape[0], list):
        return [corner for part in shape for corner in _corners(part)]
    return [tuple(map(str, shape[:2]))]
