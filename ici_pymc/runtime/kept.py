"""Keeping what each step of a draw asks for, until the values that it follows from change."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np


class Kept[Result]:
    """The last result, which its users must not change."""

    _sources: list[bytes] | None = None
    _result: Result

    def of(self, sources: Iterable[Any], compute: Callable[[], Result]) -> Result:
        """`sources` are all the numbers and arrays that the result depends on."""
        now = [np.asarray(source).tobytes() for source in sources]
        if now != self._sources:
            self._result, self._sources = compute(), now
        return self._result
