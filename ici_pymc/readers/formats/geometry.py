"""The place of a GeoJSON or ArcGIS feature."""

from math import isfinite
from statistics import fmean
from typing import Any

_AXES = ({"x", "y"}, {"lon", "lat"}, {"lng", "lat"}, {"long", "lat"}, {"longitude", "latitude"})


def with_place(properties: dict[str, Any], geometry: Any) -> dict[str, Any]:
    """With `lon` and `lat`, or `x` and `y` if projected, unless they hold the user's own.

    A line or an area is at its corners' mean.
    """
    given = {key.casefold() for key, value in properties.items() if value not in (None, "")}
    if any(pair <= given for pair in _AXES) or not isinstance(geometry, dict):
        return properties
    shape = next((geometry[k] for k in ("coordinates", "rings", "paths") if k in geometry), None)
    corners = _corners([geometry.get("x"), geometry.get("y")] if shape is None else shape)
    try:
        x, y = (fmean(map(float, axis)) for axis in zip(*set(corners), strict=True))
    except (ValueError, OverflowError):
        return properties
    axes = ("lon", "lat") if abs(x) <= 360 and abs(y) <= 90 else ("x", "y")
    return properties | {axes[0]: repr(x), axes[1]: repr(y)} if isfinite(x + y) else properties


def _corners(shape: Any) -> list[tuple[Any, ...]]:
    if not isinstance(shape, list) or not shape:
        return []
    if isinstance(shape[0], list):
        return [corner for part in shape for corner in _corners(part)]
    return [tuple(map(str, shape[:2]))]
