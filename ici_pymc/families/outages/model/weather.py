"""How measured weather, or a term of the user's own, raises each kind of asset's damage."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.model.parameters import Normal, Values
from ici_pymc.model.part import Part
from ici_pymc.system.system import System
from ici_pymc.system.weather import Weather

COMMON, BY_KIND, OWN_TERM = "weather_effect", "weather_kind_effect", "time_effect"
SLOPES = ("slope", "low", "high")  # each series has these terms
BENDS = 0.1, 0.9  # the quantiles at which a series' slope may change
GRAIN = 1 / 32  # sds, to which readings are rounded, so that few of them are distinct
HOLDS = 1.5  # times the usual time between readings: the longest that one holds


class States(NamedTuple):
    """A state is a distinct set of readings. The one after the last stands for no reading."""

    times: np.ndarray  # at which the state may change
    of_time: np.ndarray  # (station, time): the state from then on
    scores: np.ndarray  # (state, series), in sds from the median
    share: np.ndarray  # per state, of all readings


class WeatherEffect(Part):
    """factor = exp(sum over series of b z + b_low min(z - z10, 0) + b_high max(z - z90, 0)) / mean

    where z is the reading at the asset's station in sds from the median, and z10 and z90 are two
    of its quantiles. Each b is one that all assets share, plus one for the asset's kind, which is
    its block. The mean is over all readings, so an asset's rate stays its average one, and holds
    where there is no reading. A term of the user's own gives the factor exp(time_effect) instead.
    """

    def __init__(self, system: System, weather: Weather, own: Timeline) -> None:
        self.weather, self.own, nodes = weather, own, system.nodes
        blocks, self.kind = np.unique(nodes.block, return_inverse=True)
        self.kinds = tuple(map(nodes.block_name, blocks))
        self.station = weather.station_of(nodes)
        self.terms = tuple(f"{name} {slope}" for name in weather.series for slope in SLOPES)
        self.parameters = [Normal(OWN_TERM, 0.0, 1.0, "time", len(weather.times))]
        if self.terms:
            self.parameters = [Normal(COMMON, 0.0, 0.7, "weather_term", len(self.terms))]
        if self.terms and len(blocks) > 1:
            sd, size = Normal("weather_sd_log", -1.5, 0.7), len(blocks) * len(self.terms)
            self.parameters += [sd, Normal(BY_KIND, 0.0, sd.name, "kind_and_weather", size)]

    @property
    def coords(self) -> Mapping[str, Sequence[str]]:
        pairs = tuple(f"{kind}: {term}" for kind in self.kinds for term in self.terms)
        return {"weather_term": self.terms, "kind_and_weather": pairs} if self.terms else {}

    @cached_property
    def _binned(self) -> tuple[np.ndarray, np.ndarray]:
        """The times and the readings, as means by the hour, or by the tick if that is longer."""
        weather, line = self.weather, self.own
        step = line.tick * max(round(line.hour), 1)
        phase = line.origins[0] % step if line.hour < 1 else 0.0
        bins = (weather.times - phase) // step * step + phase
        means = [pd.DataFrame(own).groupby(bins).mean() for own in weather.readings]
        return means[0].index.to_numpy(), np.array([own.to_numpy() for own in means])

    @cached_property
    def scale(self) -> tuple[np.ndarray, np.ndarray]:
        """Per series, its median and its sd."""
        readings = self._binned[1]
        return np.nanmedian(readings, (0, 1)), np.maximum(np.nanstd(readings, (0, 1)), 1e-300)

    def scores_of(self, readings: np.ndarray) -> np.ndarray:
        return (readings - self.scale[0]) / self.scale[1]

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        """(level, series), in the readings' own units."""
        return np.nanquantile(self._binned[1], levels, (0, 1))

    @cached_property
    def _bends(self) -> np.ndarray:
        return self.scores_of(self.quantiles(BENDS))

    def features_of(self, scores: np.ndarray) -> np.ndarray:
        """(row, term), from (row, series)."""
        low, high = self._bends
        terms = scores, np.minimum(scores - low, 0), np.maximum(scores - high, 0)
        return np.stack(terms, axis=-1).reshape(len(scores), -1)

    @cached_property
    def features(self) -> np.ndarray:
        """(state, term)."""
        return self.features_of(self.states.scores)

    @cached_property
    def states(self) -> States:
        times, n_states = self.weather.times, len(self.weather.times)
        state, scores = np.arange(n_states)[None], np.empty((n_states, 0))
        if self.terms:
            times, readings = self._binned
            is_read = ~np.isnan(readings).all(axis=2)
            rounded = np.rint(np.nan_to_num(self.scores_of(readings[is_read])) / GRAIN) * GRAIN
            scores, which = np.unique(rounded, axis=0, return_inverse=True)
            state = np.full(is_read.shape, n_states := len(scores))
            state[is_read] = which.ravel()
        counts = np.bincount(state.ravel(), minlength=n_states)[:n_states]
        usual = np.median(np.diff(times))
        pauses = np.flatnonzero(np.diff(times, append=np.inf) > HOLDS * usual) + 1
        return States(
            np.insert(times, pauses, times[pauses - 1] + usual),
            np.insert(state, pauses, n_states, axis=1), scores, counts / counts.sum(),
        )  # fmt: skip

    def state_at(self, times: np.ndarray) -> np.ndarray:
        """(station, time). Before the first reading, the last entry says that there is none."""
        return self.states.of_time[:, np.searchsorted(self.states.times, times, "right") - 1]

    def slopes(self, values: Values) -> np.ndarray:
        """(kind, term)."""
        own = values.get(BY_KIND, np.zeros(len(self.kinds) * len(self.terms)))
        return values[COMMON] + np.reshape(own, (len(self.kinds), -1))

    def log_factors_of(self, slopes: np.ndarray) -> np.ndarray:
        """(kind, state), without the state of no reading."""
        logs = slopes @ self.features.T
        logs -= logs.max(axis=1, keepdims=True)
        return logs - np.log(np.exp(logs) @ self.states.share)[:, None]

    def factors(self, values: Values) -> np.ndarray:
        """(kind, state)."""
        if self.terms:
            logs = self.log_factors_of(self.slopes(values))
        else:
            logs = np.tile(values[OWN_TERM], (len(self.kinds), 1))
        return np.exp(np.pad(logs, ((0, 0), (0, 1))))
