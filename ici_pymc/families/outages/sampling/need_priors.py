"""Redrawing the prior of needs: kinds, backups, switching and redundancy. It reads only a few sums
over the needs, and so costs little."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from ici_pymc.families.outages.model.need_prior import (
    BACKUP_SD,
    SWITCH_SD,
    VARIATION_SD,
    openings,
)
from ici_pymc.families.outages.model.needs import (
    BACKUP,
    FOLLOWS,
    KIND,
    KINDS,
    MOST_NEEDS,
    MOST_PROVIDERS,
    SWITCH_TIME,
    SWITCHED,
    VARIATION,
    count_needs,
    count_providers,
)
from ici_pymc.families.outages.model.parts import LossOfSupply
from ici_pymc.model.slicing import slice_shift
from ici_pymc.runtime.compiled import kernel, kernel_part

N_KINDS = len(KINDS)
BACKED, LOG_BACKUPS, LOG_VARIATIONS, SWITCHING, LOG_SWITCH_TIMES, JOINED = range(
    N_KINDS, N_KINDS + 6
)


def redraw_need_prior(
    mechanism: LossOfSupply, values: dict[str, Any], fixed: Collection[str],
    rng: np.random.Generator, random: np.ndarray,
) -> None:  # fmt: skip
    sums, open_needs = _sums_of(
        values["needs"], mechanism.system.nodes.block, mechanism.most_providers
    )
    kinds, sums = sums[:N_KINDS], sums.tolist()
    n_needs = sum(sums[:N_KINDS])
    means = {
        "backup_log": (sums[LOG_BACKUPS], sums[BACKED], BACKUP_SD),
        "variation_log": (sums[LOG_VARIATIONS], sums[BACKED], VARIATION_SD),
        "switch_log": (sums[LOG_SWITCH_TIMES], sums[SWITCHING], SWITCH_SD),
    }
    shares = {
        "instant_logit": (n_needs - sums[BACKED], n_needs),
        "switching_logit": (sums[SWITCHING], float(kinds @ FOLLOWS)),
    }
    for prior in mechanism.of_needs:
        if (name := prior.name) in fixed:
            continue
        mean, sd = float(prior.mean), float(prior.sd)
        if name in means:
            total, count, within = means[name]
            precision = sd**-2 + count * within**-2
            centre = (mean / sd**2 + total / within**2) / precision
            values[name] = np.float64(rng.normal(centre, precision**-0.5))
            continue
        logits = np.array(values[name], float, ndmin=1)
        if name in shares:  # one choice against another whose weight is 1
            chosen, times = shares[name]
            choices = np.array([chosen]), np.ones((1, 1)), 1.0, times
        elif name == "kind_logit":
            choices = kinds[mechanism.kinds], np.ones((1, len(logits))), 0.0, n_needs
            logits += rng.normal(mean - logits.mean(), sd / math.sqrt(len(logits)))  # all alike
        else:
            choices = np.array(sums[JOINED:]), open_needs, 1.0, 1.0
        _redraw_logits(logits, *choices, mean, sd, random)
        values[name] = logits if prior.dim else logits[0]


@kernel
def _sums_of(needs: np.ndarray, block: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The sums, and the `openings` of each provider that had any."""
    sums, count = np.zeros(JOINED + 2), 0
    open_needs = np.empty((len(needs) * MOST_NEEDS * MOST_PROVIDERS, 2))
    for node in range(len(needs)):
        own = needs[node]
        for slot in range(count_needs(own)):
            need = own[slot]
            sums[int(need[KIND])] += 1
            if need[BACKUP]:
                sums[BACKED] += 1
                sums[LOG_BACKUPS] += math.log(need[BACKUP])
                sums[LOG_VARIATIONS] += math.log(need[VARIATION])
            if need[SWITCHED]:
                sums[SWITCHING] += 1
                sums[LOG_SWITCH_TIMES] += math.log(need[SWITCH_TIME])
            for place in range(count_providers(need)):
                same, other = openings(own, need[place], block, most)
                open_needs[count, 0], open_needs[count, 1] = same, other
                count += same + other > 0
                sums[JOINED + (block[int(need[0])] != block[int(need[place])])] += place > 0
    return sums, open_needs[:count]


@kernel_part
def _log_density(shift: float, arguments: Any) -> float:
    logit, chosen, own, rest, times, mean, sd = arguments
    moved = logit + shift
    value, weight = chosen * moved - 0.5 * ((moved - mean) / sd) ** 2, math.exp(moved)
    for choice in range(len(own)):
        value -= times * math.log(rest[choice] + own[choice] * weight)
    return value


@kernel
def _redraw_logits(
    logits: np.ndarray, chosen: np.ndarray, offered: np.ndarray, other: float, times: float,
    mean: float, sd: float, random: np.ndarray,
) -> None:  # fmt: skip
    """Each row of `offered` is a choice that was made so many `times`, among options of the weights
    offered x exp(logit), and one of the weight `other`. Each option was `chosen` so often in all.
    """
    own, rest = np.empty(len(offered)), np.empty(len(offered))
    for option in range(len(logits)):
        for choice in range(len(offered)):
            own[choice], rest[choice] = offered[choice, option], other
            for rival in range(len(logits)):
                if rival != option:
                    rest[choice] += offered[choice, rival] * math.exp(logits[rival])
        arguments = logits[option], chosen[option], own, rest, times, mean, sd
        width = 4 / math.sqrt(sd**-2 + chosen[option] / 4)
        logits[option] += slice_shift(_log_density, arguments, width, 8.0, random)
