"""How long a simulated cascade is followed. A window of NaN means until it goes quiet."""

import numpy as np

from ici_pymc.families.cascades.model.delays.tables import mass_at
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.logs.dynamics import observed_until

REPAIR_QUANTILES = 32
# A cause without end acts until its cascade has a quiet step, which is seldom much later.
STEPS_BEFORE_QUIET = 2.0


def logged_windows(model: CascadeModel) -> np.ndarray:
    """Per logged cascade, how long it was watched after its first failures."""
    return observed_until(model.cascades, model.clock) - model.clock.origin


def window_for(model: CascadeModel, window: float | None, leak: bool = False) -> float:
    """The user's window or, for a cascade that may never go quiet, one that suits the log."""
    clock = model.clock
    if window is not None:
        return window
    if model.system.spec.timing.streams:
        return clock.horizon
    # A log that was only ever cut off gives no reason to think that the leak would pause.
    cut_off = not model.records.latent and bool(np.isfinite(model.cascades.end).all())
    return float(logged_windows(model).max()) if clock.repeats or (leak and cut_off) else np.nan


def order_is_irrelevant(model: CascadeModel, window: float) -> bool:
    """Whether each link can be tossed once, beforehand, to see if it would pass a failure on.

    What fails is then exactly what the first failures reach along the live links of that graph.
    """
    clock = model.clock
    simple = not (clock.repeats or clock.until_restored) and clock.horizon <= clock.quiet
    return simple and bool(np.isnan(window))


def acting_mass(
    model: CascadeModel, delay: np.ndarray, repairs: np.ndarray, window: float
) -> float:
    """The mass of one failure as a cause: exact if the order is irrelevant, and else typical."""
    clock = model.clock
    reach = np.fmin([clock.horizon], window)
    if np.isinf(reach[0]):
        reach[0] = STEPS_BEFORE_QUIET
    if len(repairs):
        typical = repairs[np.linspace(0, len(repairs) - 1, REPAIR_QUANTILES).astype(int)]
        reach = np.minimum(reach, typical + clock.tick)
    return float(mass_at(clock, np.array(delay, float), reach).mean())
