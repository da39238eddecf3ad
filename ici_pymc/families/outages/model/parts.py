"""The parts of the model of outages: what each learns, and what it makes of those values."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from ici_pymc.families.outages.model import storms
from ici_pymc.families.outages.model.calendar import LEAD_IN, OPENING, Calendar, factors_of
from ici_pymc.families.outages.model.change_prior import Changes
from ici_pymc.families.outages.model.districts import shows_districts, shows_ends
from ici_pymc.families.outages.model.exposure import Course
from ici_pymc.families.outages.model.need_prior import NeedPrior
from ici_pymc.families.outages.model.needs import KINDS, LASTING, MOST_NEEDS, SUPPLY
from ici_pymc.families.outages.model.record import Record
from ici_pymc.families.outages.model.storms import StormPrior
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.families.outages.model.unwatched import STOP
from ici_pymc.families.outages.model.weather import WeatherEffect
from ici_pymc.logs.cascades import RESTORED
from ici_pymc.model.links.covariates import in_neighbour_units
from ici_pymc.model.links.part import BlockDensities
from ici_pymc.model.parameters import LOGIT, Normal, Scale, Shown, Values
from ici_pymc.model.part import Part
from ici_pymc.runtime.kept import Kept
from ici_pymc.system.system import System

MOST_DENSITY = 0.1  # of the prior's centre
MOST_ODDS = 3.0  # that a block's nearest asset is a provider, before the log is seen
HORIZON_HOURS = 72.0
USUAL_SUPPLY = 2.0  # the log odds of plain supply over each other kind, for a need that ended
FURTHER_LOSS = 0.5  # see `_is_blind`
ACROSS_PLACES = 4.0  # sds of their prior


class Times:
    """A scale from the log of a time in ticks to minutes, or to the log's own unit."""

    def __init__(self, timeline: Timeline) -> None:
        timed = timeline.kind in ("clock", "seconds")
        self.per_tick = timeline.tick / 60 if timed else timeline.tick
        self.unit = "minutes" if timed else "steps" if timeline.in_steps else "the log's unit"
        self.scale = Scale(self.show, self.undo)

    def show(self, value: Any, xp: Any) -> Any:
        return xp.exp(value) * self.per_tick

    def undo(self, value: Any, xp: Any) -> Any:
        return xp.log(value / self.per_tick)


class SparseDensities(BlockDensities):
    """No log can refute a need that is never lost, so with room to grow the density would, and
    would fill a small system with them. In a large one, it would make all near assets providers
    for certain, and hide the false ones in such needs: so nearness has a ceiling. A false
    record of a map would hide there too, unless it could stand in for the link that it replaces."""

    misdraws = True

    def _declare_densities(self) -> None:
        super()._declare_densities()
        if self.covariates.spatial:  # a model file's own high density keeps room above it
            self.ceiling = max(math.log(MOST_ODDS), self._prior[0] + 2.0)

    def _expectations(self) -> tuple[float, float]:
        typical, block_sd = super()._expectations()
        alone = len(self.system.block_pairs) == 1  # then it would only widen the common prior
        return min(typical, MOST_DENSITY), min(block_sd, 0.5) if alone else block_sd


class LossOfSupply(Part):
    """Which providers share a need, of what kind it is, and how its asset gets through a loss.

    P(down within t of a loss) = chance[kind] x P(backup time <= t)
    P(switched within t of that) = switched x (1 - (1 - none) / (1 + (t / switch time)^shape))
    """

    def __init__(self, system: System, timeline: Timeline, in_use: Timeline) -> None:
        """The model's own `timeline` puts the priors on its scale."""
        self.system, spec, is_blind = system, system.spec, _is_blind(system, timeline)
        self.kinds = np.flatnonzero(LASTING & np.isnan([k.chance for k in KINDS]))
        if spec.needs.sometimes:
            self.kinds = np.arange(len(KINDS))
        backup = 1.0 if timeline.in_steps else max(2 * timeline.hour, 1.0)
        backup = backup if spec.needs.backup is None else spec.needs.backup / timeline.tick
        horizon = spec.timing.horizon
        self.horizon = math.ceil(
            HORIZON_HOURS * max(timeline.hour, 0.2) if horizon is None else horizon / timeline.tick
        )
        self.of_needs = [
            Normal("kind_logit", 0.0, 1.5, "kind", len(self.kinds)),
            Normal("backup_log", math.log(backup), 0.5 if timeline.in_steps else 1.0),
            Normal("variation_log", math.log(0.2), 0.7),
        ]
        if spec.needs.instant:
            self.of_needs.append(Normal("instant_logit", -2.0 * timeline.in_steps, 1.5))
        self.of_switching: list[Normal] = []
        if spec.needs.switching and (timeline.outages.state == RESTORED).any() and not is_blind:
            self.of_needs += [
                Normal("switching_logit", -2.0, 2.0),
                Normal("switch_log", math.log(max(timeline.hour / 2, 1)), 1.0),
            ]
            self.of_switching = [
                Normal("switch_none_logit", -2.0, 1.5),
                Normal("switch_shape_log", 0.7, 0.5),
            ]
        self.per_further_loss = FURTHER_LOSS if is_blind else 1.0
        self.most_providers = 1 if is_blind else spec.needs.providers
        if self.most_providers > 1:
            self.of_needs.append(Normal("redundancy_log", -1.0, 1.5, "likeness", 2))
        self.of_rows: list[Normal] = []
        if spec.spread.value is None:
            shown = Shown("spread", "Chance that a lost supply brings an asset down", LOGIT, True)
            median, sd = spec.spread.median or 0.96, spec.spread.sd or 0.7
            self.of_rows.append(Normal("spread_logit", float(logit(median)), sd, shown=shown))
        self.parameters = self.of_needs + self.of_rows + self.of_switching
        centre = {one.name: np.full(one.size if one.dim else (), one.mean) for one in self.of_needs}
        centre["kind_logit"] += USUAL_SUPPLY * (self.kinds == SUPPLY)
        self.changes = Changes(system, timeline, in_use, self.prior(centre))
        self.parameters += self.changes.parameters

    @property
    def coords(self) -> Mapping[str, Sequence[str]]:
        kinds = tuple(KINDS[kind].name for kind in self.kinds)
        return {"kind": kinds, "likeness": ("same block", "other block")}

    def chances(self, values: Values) -> np.ndarray:
        fixed = self.system.spec.spread.value
        sure = expit(values["spread_logit"]) if fixed is None else fixed
        return np.array([sure if math.isnan(kind.chance) else kind.chance for kind in KINDS])

    def switching(self, values: Values) -> tuple[float, float]:
        """`Laws.switch_none` and `Laws.switch_shape`."""
        none, shape = values.get("switch_none_logit", 0.0), values.get("switch_shape_log", 0.0)
        return float(expit(none)), math.exp(shape)

    def typical_spread(self, draws: Sequence[Values]) -> float:
        return float(np.mean([self.chances(values)[SUPPLY] for values in draws]))

    def prior(self, values: Values) -> NeedPrior:
        kind, weights = np.zeros(len(KINDS)), np.exp(values["kind_logit"])
        kind[self.kinds] = weights / weights.sum()
        same, other = np.exp(values.get("redundancy_log", (0.0, 0.0))).tolist()
        return NeedPrior(
            self.system.nodes.block, self.most_providers, same, other, kind,
            float(expit(values.get("instant_logit", -np.inf))), float(values["backup_log"]),
            float(values["variation_log"]), float(expit(values.get("switching_logit", -np.inf))),
            float(values.get("switch_log", 0.0)),
        )  # fmt: skip


def _is_blind(system: System, timeline: Timeline) -> bool:
    """Dates do not show that two assets were down at once, nor for how long. A dependant with a
    backup then marks its provider's long outages, and would pass for a second feed of the others.
    As a further need, it would tell which losses they ride through. That is worth a factor of two
    per outage at most, so the likelihood takes as much off wherever two losses explain one failure.
    A model that takes the log as it stands, or whose known links need the room, is left alone."""
    spec, pinned = system.spec, system.candidates.target[system.constraints.pinned]
    has_room = np.bincount(pinned, minlength=1).max() <= MOST_NEEDS
    return bool(timeline.hides_overlaps and spec.records.unlogged and has_room)


class RestorationLaws(NamedTuple):
    """These fields of `Laws`, in its order."""

    restart_share: float
    restart_rate: float
    stray: float
    repair_none: float
    repair_median: float
    repair_shape: float


class Restoration(Part):
    """How long repairs and restarts take. With no restoration in the log, nothing is learned.

    P(a repair takes over t) = (1 - none) / (1 + (t / median)^shape)
    P(a restart takes over t) = share x exp(-rate x t)
    """

    def __init__(self, timeline: Timeline) -> None:
        times, hour = Times(timeline), timeline.hour
        self.logged = bool((timeline.outages.state == RESTORED).any())
        label = f"Median time of a repair, in {times.unit}"
        repair = Shown("repair_time", label, times.scale, unit=times.unit)
        self.of_rows = self.parameters = [
            Normal("repair_log", math.log(max(3 * hour, 1)), 2.0, shown=repair),
            Normal("repair_shape_log", 0.3, 0.7),
            Normal("repair_none_logit", -2.0, 2.5),
            Normal("restart_logit", -1.0, 1.5),
            Normal("restart_log", math.log(max(hour / 12, 1)), 1.0),
            Normal("stray_logit", -2.5, 1.0),
        ] * self.logged  # fmt: skip

    def laws(self, values: Values) -> RestorationLaws:
        if not self.logged:  # then an outage may as well never end
            return RestorationLaws(0.0, 0.0, 0.0, 0.0, math.inf, 1.0)
        return RestorationLaws(
            restart_share=float(expit(values["restart_logit"])),
            restart_rate=math.exp(-values["restart_log"]),
            stray=float(expit(values["stray_logit"])),
            repair_none=float(expit(values["repair_none_logit"])),
            repair_median=math.exp(values["repair_log"]),
            repair_shape=math.exp(values["repair_shape_log"]),
        )


class Climates(NamedTuple):
    """Assets of one kind at one station have the same weather, and the same answer to it."""

    of_node: np.ndarray
    state: np.ndarray  # (climate, stretch): its place in the flattened `WeatherEffect.factors`


class Damage(Part):
    """hazard = asset's rate x cycles x weather + asset's weakness x storms, in each watched tick

    Without coordinates, each asset has a `place` ~ Normal(0, 1) on one axis, which storms take for
    its position. Assets that the same storms reach come to lie together, as a district.
    """

    def __init__(self, system: System, own: Timeline, timeline: Timeline, record: Record) -> None:
        """The model's `own` log puts the priors on its scale; `timeline` is the one in use."""
        n_outages, n_ticks = int((own.outages.planned == 0).sum()), own.n_ticks
        self.system, self.timeline, leak = system, timeline, system.spec.leak
        self.weather = WeatherEffect(system, system.weather, own) if system.weather else None
        turns, n_nodes = (
            self.weather.states.times if self.weather else np.empty(0),
            len(system.nodes),
        )
        self.calendar, self.record = Calendar(timeline, factors_of(own, leak.cycles), turns), record
        self._course: Kept[Course] = Kept()
        self.per_tick = 1.0 if timeline.kind == "step" else timeline.tick  # of the unit of `leak`
        usual = (n_outages + 1) / (2 * n_nodes * n_ticks)
        usual = usual if leak.median is None else self.hazard_of(leak.median)
        parameters = []
        if leak.value is None:
            parameters.append(Normal("rate_log", math.log(usual), leak.sd or 2.0))
        if leak.by_node:
            parameters += _pooled("rate", "node", n_nodes, 0.7)
        for name, phases in self.calendar.factors.items():
            if name in (OPENING, LEAD_IN):
                parameters.append(Normal(f"{name}_effect", 0.0, 3.0, name, len(phases)))
            else:
                parameters += _pooled(name, name, len(phases), 0.3)
        self.classes, self.lengths = (
            _storm_classes(timeline) if leak.storms else ((), np.ones(1, int))
        )
        self.of_storms: list[Normal] = []
        if self.classes:
            often, n_classes = math.log((n_outages / 200 + 0.3) / n_ticks), len(self.classes)
            self.of_storms = [
                Normal("storm_frequency_log", often, 1.5, "storm_class", n_classes),
                Normal("storm_size_log", 0.0, 0.6, "storm_class", n_classes),
            ]
            parameters += self.of_storms
            if leak.by_node:
                parameters += _pooled("weakness", "node", n_nodes, 0.5)
        self._coordinates = in_neighbour_units(system.nodes.points)
        lacks_places = self.classes and leak.districts and self._coordinates is None
        self.learns_places = bool(lacks_places and shows_districts(own))
        self._everywhere = () if shows_ends(own) else storms.BRIEF  # classes of storms
        self.parameters = (
            parameters + [Normal("place", 0.0, 1.0, "node", n_nodes)] * self.learns_places
        )
        self.parameters += self.weather.parameters if self.weather else []
        self.of_hazards = [prior for prior in self.parameters if prior not in self.of_storms]
        self.room = (n_outages // 2 + 200) * bool(self.classes)  # the most storms in a draw

    def hazard_of(self, chance: float) -> float:
        """Per tick, from a chance per step or per unit of the log's time."""
        return -math.log1p(-chance) * self.per_tick

    @property
    def coords(self) -> Mapping[str, Sequence[str]]:
        of_weather = self.weather.coords if self.weather else {}
        return {**self.calendar.factors, "storm_class": self.classes, **of_weather}

    def rates(self, values: Values) -> np.ndarray:
        """Per asset, its hazard in a tick with no storm, before the cycles."""
        fixed = self.system.spec.leak.value
        common = values["rate_log"] if fixed is None else math.log(self.hazard_of(fixed))
        return np.exp(common + values.get("rate_effect", np.zeros(len(self.system.nodes))))

    def cycles(self, values: Values) -> np.ndarray:
        """Per cell of the calendar."""
        effects = (np.exp(values[f"{name}_effect"]) for name in self.calendar.factors)
        return reduce(np.multiply.outer, effects, np.ones(1)).ravel()

    @cached_property
    def climates(self) -> Climates:
        borders = self.calendar.stretches[0]
        if not (weather := self.weather):
            return Climates(np.zeros(len(self.system.nodes), np.int64), np.zeros((1, 1), np.int64))
        pairs, of_node = np.unique([weather.kind, weather.station], axis=1, return_inverse=True)
        state = weather.state_at(self.timeline.time_of(borders[:-1]))[pairs[1]]
        return Climates(
            of_node.ravel(), pairs[0, :, None] * (len(weather.states.share) + 1) + state
        )

    def course(self, values: Values) -> Course:
        def compute() -> Course:
            borders, cell = self.calendar.stretches
            factor = self.cycles(values)[cell][None]
            if self.weather:
                factor = factor * self.weather.factors(values).ravel()[self.climates.state]
            return Course.of(borders, self.climates.of_node, factor)

        names = [f"{name}_effect" for name in self.calendar.factors]
        names += [prior.name for prior in self.weather.parameters] if self.weather else []
        return self._course.of([values[name] for name in names], compute)

    def storm_prior(self, values: Values) -> StormPrior:
        nothing, unwatched = np.empty(0), self.record.unwatched(values)
        weakness = np.exp(values.get("weakness_effect", np.zeros(len(self.system.nodes))))
        return StormPrior(
            np.exp(values.get("storm_frequency_log", nothing)),
            np.exp(values.get("storm_size_log", nothing)), self.lengths, self._log_radii,
            self._points(values), weakness, float(weakness.mean()), 0, self.timeline.n_ticks,
            unwatched, unwatched[:, 0, STOP].nonzero()[0].copy(),
        )  # fmt: skip

    def _points(self, values: Values) -> np.ndarray:
        n_nodes = len(self.system.nodes)
        if self.learns_places:  # the storms' own prior does not read them, and is given none
            return np.asarray(values.get("place", np.zeros(n_nodes)), float)[None]
        if self._coordinates is None:
            return np.empty((0, n_nodes))
        return np.ascontiguousarray(self._coordinates.T)

    @cached_property
    def _log_radii(self) -> np.ndarray:
        """From half the way to a near neighbour, to twice across the system.

        Among learned places, a brief storm reaches all if the log shows no ends. Only their starts
        then tie a supplier's dependants, and storms that gathered just those would take its place.
        """
        if self.learns_places:
            narrow = [name not in self._everywhere for name in self.classes]
            least = np.where(narrow, 1 / len(self.system.nodes), ACROSS_PLACES)
            return np.log([(radius, 2 * ACROSS_PLACES) for radius in least])
        across = np.linalg.norm(np.ptp(self._points({}), axis=1))
        return np.tile(np.log([0.5, max(2 * across, 1.0)]), (len(self.classes), 1))


def _pooled(name: str, dim: str, size: int, usual_sd: float) -> list[Normal]:
    sd = Normal(f"{name}_sd_log", math.log(usual_sd), 0.5)
    return [sd, Normal(f"{name}_effect", 0.0, sd.name, dim, size)]


def _storm_classes(timeline: Timeline) -> tuple[tuple[str, ...], np.ndarray]:
    """Those that the stamps can tell apart. Cascades in steps have no weather."""
    if timeline.in_steps:
        return (), np.ones(1, np.int64)
    longest = {name: max(int(hours * timeline.hour), 1) for name, hours in storms.CLASSES.items()}
    stops, first = np.unique(list(longest.values()), return_index=True)
    return tuple(np.array(list(longest))[first].tolist()), np.append(1, stops + 1)
