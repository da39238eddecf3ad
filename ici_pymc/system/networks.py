"""Valid networks: a plain one to start from, repairs, and draws from the prior."""

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.system.system import System

REJECTION_TRIES = 200
PRIOR_CHAIN_SWEEPS = 100


def link_prior(system: System, density: np.ndarray | float) -> np.ndarray:
    """Per candidate, its chance before the rules: the density, or what the user gave."""
    return np.where(np.isnan(system.given), density, system.given)


def fullest_network(system: System) -> np.ndarray:
    """Every link that may be present. Any log that is possible at all is possible on it,
    unless two-way links are forbidden."""
    constraints = system.constraints
    if (constraints.opposite < 0).all():
        return (~constraints.forbidden).astype(np.int8)
    return make_valid(system, ~constraints.forbidden, np.random.default_rng(0))


def make_valid(system: System, edges: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The network with links added and removed at random until it meets every constraint."""
    constraints = system.constraints
    present = (np.asarray(edges, bool) | constraints.pinned) & ~constraints.forbidden
    usable = ~constraints.forbidden & ~constraints.excluded_by(constraints.pinned)
    for _ in range(REJECTION_TRIES):
        priority = rng.random(len(present)) + constraints.pinned
        present &= ~(constraints.excluded_by(present) & (priority < priority[constraints.opposite]))
        if constraints.allow(present):
            return present.astype(np.int8)
        for rule_of in (constraints.sends, constraints.receives):
            unmet = np.append(constraints.links_per_rule(present) == 0, False)
            options = rng.permutation(np.flatnonzero(unmet[rule_of] & usable))
            present[options[np.unique(rule_of[options], return_index=True)[1]]] = True
    raise InputError("No network was found that meets the rules without a two-way link.")


def draw_network(
    system: System, density: np.ndarray | float, rng: np.random.Generator
) -> np.ndarray:
    """A draw from the prior: by rejection, layer by layer, and by a chain where that fails."""
    constraints, chance = system.constraints, link_prior(system, density)
    present = np.zeros(len(chance), bool)
    redraw = np.ones(len(chance), bool)
    # Opposite links of two layers tie those layers together, so they are redrawn together.
    tied = bool((constraints.opposite >= 0).any() and constraints.n_rules)
    for _ in range(REJECTION_TRIES):
        present[redraw] = rng.random(redraw.sum()) < chance[redraw]
        while (clash := present & constraints.excluded_by(present)).any():
            present[clash] = rng.random(clash.sum()) < chance[clash]
        broken = constraints.rule_layer[constraints.links_per_rule(present) == 0]
        if not len(broken):
            return present.astype(np.int8)
        redraw = np.isin(system.layer, broken) | tied
    return _run_prior_chain(system, make_valid(system, present, rng) > 0, chance, redraw, rng)


def _run_prior_chain(
    system: System,
    present: np.ndarray,
    chance: np.ndarray,
    moving: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Redraw all the links of one rule at a time, given the rest: a block Gibbs sampler."""
    constraints = system.constraints
    counts = np.append(constraints.links_per_rule(present), len(present))  # last: no rule
    blocks = []
    for rule_of, other in (
        (constraints.sends, constraints.receives),
        (constraints.receives, constraints.sends),
    ):
        links = np.flatnonzero(moving & (rule_of >= 0))
        links = links[np.argsort(rule_of[links], kind="stable")]
        runs = np.split(links, np.flatnonzero(np.diff(rule_of[links])) + 1)
        blocks += [(run, rule_of[run[0]], other[run]) for run in runs if len(run)]
    independent = not (constraints.sends.max() >= 0 <= constraints.receives.max())
    independent &= bool((constraints.opposite < 0).all())
    for _ in range(1 if independent else PRIOR_CHAIN_SWEEPS):
        for links, rule, others in blocks:
            needed = present[links] & (counts[others] == 1)
            barred = (constraints.opposite[links] >= 0) & present[constraints.opposite[links]]
            drawn = _at_least_one(np.where(needed, 1.0, chance[links] * ~barred), rng)
            counts[others[others >= 0]] += (drawn.astype(int) - present[links])[others >= 0]
            counts[rule], present[links] = drawn.sum(), drawn
    return present.astype(np.int8)


def _at_least_one(chance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Independent links, given that one or more is present."""
    is_first = np.cumsum(chance * np.cumprod(np.append(1.0, 1 - chance[:-1])))
    first = int(np.searchsorted(is_first, rng.random() * is_first[-1], side="right"))
    drawn = rng.random(len(chance)) < chance
    drawn[:first], drawn[first] = False, True
    return drawn
