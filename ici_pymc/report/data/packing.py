"""Facts and columns as one compressed string, which `scripts/unpack.js` reads."""

import base64
import json
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

SCALE = 10_000  # a probability is a whole number of these parts; one more means "none"
LOG_STEPS, LOG_FLOOR = 1_500, -20.0  # a positive amount is kept to within 0.04%


def pack(facts: dict[str, Any], columns: dict[str, np.ndarray]) -> str:
    """The length of a JSON header, the header, and each column's bytes: deflated, in Base64."""
    arrays = {name: _compact(np.ravel(values)) for name, values in columns.items()}
    listed = [(name, array.dtype.str[1:], len(array)) for name, array in arrays.items()]
    header = json.dumps({"facts": facts, "columns": listed}, allow_nan=False).encode()
    pieces = [len(header).to_bytes(4, "little"), header, *(a.tobytes() for a in arrays.values())]
    return base64.b64encode(zlib.compress(b"".join(pieces), 2)).decode()


def fitted(packed: Callable[[int], str], count: int, room: float) -> str:
    """`packed(count)`, with as much smaller a count as it takes to fit the room."""
    while len(text := packed(count)) > room and count > 0:
        count = int(count * 0.9 * room / len(text))
    return text


def parts(shares: np.ndarray) -> np.ndarray:
    """Rounded down, so that the page and `edges` agree on which links reach a threshold."""
    return np.where(np.isfinite(shares), shares * SCALE + 1e-7, SCALE + 1).astype(np.int64)


def log_coded(amounts: np.ndarray) -> np.ndarray:
    """In two bytes each, with 0 for 0."""
    with np.errstate(divide="ignore"):
        codes = np.rint((np.log(amounts) - LOG_FLOOR) * LOG_STEPS)
    return codes.clip(0, 2**16 - 1).astype(np.uint16)


def _compact(values: np.ndarray) -> np.ndarray:
    """In the smallest type that loses nothing."""
    types = "u1", "i1", "<u2", "<i2", "<u4", "<i4", "<f4"
    with np.errstate(invalid="ignore", over="ignore"):
        cast = (values.astype(kind) for kind in types)
        return next((a for a in cast if (a == values).all()), values.astype("<f8"))
