"""A model file applied to a system and a log: its parameters, and the rates that they give."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from scipy.special import expit, logit

from ici_pymc.cascades.cascades import Cascades
from ici_pymc.cascades.dynamics import (
    LOGNORMAL,
    Clock,
    Noise,
    Rates,
    clock_for,
    hazard_of,
)
from ici_pymc.cascades.evidence import Evidence, build_evidence
from ici_pymc.cascades.grid import with_fixed_windows
from ici_pymc.errors import InputError
from ici_pymc.model import parameters as priors
from ici_pymc.model.links.cells import Cells, build_cells
from ici_pymc.model.links.covariates import Covariates, covariates_of, standardised
from ici_pymc.model.links.normaliser import Normaliser, build_normaliser
from ici_pymc.model.parameters import LogLinear, Normal, Values
from ici_pymc.system.system import System

LINKS_PER_NODE = 2.0  # the prior's centre where a model file gives none
NEIGHBOUR_DENSITY = 0.15  # the same, as the density between close neighbours
MAX_NAMED_LINKS = 100_000  # beyond this, links are numbered: their names would outweigh the draws
MAX_LATENT_STEP = 10_000
MAX_LATENT_CELLS = 20_000_000
DIMS: dict[str, tuple[str, ...]] = {
    "edges": ("link",),
    "edges_per_layer": ("layer",),
    "density": ("block_pair",),
    "layer_spread": ("spread_layer",),
    "node_leak": ("node",),
    "shock": ("cascade",),
    "frailty": ("node",),
    "storm": ("cascade",),
    "true_steps": ("cascade", "node"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    system: System
    cascades: Cascades

    def __post_init__(self) -> None:
        if self.cascades.nodes != self.system.nodes.names:
            raise InputError("These cascades were read for other nodes than this system's.")
        if self.noisy:
            check_noise_is_supported(self.cascades, self.clock, self.system.spec.leak.value)
            object.__setattr__(self, "cascades", with_fixed_windows(self.cascades, self.clock))

    @cached_property
    def clock(self) -> Clock:
        return clock_for(self.system.spec.timing, self.cascades)

    @cached_property
    def evidence(self) -> Evidence:
        return build_evidence(self.cascades, self.system.candidates, self.clock)

    @cached_property
    def uncaused(self) -> np.ndarray:
        """The failures, as positions in the event list, that no candidate could explain."""
        causes = self.evidence.possible_causes(~self.system.constraints.forbidden)
        return np.sort(self.evidence.failure_event[causes == 0])

    def require_causes(self) -> None:
        """With no leak, one failure without a candidate cause makes every network impossible."""
        cascades = self.cascades
        for event in self.uncaused[:1]:
            place = cascades.reading.source or "The log"
            place += "" if cascades.row is None else f", row {cascades.row[event]}"
            raise InputError(
                f"{place}: {cascades.nodes[cascades.node[event]]!r} fails at "
                f"{'time' if cascades.continuous else 'step'} {cascades.time[event]:.10g} of "
                f"cascade {cascades.names[cascades.cascade[event]]!r} with no candidate cause, "
                f"which a leak of 0 makes impossible ({len(self.uncaused)} such in all). "
                "Leave --leak out to learn it."
            )

    @property
    def noisy(self) -> bool:
        """Whether the true failure steps are latent."""
        monitored = self.system.nodes.monitored
        return self.system.spec.records.noisy or (monitored is not None and not monitored.all())

    @cached_property
    def covariates(self) -> Covariates:
        return covariates_of(self.system)

    @cached_property
    def cells(self) -> Cells:
        return build_cells(self.system, self.covariates)

    @cached_property
    def normaliser(self) -> Normaliser:
        return build_normaliser(self.system, self.cells.of_link)

    @cached_property
    def density_priors(self) -> list[Normal]:
        """The common logit, the block pairs' logits and the covariates' effects; or none."""
        density, pairs = self.system.spec.density, self.system.block_pairs
        if density.value is not None:
            return []
        typical = min(LINKS_PER_NODE * len(self.system.nodes) / pairs.size.sum(), 0.5)
        if self.covariates.points is not None:
            typical = NEIGHBOUR_DENSITY
        mean = float(logit(typical)) if density.mean is None else density.mean
        names = self.covariates.names
        return [
            Normal("density_mean", mean, density.sd),
            Normal("density_logit", "density_mean", density.block_sd, "block_pair", len(pairs)),
            *[Normal("density_effect", *priors.EFFECT_PRIOR, "covariate", len(names))]
            * bool(names),
        ]

    @cached_property
    def spread_unit(self) -> np.ndarray:
        """Per candidate, which of the spreads applies to it. Self links come last."""
        system = self.system
        if system.spec.spread.by == "link":
            return np.arange(len(system.candidates))
        unit = system.layer if system.spec.spread.by == "layer" else np.zeros_like(system.layer)
        shared = len(system.block_pairs.layers) if system.spec.spread.by == "layer" else 1
        return np.where(system.layer < 0, shared, unit)

    @cached_property
    def spread(self) -> LogLinear:
        spec, size = self.system.spec.spread, int(self.spread_unit.max()) + 1
        is_self = np.zeros(size)
        is_self[self.spread_unit[self.system.layer < 0]] = 1
        return LogLinear.of(
            "spread",
            size,
            _common("spread", spec.value, *priors.SPREAD_PRIOR, spec.floor),
            ("spread_self_effect", is_self) if is_self.any() else None,
            {"link": ("link", 0.5), "layer": ("spread_layer", 0.5)}.get(spec.by),
        )

    @cached_property
    def leak(self) -> LogLinear:
        spec, nodes = self.system.spec.leak, self.system.nodes
        mean, sd = priors.LEAK_PRIOR
        if spec.value == 0:
            return LogLinear(len(nodes), -np.inf)
        exposure = spec.exposure and standardised(nodes.numbers(spec.exposure))
        return LogLinear.of(
            "leak",
            len(nodes),
            _common("leak", spec.value, mean - np.log(self.typical_gap), sd),
            ("leak_exposure_effect", np.asarray(exposure)) if spec.exposure else None,
            ("node", 1.0) if spec.by_node else None,
        )

    @cached_property
    def shock(self) -> LogLinear:
        """The leak over cascades. It shares its common value with the leak over nodes."""
        spec, hazard = self.system.spec.leak, self.cascades.hazard
        if spec.value == 0:
            return LogLinear(len(self.cascades), -np.inf)
        if spec.hazard and hazard is None:
            raise InputError(f"The model needs the log's column {spec.hazard!r}: read it again.")
        shock = LogLinear.of(
            "shock",
            len(self.cascades),
            self.leak.common,
            ("leak_hazard_effect", standardised(np.asarray(hazard))) if spec.hazard else None,
            ("cascade", 1.5) if spec.shocks else None,
        )
        mild = Normal("shock_log_sd", *priors.MILD_SHOCK_PRIOR)
        return replace(shock, log_sd=mild) if spec.has_storms else shock

    @cached_property
    def backgrounds(self) -> list[tuple[LogLinear, LogLinear]]:
        """The terms of the background, over nodes and over cascades: the everyday one, and storms.

        A node's weakness in storms is not its everyday rate. With one term for both, links would
        be invented among the nodes that one kind of spell favours.
        """
        terms = [(self.leak, self.shock)]
        if self.system.spec.leak.has_storms:
            own = LogLinear.of("frailty", self.leak.size, self.leak.common, pooled=("node", 0.5))
            level = Normal("storm_level", *priors.STORM_LEVEL_PRIOR)
            offsets = Normal("storm_offset", 0.0, priors.STORM_SD, "cascade", self.shock.size)
            frailty = replace(self.leak, level=level, log_sd=own.log_sd, offsets=own.offsets)
            storm = replace(self.shock, level=level, log_sd=None, offsets=offsets)
            terms.append((frailty, storm))
        return terms

    @cached_property
    def typical_gap(self) -> float:
        """The time that stands for one step, which puts the priors on the log's own scale."""
        if not self.clock.continuous:
            return 1.0
        gaps = np.diff(self.cascades.time)[np.diff(self.cascades.cascade) == 0]
        return float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else self.clock.horizon / 10

    @cached_property
    def delay_priors(self) -> list[list[Normal]]:
        """The links' delay, and a stream's self links' own: each a scale and perhaps a shape."""
        scale = float(np.log(min(self.typical_gap, self.clock.horizon)))
        return [
            [
                Normal(f"{name}_log_scale", scale, priors.DELAY_LOG_SD),
                Normal(f"{name}_log_shape", *priors.DELAY_SHAPE_PRIOR),
            ][: 1 + (self.clock.kind == LOGNORMAL)]
            for name in ("delay", "self_delay")[: self.clock.continuous + self.system.self_links]
        ]

    @cached_property
    def noise_priors(self) -> list[Normal]:
        if not self.noisy:
            return []
        records = self.system.spec.records
        learned = [name for name in ("missed", "late") if getattr(records, name) == "learn"]
        return [Normal("first_logit", *priors.FIRST_PRIOR)] + [
            Normal(f"{name}_logit", *priors.NOISE_PRIOR) for name in learned
        ]

    @cached_property
    def parameters(self) -> list[Normal]:
        """Every learned parameter, each after those that its prior depends on."""
        parts = self.spread, *chain(*self.backgrounds)
        hazards = [prior for part in parts for prior in part.parameters]
        everything = (
            self.density_priors + hazards + [*chain(*self.delay_priors)] + self.noise_priors
        )
        return list(dict.fromkeys(everything))

    def draw_values(self, rng: np.random.Generator, width: float = 1.0) -> dict[str, Any]:
        """The parameters from their priors, with each sd multiplied by `width`."""
        values: dict[str, Any] = {}
        for prior in self.parameters:
            values[prior.name] = prior.draw(values, rng, width)
        return values

    def learned_logits(self, values: Values) -> Any:
        """The prior logit of each learned cell."""
        cells, fixed = self.cells, self.system.spec.density.value
        if fixed is not None:
            return np.full(len(cells.block_pair), logit(fixed))
        logits = values["density_logit"][cells.block_pair]
        if self.covariates.names:
            logits = logits + (values["density_effect"] * cells.covariates).sum(axis=1)
        return logits

    def cell_logits(self, values: Values) -> np.ndarray:
        return np.concatenate((self.learned_logits(values), self.cells.given_logit))

    def link_logits(self, values: Values) -> np.ndarray:
        return self.cell_logits(values)[self.cells.of_link]

    def delay(self, values: Values, xp: Any = np) -> Any:
        pairs = [[*(values[prior.name] for prior in own), 0.0][:2] for own in self.delay_priors]
        return xp.exp(xp.stack([*chain(*pairs)] or [0.0, 0.0]))

    def rates(self, values: Values) -> Rates:
        strength, terms = self.spread.hazard(values), []
        for over_nodes, over_cascades in self.backgrounds:
            terms.append(np.full(over_nodes.size, over_nodes.hazard(values)))
            terms.append(np.full(over_cascades.size, np.exp(over_cascades.deviation(values))))
        leak, shock, *storms = terms
        return Rates(
            strength[self.spread_unit]
            if self.spread.varies
            else np.full(len(self.spread_unit), strength),
            leak,
            shock,
            self.delay(values) if self.clock.continuous else np.ones(2),
            *storms,
        )

    def noise_rate(self, name: str, values: Values, sigmoid: Any = expit) -> Any:
        """`first`, `missed` or `late`."""
        if f"{name}_logit" in values:
            return sigmoid(values[f"{name}_logit"])
        return getattr(self.system.spec.records, name)

    def readable(self, values: Values, xp: Any = np, sigmoid: Any = expit) -> dict[str, Any]:
        """What is learned, on the scales that people think in. `DIMS` names the dimensions."""
        found = {}
        if self.density_priors:
            found["density"] = sigmoid(values["density_logit"])
        for name, part in (("spread", self.spread), ("leak", self.leak)):
            if isinstance(part.common, Normal):
                found[name] = -xp.expm1(-xp.exp(part.common_value(values)))
        if self.system.spec.spread.by == "layer":
            found["layer_spread"] = -xp.expm1(-self.spread.hazard(values, xp))
        if self.leak.varies:
            found["node_leak"] = -xp.expm1(-self.leak.hazard(values, xp))
        if self.shock.varies:
            found["shock"] = xp.exp(self.shock.deviation(values))
        for frailty, storm in self.backgrounds[1:]:
            in_storms = frailty.hazard(values, xp)
            found["frailty"], found["storm"] = (
                -xp.expm1(-in_storms),
                xp.exp(storm.deviation(values)),
            )
            # As without storms, `shock` says how many times the leak a cascade's background was.
            found["shock"] += found["storm"] * in_storms.sum() / self.leak.hazard(values, xp).sum()
        for prior in chain(*self.delay_priors):
            name = prior.name.removesuffix("_log_scale").replace("_log", "")
            found[name] = xp.exp(values[prior.name])
        for prior in self.noise_priors:
            found[prior.name.removesuffix("_logit")] = sigmoid(values[prior.name])
        return found

    @cached_property
    def dims(self) -> dict[str, tuple[str, ...]]:
        """The dimensions of every variable that is not a scalar."""
        return DIMS | {prior.name: (prior.dim,) for prior in self.parameters if prior.dim}

    @cached_property
    def coords(self) -> dict[str, Any]:
        pairs, named = self.system.block_pairs, len(self.system.candidates) <= MAX_NAMED_LINKS
        return {
            "link": self.system.link_names if named else np.arange(len(self.system.candidates)),
            "node": self.system.nodes.names,
            "cascade": self.cascades.names,
            "block_pair": pairs.names,
            "layer": pairs.layers,
            "spread_layer": pairs.layers + ("self",) * self.system.self_links,
            "covariate": self.covariates.names,
        }

    def noise(self, values: Values) -> Noise:
        first, missed, late = (self.noise_rate(name, values) for name in Noise._fields)
        return Noise(float(first), missed_per_node(self.system, missed), float(late))


def check_noise_is_supported(cascades: Cascades, clock: Clock, leak: float | None) -> None:
    subject = "Imperfect records and unmonitored nodes need"
    if clock.continuous or clock.repeats or clock.until_restored:
        raise InputError(f"{subject} a model in steps, without timing.repeats or until_restored.")
    if leak == 0:
        raise InputError(f"{subject} a leak above 0. Leave --leak out, or use a tiny one (1e-6).")
    if np.nanmax(np.append(cascades.end, cascades.last)) > MAX_LATENT_STEP:
        raise InputError(f"{subject} cascades of at most {MAX_LATENT_STEP:,} steps.")
    if len(cascades) * len(cascades.nodes) > MAX_LATENT_CELLS:
        raise InputError(f"{subject} cascades x nodes to be at most {MAX_LATENT_CELLS:,}.")


def missed_per_node(system: System, missed: np.ndarray | float) -> np.ndarray:
    monitored = system.nodes.monitored
    return np.where(
        np.ones(len(system.nodes), bool) if monitored is None else monitored, missed, 1.0
    )


def _common(
    name: str, fixed: float | None, mean: float, sd: float, floor: float = 0.0
) -> Normal | float:
    if fixed is None:
        least = float(np.log(hazard_of(floor))) if floor else -np.inf
        return Normal(f"{name}_log_hazard", float(mean), sd, floor=least)
    return float(np.log(hazard_of(fixed)))
