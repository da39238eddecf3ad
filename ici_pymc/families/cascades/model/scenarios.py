"""Simulated systems with a known network, for examples, tests and benchmarks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.delays.tables import clock_for
from ici_pymc.families.cascades.model.mechanisms.simulation import (
    assembled,
    record_noisily,
    simulate_cascades,
)
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import Rates, hazard_of
from ici_pymc.system.limits import check_limits
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import Timing
from ici_pymc.system.system import System

MAX_TRIES_PER_CASCADE = 20_000
CONTINUOUS_GAP, CONTINUOUS_DELAY = 3600.0, 60.0


def quiet_spell(timing: Timing) -> float:
    """In continuous time, the gap that ends a simulated cascade."""
    return (timing.horizon or CONTINUOUS_GAP) if timing.continuous else np.nan


def simulate_log(
    system: System,
    edges: np.ndarray,
    n_cascades: int,
    rng: np.random.Generator,
    *,
    spread: np.ndarray | float = 0.4,
    leak: np.ndarray | float = 0.0,
    first: float = 0.2,
    min_steps: int = 1,
    shock: np.ndarray | float = 1.0,
    delay: Sequence[float] = (CONTINUOUS_DELAY, 1.0),
    repairs: np.ndarray | None = None,
    window: float = np.nan,
) -> Cascades:
    """`simulate_at` rates that are given as chances."""
    check_limits(cascades=n_cascades)
    rates = Rates(
        np.full(len(edges), hazard_of(spread)),
        np.full(len(system.nodes), hazard_of(leak)),
        np.full(n_cascades, shock, float),
        np.array(delay, float),
    )
    return simulate_at(
        rates, system, edges, rng, first=first, min_steps=min_steps, repairs=repairs, window=window
    )


def simulate_at(
    rates: Rates,
    system: System,
    edges: np.ndarray,
    rng: np.random.Generator,
    *,
    first: float,
    min_steps: int,
    repairs: np.ndarray | None,
    window: float,
) -> Cascades:
    """A cascade for each of the rates' shocks, started by a random share `first` of the nodes.

    A cascade with fewer than `min_steps` steps is drawn again. `window` ends each observation.
    """
    names, timing, n_cascades = system.nodes.names, system.spec.timing, len(rates.shock)
    n_first = max(1, round(first * len(names)))
    _check_reachable(min_steps, timing, len(names) - n_first)
    wanted, kept, n_tries = np.arange(n_cascades), [], 0
    for attempt in range(MAX_TRIES_PER_CASCADE):
        opening = np.concatenate([rng.choice(len(names), n_first, replace=False) for _ in wanted])
        time = np.full(len(opening), 0.0 if timing.continuous else 1.0)
        history = Cascades.from_events(
            names, np.repeat(np.arange(len(wanted)), n_first), opening, time,
            restored=None if repairs is None else time + rng.choice(repairs, len(time)),
            end=np.full(len(wanted), window), continuous=timing.continuous,
            gap=quiet_spell(timing),
        )  # fmt: skip
        if attempt == 0:
            whole = history
        drawn = simulate_cascades(
            history, system.candidates, clock_for(timing, history), edges,
            rates.of_cascades(wanted), rng, repairs=repairs,
        )  # fmt: skip
        long_enough = (drawn.last >= min_steps) | timing.continuous
        kept.append((wanted[long_enough], drawn.select(long_enough)))
        n_tries += len(wanted) + len(drawn.node) // 100  # long cascades cost more
        if not len(wanted := wanted[~long_enough]):
            return assembled(whole, kept)
        if n_tries > 3 * MAX_TRIES_PER_CASCADE * (n_cascades - len(wanted) + 1):
            break  # at this rate, the tries that are left would not do
    raise InputError(f"Cascades of {min_steps} steps are too rare on this network. Ask for fewer.")


def _check_reachable(min_steps: int, timing: Timing, n_standing: int) -> None:
    """A cascade ends at a quiet spell, so it is longest where its nodes fail one by one."""
    longest = 1 + n_standing * (1 if timing.duration == "unlimited" else timing.duration)
    if min_steps > longest and not (timing.repeats or timing.continuous):
        raise InputError(
            f"Cascades of {min_steps:,} steps are too rare: these nodes give {longest:,} at most."
        )


def logged_noisily(
    true: Cascades, nodes: Nodes, noise: float, rng: np.random.Generator, late: float | None = None
) -> Cascades:
    """The log as a reader would find it: empty cascades are gone, and each starts at step 1.

    `noise` is the chance of a missed record, and of a late one unless `late` is given.
    """
    late = noise if late is None else late
    monitored = np.ones(len(nodes), bool) if nodes.monitored is None else nodes.monitored
    if noise == late == 0 and monitored.all():
        return true
    if true.continuous:
        raise InputError("Noise and unmonitored nodes need a model in steps.")
    log = record_noisily(true, np.where(monitored, noise, 1.0), late, rng)
    log = log.select(log.sizes > 0)
    shift = log.time[log.start[:-1]] - 1
    moved = shift[log.cascade]
    return replace(log, time=log.time - moved, restored=log.restored - moved, end=log.end - shift)
