"""Assets' names as the page has them, and the addresses of its views."""

import json
import zlib
from collections import Counter
from collections.abc import Collection, Sequence
from urllib.parse import urlencode

import numpy as np
import pandas as pd

from ici_pymc.plots.style import shortened

LONGEST_NAME = 200
NAME_BYTES = 2_000_000  # of all together, compressed


class PageNames:
    """Whole, unless they are too long or too many. Either way, no two are the same."""

    def __init__(self, names: Sequence[str], unsettled: Collection[str] = ()) -> None:
        self.unsettled = set(unsettled)  # the page marks these wherever it names them
        self.number = {name: number for number, name in enumerate(names)}
        length = LONGEST_NAME
        while True:
            self.shown = _distinct([shortened(name, length) for name in names])
            if length < 8 or len(zlib.compress(json.dumps(self.shown).encode(), 2)) < NAME_BYTES:
                break
            length //= 2
        self.shortened = self.shown != list(names)

    def __getitem__(self, name: str) -> str:
        return self.shown[self.number[name]]

    def numbers(self, names: pd.Series | Sequence[str]) -> np.ndarray:
        listed = names.tolist() if isinstance(names, pd.Series) else names  # far quicker to walk
        return np.array([self.number[name] for name in listed], np.int64)


def address(**view: str | float) -> str:
    """As `scripts/address.js` reads it."""
    return "#" + urlencode(view)


def _distinct(names: list[str]) -> list[str]:
    counts = Counter(names)
    return [f"{name} #{i + 1}" if counts[name] > 1 else name for i, name in enumerate(names)]
