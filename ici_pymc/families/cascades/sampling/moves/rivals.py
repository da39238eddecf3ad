"""Further moves among rival parents, between which single flips pass slowly.

`effort` says, per link, how many of them it gets. It is only changed between stretches of a chain.
"""

import math

import numpy as np

from ici_pymc.families.cascades.sampling.moves.flips import (
    ACCEPTED,
    BROKE_RULE,
    FOCUS,
    PROPOSED,
    STAYED,
    Network,
    Weights,
    breaks_rule,
    log_odds,
    scan_threshold,
    toggle,
)
from ici_pymc.model.links.wiring import Wiring
from ici_pymc.runtime.compiled import below, hot_kernel, kernel_part, uniform

CLOSE_CALL = -5.0  # the log odds of a rival parent that is worth further moves
HARD = 2.0  # a flip against these log odds is too rare a way from one parent to another


@kernel_part
def _exchange(
    wiring: Wiring, weights: Weights, network: Network, links: np.ndarray, random: np.ndarray
) -> int:
    """Toggle two or three links into one target together, if some are present and some absent."""
    absent = 0
    for place in range(len(links)):
        if not network.edges[links[place]]:
            links[absent], links[place] = links[place], links[absent]
            absent += 1
    if absent == 0 or absent == len(links):
        return STAYED
    # Adding first keeps every failure explained on the way, even with no leak.
    gain, done, outcome = 0.0, 0, BROKE_RULE
    while not breaks_rule(wiring, network, links[done]):
        odds = log_odds(weights, network, links[done])
        gain += odds if done < absent else -odds
        if done == len(links) - 1:
            outcome = ACCEPTED if scan_threshold(random) < math.exp(gain) else STAYED
            if outcome == STAYED:
                break
        toggle(wiring, weights, network, links[done])
        done += 1
        if outcome == ACCEPTED:
            return outcome
    for place in range(done - 1, -1, -1):
        toggle(wiring, weights, network, links[place])
    return outcome


@hot_kernel
def run_focus(
    wiring: Wiring,
    weights: Weights,
    network: Network,
    rivals: np.ndarray,
    effort: np.ndarray,
    rate: float,
    picked: np.ndarray,
    tally: np.ndarray,
    random: np.ndarray,
) -> None:
    """After `run_draw`: each of the ascending `rivals` gets `rate` times its effort in exchanges
    with one or two others of its target. `picked` is room for three links."""
    low = 0
    while low < len(rivals):
        size = 1
        while low + size < len(rivals):
            if wiring.target[rivals[low + size]] != wiring.target[rivals[low]]:
                break
            size += 1
        for own in range(size if size > 1 else 0):
            for _ in range(int(rate * effort[rivals[low + own]] + uniform(random))):
                # Two distinct steps round the target's other rivals; equal ones make a pair.
                one = below(random, size - 1)
                other = below(random, size - 1) if uniform(random) < 0.7 else one
                picked[0] = rivals[low + own]
                picked[1] = rivals[low + (own + 1 + one) % size]
                picked[2] = rivals[low + (own + 1 + other) % size]
                links = picked[: 2 + (one != other)]
                tally[FOCUS, _exchange(wiring, weights, network, links, random)] += 1
                tally[FOCUS, PROPOSED] += 1
        low += size


@hot_kernel
def mark_close_calls(
    wiring: Wiring, weights: Weights, network: Network, effort: np.ndarray
) -> None:
    """Give some effort to each absent link that would do nearly as well as a present one, and to
    that one. Random swaps find such a rival too seldom to tell within a warm-up."""
    for new in range(len(network.edges)):
        if network.edges[new] or weights.pair_start[new] == weights.pair_start[new + 1]:
            continue
        gain, target = log_odds(weights, network, new), wiring.target[new]
        if gain > -HARD:
            continue
        for old in range(wiring.into_start[target], wiring.into_start[target + 1]):
            if network.edges[old] and _share_a_failure(weights, old, new):
                toggle(wiring, weights, network, new)
                close = gain - log_odds(weights, network, old) > CLOSE_CALL
                toggle(wiring, weights, network, new)
                if close and log_odds(weights, network, old) > HARD:
                    effort[old], effort[new] = max(effort[old], 1), max(effort[new], 1)


@kernel_part
def _share_a_failure(weights: Weights, one: int, other: int) -> bool:
    i, j = np.int64(weights.pair_start[one]), np.int64(weights.pair_start[other])
    while i < weights.pair_start[one + 1] and j < weights.pair_start[other + 1]:
        if weights.pair_failure[i] == weights.pair_failure[j]:
            return True
        if weights.pair_failure[i] < weights.pair_failure[j]:
            i += 1
        else:
            j += 1
    return False
