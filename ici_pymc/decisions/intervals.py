"""Posterior intervals for quantities that are themselves estimated by simulation."""

import numpy as np

ENDS = (0.025, 0.975)


def per_draw(halves: np.ndarray) -> np.ndarray:
    """Each draw's value, from two independent estimates of it: (draw, 2, ...) to (draw, ...).

    Simulation noise would pass for doubt about the network. The halves measure it, and the values
    are drawn in towards their mean, though never to less spread than the halves could detect.
    """
    values = halves.mean(axis=1)
    mean, variance = values.mean(axis=0), values.var(axis=0)
    noise = np.square(halves[:, 0] - halves[:, 1]).mean(axis=0) / 4
    wanted = np.maximum(variance - noise, 2 * noise / np.sqrt(len(values)))
    ratio = np.divide(wanted, variance, out=np.zeros_like(variance), where=variance > 0)
    return mean + (values - mean) * np.sqrt(np.minimum(ratio, 1))


def summarised(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    """Columns for the mean over draws, and for the `low` and `high` that hold 95% of them."""
    low, high = np.quantile(values, ENDS, axis=0)
    mean = values.mean(axis=0)
    # A rare, large value can pull the mean outside the quantiles.
    return {name: mean, "low": np.minimum(low, mean), "high": np.maximum(high, mean)}
