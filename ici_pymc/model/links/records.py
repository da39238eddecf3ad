"""Maps on file as noisy records of the network.

Where a map speaks, it records a link with chance 1 - miss, and a pair that is no link with a
chance that depends on the prior's covariates, as false links lie between near neighbours. Given
the maps links are still independent, so a map only adds its log likelihood ratio to each logit.

A map without directions shows a pair if it records either direction: with chances r and s, that is
r (1 - s / 2) + s (1 - r / 2). The sign of a parameter picks one of the two terms, each of which is
a product over the two links.

All of that is the map as it was meant. `misdrawn` says how a record may come to show another
pair. Where it may, the two rates here are those of the errors that remain.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit

from ici_pymc.model.links.cells import Cells, Examples
from ici_pymc.model.links.misdrawn import AS_DRAWN, CellLogits, Exchanges, Options, Origins
from ici_pymc.model.links.record_updates import OMITTED, PARTNER, SHOWN, Classes, update_errors
from ici_pymc.model.parameters import LOGIT, Normal, Shown, Values, sigmoid, softplus
from ici_pymc.system.candidates import offsets
from ici_pymc.system.maps import Map
from ici_pymc.system.system import System

CERTAIN = 1e3  # the logit that stands for a pinned link; infinity would poison gradients
# An exact map's chance of showing two assets as adjacent that are not. At 0, a link could not turn.
NEARLY_NEVER = 1e-5
ERROR_PRIOR = float(logit(0.15)), 1.75  # of the logit of either rate
LAYER_SD = 0.6
EFFECT_SD = 0.75  # how far a covariate's effect on false records strays from that on links
DOUBT = float(logit(0.9))  # every rate, as a chain starts
SILENT, PAIRED = 0, 3  # keys; those between are 1 + OMITTED and 1 + SHOWN
DIRECTION, ORIGIN = "map_direction", "map_origin"


class Picks(NamedTuple):
    """One map's parts of the two parameters that say how it is read; None where it has none."""

    direction: Any
    origin: Any


class Exchanging(NamedTuple):
    """A network whose family can make `Exchanges`."""

    logits: Callable[[Values], np.ndarray]  # per cell, given the maps
    present: Callable[[], np.ndarray]  # per learned cell, its links now
    move: Callable[[Exchanges], None]


def keys_of(
    system: System, map_: Map, options: Options | None, source: np.ndarray, target: np.ndarray
) -> np.ndarray:
    """What sorts pairs into cells. Each pair that a record may mean has a key of its own."""
    keys = _said(system, map_, source, target)
    if options is None:
        return keys
    links = system.candidates.find(source, target)
    return np.where(np.isin(links, options.links), PAIRED + len(system.candidates) + links, keys)


def _said(system: System, map_: Map, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """What the map says of each pair. Each direction of an adjacency has a key of its own."""
    shown = map_.shows(source, target)
    keys = np.where(map_.covers(system.nodes, source, target), 1 + shown, SILENT)
    if not map_.directed:
        at = np.flatnonzero(shown)
        back = system.candidates.find(target[at], source[at])
        stated = np.where(back < 0, 0.0, system.stated[back])
        keys[at] = np.select([np.isnan(stated), stated > 0], [PAIRED + back, SILENT], 1 + SHOWN)
    return keys


class Record:
    """One map. Cells of one layer and the same covariates form a class, with one false rate."""

    def __init__(
        self,
        system: System,
        number: int,
        options: Options | None,
        cells: Cells,
        examples: Examples,
        pairs: np.ndarray,
    ) -> None:
        """`pairs` counts those of each learned cell. With no `options`, no record is misdrawn."""
        self.map, self.pairs = system.maps[number], pairs
        self.targets = system.candidates.target
        self.prefix = f"map{number + 1}" if number else "map"
        keys = _said(system, self.map, *examples)
        spoken = np.flatnonzero(keys != SILENT)
        of_cell = system.block_pairs.layer[cells.block_pair[spoken]]
        layers, layer = np.unique(of_cell, return_inverse=True)
        self.layers = tuple(system.block_pairs.layers[number] for number in layers)
        rows, class_of = np.unique(
            np.column_stack((layer, cells.covariates[spoken])), axis=0, return_inverse=True
        )
        self.layer = rows[:, 0].astype(np.int64)
        shown = np.where(keys >= PAIRED, 0.5, keys == 1 + SHOWN)[spoken]
        self.classes = Classes(
            offsets(self.layer, len(layers)),
            rows[:, 1:].copy(),
            np.bincount(class_of, pairs[spoken], len(rows)).astype(float),
            np.log(np.bincount(layer, shown * pairs[spoken], len(layers)) + 1.0),
        )
        # Each cell's place in a table of (what the map says, class), with one more for silence.
        self.place = np.full(len(keys), 3 * len(rows))
        self.place[spoken] = np.where(shown, SHOWN, OMITTED) * len(rows) + class_of
        paired = np.flatnonzero(keys >= PAIRED)
        source, target = (end[paired] for end in examples)
        order = np.lexsort(
            (source > target, np.maximum(source, target), np.minimum(source, target))
        )
        self.adjacent = paired[order].reshape(-1, 2)  # the cells of a pair's two directions
        self.of_errors = [] if self.map.exact or not len(rows) else self._priors()
        self.parameters, self.origins = self.of_errors, None
        if options is not None:
            self.origins = Origins(self.map.name, self.prefix, options, cells)
            self.parameters = [*self.of_errors, *self.origins.parameters]

    def _priors(self) -> list[Normal]:
        """In the order of the compiled update."""
        own, name = self.prefix, self.map.name
        missed = Shown(f"{own}_miss_rate", f"Share of real links that {name} omits", LOGIT)
        false = Shown(f"{own}_false_rate", f"Share of the links of {name} that are false", LOGIT)
        priors = [
            Normal(f"{own}_miss_logit", *ERROR_PRIOR, shown=missed),
            Normal(f"{own}_false_logit", *ERROR_PRIOR, shown=false),
            Normal(f"{own}_miss_offset", 0.0, LAYER_SD, f"{own}_layer", len(self.layers)),
            Normal(f"{own}_false_offset", 0.0, LAYER_SD, f"{own}_layer", len(self.layers)),
        ]
        if n_covariates := self.classes.covariates.shape[1]:
            # A few false records cannot teach where they lie: where a link would be plausible.
            moments = "density_effect", EFFECT_SD
            priors.append(Normal(f"{own}_false_effect", *moments, "covariate", n_covariates))
        return priors

    def record_logits(self, values: Values, xp: Any = np) -> tuple[Any, Any]:
        """Per class, the logit of recording a pair that is no link, and one that is.

        A layer's false rate is a share of what the map shows there. Covariates say where those lie.
        """
        if not self.of_errors:
            false = -CERTAIN if self.map.directed else float(logit(NEARLY_NEVER))
            return np.full(len(self.layer), false), np.full(len(self.layer), CERTAIN)
        miss, false, miss_offset, false_offset, *effect = (values[p.name] for p in self.of_errors)
        classes = self.classes
        tilt = (effect[0] * classes.covariates).sum(axis=1) if effect else np.zeros(len(self.layer))
        in_layer = (self.layer == np.arange(len(self.layers))[:, None]) * classes.pairs
        level = classes.log_shown - softplus(-false - false_offset, xp)
        level = level - xp.log((xp.exp(tilt) * in_layer).sum(axis=1))
        return level[self.layer] + tilt, -(miss + miss_offset)[self.layer]

    def places(self, values: Values, picks: Picks, xp: Any = np) -> tuple[Any, Any]:
        """Each cell's place in the map as it was meant, and the log chance of its being drawn so.

        Of the two directions of an adjacency, the one that is not picked is the partner.
        """
        places, size = self.place, len(self.layer)
        if len(self.adjacent):
            pair, sides = np.zeros(len(self.place), int), np.zeros((2, len(self.place)), int)
            pair[self.adjacent] = np.arange(len(self.adjacent))[:, None]
            sides[[0, 1], self.adjacent] = (PARTNER - SHOWN) * size
            forth = (picks.direction[pair] >= 0) * 1
            places = forth * sides[1] + (1 - forth) * sides[0] + self.place
        if self.origins is None or not size:
            return places, 0.0
        moved, claims, log_chance = self.origins.meant(values, picks.origin, xp)
        claimed = xp.minimum(claims, 1)
        places = (1 - moved) * places + moved * (self.place % size) + claimed * (SHOWN * size)
        return places, log_chance - CERTAIN * (claims - claimed)

    def log_likelihoods(self, values: Values, picks: Picks, xp: Any = np) -> list[Any]:
        """Per learned cell, of what the map says of a pair: if it is no link, and if it is one."""
        (places, as_drawn), found = self.places(values, picks, xp), []
        for x in self.record_logits(values, xp):
            table = -softplus(x, xp), -softplus(-x, xp), xp.log(2 - sigmoid(x, xp)), np.zeros(1)
            found.append(xp.concatenate(table)[places] + as_drawn)
        return found

    def redraw(
        self, values: dict[str, Any], origin: Any, present: np.ndarray, rng: np.random.Generator,
        random: np.ndarray,
    ) -> Picks:  # fmt: skip
        """Its rates change in place, and its new picks are returned."""
        if self.origins is not None:
            origin = self.origins.redraw(values, origin, self._logits(values, present)[-1], rng)
            self.origins.redraw_rates(values, origin, rng)
        picks = self._with_directions(values, origin, present, rng)
        if self.of_errors:
            self._redraw_errors(values, picks, present, random)
        return picks

    def exchange(
        self, values: Values, picks: Picks, network: Exchanging, rng: np.random.Generator
    ) -> Picks:
        """Let the family move links and origins together, and return the new picks."""
        if self.origins is None:
            return picks
        absent, present = self.log_likelihoods(values, picks)
        unmapped = network.logits(values)[: len(self.place)] - (present - absent)
        cells = CellLogits(unmapped, *self._logits(values, network.present()))
        exchanges = self.origins.exchanges(values, picks.origin, cells, self.targets, rng)
        network.move(exchanges)
        origin = self.origins.picking(exchanges.now, len(picks.origin), rng)
        return self._with_directions(values, origin, network.present(), rng)

    def _logits(self, values: Values, present: np.ndarray) -> list[np.ndarray]:
        """Per learned cell, of recording it: if it is no link, if it is one, and as it is."""
        false, true = (
            np.append(np.tile(x, 3), 0.0)[self.place] for x in self.record_logits(values)
        )
        return [false, true, np.where(present > 0, true, false)]

    def _with_directions(
        self, values: Values, origin: Any, present: np.ndarray, rng: np.random.Generator
    ) -> Picks:
        if not len(self.adjacent):
            return Picks(None, origin)
        chance = sigmoid(self._logits(values, present)[-1][self.adjacent], np)
        if self.origins is not None:  # the direction of a misdrawn record means nothing
            chance[self.origins.meant(values, origin).moved[self.adjacent] > 0] = 1.0
        forth, back = (chance * (2 - chance[:, ::-1])).T
        picked = rng.random(len(forth)) * (forth + back) < forth
        return Picks(np.where(picked, 1, -1) * np.abs(rng.normal(size=len(forth))), origin)

    def _redraw_errors(
        self, values: dict[str, Any], picks: Picks, present: np.ndarray, random: np.ndarray
    ) -> None:
        (places, _), size = self.places(values, picks), 3 * len(self.layer)
        counts = [np.bincount(places, n, size + 1)[:size] for n in (self.pairs - present, present)]
        point = np.hstack([values[prior.name] for prior in self.of_errors])
        moments = np.vstack(
            [np.full((p.size, 2), np.stack(np.broadcast_arrays(*p.moments(values)), axis=-1))
             for p in self.of_errors]
        )  # fmt: skip
        update_errors(self.classes, np.reshape(counts, (2, 3, -1)), point, moments, random)
        at = 0
        for prior in self.of_errors:
            values[prior.name] = point[at : at + prior.size] if prior.dim else point[at]
            at += prior.size


class Records:
    """The maps of a system that are taken as records. They err independently of each other."""

    def __init__(
        self,
        system: System,
        options: Sequence[Options | None],
        cells: Cells,
        examples: Examples,
        pairs: np.ndarray,
    ) -> None:
        self.each = [
            Record(system, number, own, cells, examples, pairs)
            for number, own in enumerate(options)
            if not system.maps[number].is_covariate
        ]
        sizes = [(len(r.adjacent), len(r.map) * (r.origins is not None)) for r in self.each]
        self.bounds = np.cumsum([(0, 0), *sizes], axis=0).tolist()  # of each map's picks
        self.picking = [
            Normal(DIRECTION, 0.0, 1.0, "adjacency", self.bounds[-1][0]),
            Normal(ORIGIN, 0.0, 1.0, "record", self.bounds[-1][1]),
        ]
        self.parameters = [prior for record in self.each for prior in record.parameters]
        self.parameters += [prior for prior in self.picking if prior.size]
        exact = np.isnan(system.stated) & ~np.isnan(system.given)
        self.settled = np.zeros(len(pairs))  # per learned cell: infinite where a map is exact
        self.settled[cells.of_link[exact]] = np.where(system.given[exact], math.inf, -math.inf)

    @property
    def coords(self) -> Mapping[str, Sequence[Any]]:
        layers = {f"{record.prefix}_layer": record.layers for record in self.each}
        return layers | {str(prior.dim): range(prior.size) for prior in self.picking}

    def _picks(self, values: Values) -> list[Picks]:
        def part(name: str, low: int, high: int) -> Any:
            return values[name][low:high] if high > low else None

        spans = zip(self.bounds, self.bounds[1:], strict=False)
        return [Picks(*map(part, (DIRECTION, ORIGIN), lows, highs)) for lows, highs in spans]

    def log_likelihoods(self, values: Values, xp: Any = np) -> tuple[Any, Any]:
        """Per learned cell, of what all maps say of a pair: if it is no link, and if it is one."""
        each = zip(self.each, self._picks(values), strict=True)
        absent, present = zip(*(r.log_likelihoods(values, p, xp) for r, p in each), strict=True)
        return sum(absent), sum(present)

    def log_ratios(self, values: Values) -> np.ndarray:
        absent, present = self.log_likelihoods(values)
        return present - absent + self.settled

    def doubt(self, values: dict[str, Any]) -> None:
        """Start by believing no map. A good one soon earns trust, whereas a wrong one that is
        believed drags the spread down until the log can no longer refute it."""
        for origins in (record.origins for record in self.each if record.origins):
            values[origins.parameters[0].name] = np.float64(DOUBT)
            values[ORIGIN] = np.full(len(values[ORIGIN]), AS_DRAWN)
        for record in (record for record in self.each if record.of_errors):
            miss, false, _, _, *effect = (prior.name for prior in record.of_errors)
            values[miss] = values[false] = np.float64(DOUBT)
            for name in effect:
                values[name] = values["density_effect"].copy()

    def redraw(
        self, values: dict[str, Any], present: np.ndarray, rng: np.random.Generator,
        random: np.ndarray,
    ) -> None:  # fmt: skip
        """`present` counts the links of each learned cell."""
        for number, old in enumerate(self._picks(values)):
            picks = self.each[number].redraw(values, old.origin, present, rng, random)
            self._keep(values, number, picks)

    def exchange(
        self, values: dict[str, Any], network: Exchanging, rng: np.random.Generator
    ) -> None:
        for number, old in enumerate(self._picks(values)):
            self._keep(values, number, self.each[number].exchange(values, old, network, rng))

    def _keep(self, values: dict[str, Any], number: int, picks: Picks) -> None:
        spans = zip(self.picking, picks, *self.bounds[number : number + 2], strict=True)
        for prior, part, low, high in spans:
            if high > low:
                old = values[prior.name]
                values[prior.name] = np.concatenate((old[:low], part, old[high:]))
