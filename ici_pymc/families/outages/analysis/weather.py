"""How much the weather raises each kind of asset's damage."""

import numpy as np
import pandas as pd

from ici_pymc.families.outages.analysis.drawn_needs import model_of
from ici_pymc.sampling.posterior import Posterior

QUANTILES = 0.01, 0.1, 0.9, 0.99, 0.999
COLUMNS = "kind", "series", "quantile", "reading", "usual_reading", "factor", "low", "high"
MOST_DRAWS = 1_000


def weather_table(fit: Posterior) -> pd.DataFrame:
    """The rate of damage at a reading over that at the median one, with its 95% interval."""
    weather, rows = model_of(fit).parts.background.weather, []
    if weather is None or not weather.terms:
        return pd.DataFrame(columns=COLUMNS)
    slopes = np.array([weather.slopes(draw.values) for draw in fit.draws(MOST_DRAWS)])
    usual, *levels = weather.quantiles((0.5, *QUANTILES))
    for number, series in enumerate(weather.weather.series):
        readings = np.where(np.arange(len(usual)) == number, [usual, *levels], usual)
        features = weather.features_of(weather.scores_of(readings))
        factors = np.quantile(
            np.exp(slopes @ (features[1:] - features[0]).T), (0.5, 0.025, 0.975), 0
        )
        rows += [
            (name, series, level, levels[at][number], usual[number], *factors[:, kind, at])
            for kind, name in enumerate(weather.kinds)
            for at, level in enumerate(QUANTILES)
            if levels[at][number] != usual[number]
            and kind in weather.kind[: len(fit.system.own.nodes)]
        ]
    return pd.DataFrame(rows, columns=COLUMNS)
