"""Spans of time per asset, such as those in which it is not watched.

They are an array of (asset, span, 2). An asset's spans are in order and apart, and those that it
does not use come last and are all 0. While it is not watched, an asset has no needs and no outages.
"""

from typing import NamedTuple

import numpy as np

from ici_pymc.runtime.compiled import called_kernel, hot_kernel, kernel

FIRST, STOP, GROUP = range(3)  # the fields of a hole; a span has the first two
HOLE_FIELDS = ("first", "stop", "group")
NO_SPANS = np.zeros((0, 1, 2), np.int64)


class Watch(NamedTuple):
    """What spans are made from."""

    service: np.ndarray  # (asset, 2): the ticks of the log before its service, and after it
    holes: np.ndarray  # (hole, field); all 0 where there is none
    members: np.ndarray  # (group, asset)
    n_ticks: int

    def spans(self) -> np.ndarray:
        """With room for every hole."""
        spans = np.zeros((len(self.service), len(self.holes) + 2, 2), np.int64)
        _paint_all(self, spans)
        return spans

    def spans_in_use(self) -> np.ndarray:
        holes = self.holes[self.holes[:, STOP] > 0]
        is_any = self.members[holes[:, GROUP]].any() or self.service.any()
        return self._replace(holes=holes).spans() if is_any else NO_SPANS


@called_kernel
def paint(node: int, watch: Watch, own: np.ndarray) -> None:
    """Write an asset's spans."""
    since, until = watch.service[node, 0], watch.n_ticks - watch.service[node, 1]
    tick, count = 0, 0
    while tick < watch.n_ticks:
        stop, ahead = watch.n_ticks if tick >= until else max(since, tick), until
        for number in range(len(watch.holes)):
            hole = watch.holes[number]
            if tick < hole[STOP] and watch.members[hole[GROUP], node]:
                stop = max(stop, hole[STOP]) if hole[FIRST] <= tick else stop
                ahead = min(ahead, hole[FIRST])
        if stop > tick:
            own[count, FIRST], own[count, STOP] = tick, stop
            count += 1
        tick = max(stop, ahead) if stop == tick else stop
    while count < len(own) and own[count, STOP]:
        own[count, FIRST] = own[count, STOP] = 0
        count += 1


@kernel
def _paint_all(watch: Watch, spans: np.ndarray) -> None:
    for node in range(len(spans)):
        paint(node, watch, spans[node])


@hot_kernel
def count_spans(spans: np.ndarray, node: int) -> int:
    count = 0
    while node < len(spans) and count < spans.shape[1] and spans[node, count, STOP]:
        count += 1
    return count


@hot_kernel
def overlap(span: np.ndarray, first: int, stop: int) -> tuple[int, int]:
    """The part of the ticks first:stop that lies in a span. It may end before it begins."""
    return max(span[FIRST], first), min(span[STOP], stop)


@hot_kernel
def ticks_within(spans: np.ndarray, node: int, first: int, stop: int) -> int:
    total = 0
    for span in range(count_spans(spans, node)):
        low, high = overlap(spans[node, span], first, stop)
        total += max(high - low, 0)
    return total


@hot_kernel
def ticks_outside(spans: np.ndarray, node: int, first: int, stop: int) -> int:
    return max(stop - first, 0) - ticks_within(spans, node, first, stop)


@called_kernel
def is_within(spans: np.ndarray, node: int, tick: int) -> bool:
    return ticks_within(spans, node, tick, tick + 1) > 0


@kernel
def are_within(spans: np.ndarray, node: np.ndarray, tick: np.ndarray) -> np.ndarray:
    found = np.empty(len(node), np.bool_)
    for place in range(len(node)):
        found[place] = is_within(spans, node[place], tick[place])
    return found
