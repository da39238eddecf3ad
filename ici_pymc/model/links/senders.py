"""A sender effect per node: hubs are expected, and one link of a node speaks for more."""

import math
from typing import Any

import numpy as np

from ici_pymc.model.parameters import LOG, Normal, Shown, Values
from ici_pymc.model.slicing import slice_shift
from ici_pymc.runtime.compiled import kernel, kernel_part
from ici_pymc.system.candidates import offsets

SD_PRIOR = math.log(0.8), 0.6  # of the log of the sd among senders
SD = Shown("sender_sd", "How much nodes differ in the log odds of sending a link", LOG)


class Senders:
    def __init__(self, n_nodes: int, source: np.ndarray) -> None:
        """`source` is per learned cell."""
        self.source, self.start = source, offsets(source, n_nodes)
        self.by_source = np.argsort(source, kind="stable")
        self.parameters = [
            Normal("sender_log_sd", *SD_PRIOR, shown=SD),
            Normal("sender_effect", 0.0, "sender_log_sd", "node", n_nodes),
        ]

    def logits(self, values: Values) -> Any:
        return values["sender_effect"][self.source]

    def redraw(
        self, values: dict[str, Any], logit: np.ndarray, present: np.ndarray, pairs: np.ndarray,
        random: np.ndarray,
    ) -> None:  # fmt: skip
        """The arrays are per learned cell."""
        effect, order = np.array(values["sender_effect"], float), self.by_source
        odds = np.exp(logit - effect[self.source])[order]
        sent = np.bincount(self.source, present, len(effect))
        cells = self.start, odds, pairs[order], sent
        log_sd = _update_senders(cells, effect, float(values["sender_log_sd"]), random)
        values["sender_effect"], values["sender_log_sd"] = effect, np.float64(log_sd)


@kernel_part
def _log_sent(cells: Any, node: int, effect: float) -> float:
    start, odds, pairs, sent = cells
    value, factor = sent[node] * effect, math.exp(effect)
    for cell in range(start[node], start[node + 1]):
        value -= pairs[cell] * math.log1p(odds[cell] * factor)
    return value


@kernel_part
def _of_one(shift: float, arguments: Any) -> float:
    cells, node, effect, sd = arguments
    return _log_sent(cells, node, effect + shift) - 0.5 * ((effect + shift) / sd) ** 2


@kernel_part
def _of_sd(shift: float, arguments: Any) -> float:
    """The effects stay, or else they are stretched along with their sd."""
    cells, effect, log_sd, stretched = arguments
    value = -0.5 * ((log_sd + shift - SD_PRIOR[0]) / SD_PRIOR[1]) ** 2
    for node, own in enumerate(effect):
        if stretched:
            value += _log_sent(cells, node, own * math.exp(shift))
        else:
            value -= shift + 0.5 * (own * math.exp(-log_sd - shift)) ** 2
    return value


@kernel
def _update_senders(cells: Any, effect: np.ndarray, log_sd: float, random: np.ndarray) -> float:
    """Updates `effect` in place, and returns the new log sd."""
    sd = math.exp(log_sd)
    for node in range(len(effect)):
        effect[node] += slice_shift(_of_one, (cells, node, effect[node], sd), 2.0, 8.0, random)
    for stretched in range(2):
        width = 4 / math.sqrt(len(effect))
        shift = slice_shift(_of_sd, (cells, effect, log_sd, stretched), width, 2.0, random)
        log_sd += shift
        for node in range(len(effect) * stretched):
            effect[node] *= math.exp(shift)
    return log_sd
