"""The primitives of forecasting for cascades."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from ici_pymc.families.cascades.analysis.causes import SPONTANEOUS, failure_causes
from ici_pymc.families.cascades.decisions import harden, interruptions, page
from ici_pymc.families.cascades.decisions.first_failures import FirstFailures, first_failures_of
from ici_pymc.families.cascades.decisions.networks import (
    Network,
    effort_per_failure,
    logged_repairs,
    network_of,
    openings,
)
from ici_pymc.families.cascades.decisions.spreading import spreading_of
from ici_pymc.families.cascades.decisions.support import event_ratios
from ici_pymc.families.cascades.decisions.together import together
from ici_pymc.families.cascades.decisions.under_way import continued
from ici_pymc.families.cascades.decisions.windows import order_is_irrelevant, window_for
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.protocol.budget import Cuts
from ici_pymc.families.protocol.forecasting import (
    EventId,
    EventRatios,
    Forecaster,
    Passing,
    Percolation,
    Traits,
)
from ici_pymc.families.protocol.page import EventLog, PageNetworks
from ici_pymc.families.protocol.scenarios import (
    DAMAGED,
    UNTRACED,
    Damage,
    Failures,
    Interruptions,
    Measure,
    Options,
    Scenario,
)
from ici_pymc.families.protocol.spreading import Spreading
from ici_pymc.logs.periods import find_cascade
from ici_pymc.sampling.posterior import Posterior

MOST_DRAWS = 1000
MOST_TIMED_DRAWS = 300  # in the page, where in continuous time each has a table of its delays


class CascadeForecaster(Forecaster[CascadeModel]):
    def __init__(self, fit: Posterior[CascadeModel], seed: int) -> None:
        super().__init__(fit, seed)
        # Callers ask for one draw several times in a row, and for one window in every draw.
        self._network = lru_cache(1)(self._network_of)
        self._followed = lru_cache(lambda window, leak: window_for(fit.model, window, leak))

    @property
    def traits(self) -> Traits:
        return Traits(
            continues=True, misses_failures=bool(self.fit.model.records.latent),
            effort=effort_per_failure(self.fit.model), most_draws=MOST_DRAWS,
            most_runs=math.inf, page_laws="contagion",
        )  # fmt: skip

    def forward(self, draw: int, damage: Damage, scenario: Scenario, seed: int) -> Failures:
        """Hazards add up in the simulator, which does not keep whose it was that struck."""
        model, window, protected = self.fit.model, self._window(scenario), scenario.protected
        damage = damage.where(~protected.nodes[damage.node])
        if scenario.so_far is None:
            history = openings(model, damage.run, damage.node, damage.n_runs, window)
            now = self.origin
        else:
            failing, now = np.unique(damage.node), self.origin + scenario.so_far.now
            history = continued(model, scenario.so_far, failing, window, damage.n_runs)
        network = self._network(draw) if scenario.leak else self._network(draw).without_leak
        network = replace(network, cuts=Cuts())
        drawn = network.run(history, np.random.default_rng(seed), *protected, now)
        failures = Failures(
            drawn.cascade, drawn.node, drawn.time - self.origin, drawn.restored - self.origin,
            np.where(drawn.time <= now, DAMAGED, UNTRACED), np.ones(len(drawn.node)),
            cut=network.cuts.cut,
        )  # fmt: skip
        if not model.clock.repeats:
            return failures
        failures = failures.merged(len(protected.nodes))
        return replace(failures, loss=np.ones(len(failures.run)))  # however often it trips

    def window(self, scenario: Scenario) -> float:
        window = self._window(scenario)
        return math.inf if math.isnan(window) else window

    def passing(self, draw: int, scenario: Scenario) -> Passing:
        network = self._network(draw)
        return Passing(network.links, network.passing(self._window(scenario)))

    def percolation(self, scenario: Scenario) -> Percolation:
        exact = order_is_irrelevant(self.fit.model, self._window(scenario))
        return Percolation.EXACT if exact else Percolation.ROUGH

    def together(
        self, failing: np.ndarray, scenario: Scenario, rng: np.random.Generator
    ) -> np.ndarray:
        return together(self.fit, failing, scenario.protected, scenario.window, rng)

    def spreading(self, draws: list[int], rng: np.random.Generator) -> Spreading:
        return spreading_of([self._network(draw) for draw in draws], self._first_failures)

    def likely_damage(self, draw: int, runs: int, rng: np.random.Generator) -> Damage:
        drawn = self._first_failures.draw(self._network(draw), runs, math.nan, rng)
        return Damage(runs, drawn.cascade, drawn.node, rng.random(len(drawn.node)))

    def choose_measures(
        self,
        budget: float,
        weight: np.ndarray,
        options: Options,
        scenario: Scenario,
        rng: np.random.Generator,
    ) -> list[Measure]:
        return harden.choose_measures(
            self.fit, budget, weight, options, self._window(scenario), rng
        )

    def losses_with(
        self,
        measures: Sequence[Measure],
        weight: np.ndarray,
        scenario: Scenario,
        rng: np.random.Generator,
    ) -> np.ndarray:
        window = self._window(scenario)
        return harden.losses_with(self.fit, measures, weight, window, self.is_brief, rng)

    def interruptions_to_come(self, rng: np.random.Generator) -> Iterator[list[Interruptions]]:
        first, window = self._first_failures, self._followed(None, False)
        return interruptions.interruptions_to_come(self.fit, first, window, self.is_brief, rng)

    def logged_interruptions(self) -> Interruptions:
        if self.fit.system.spec.timing.streams:
            raise self._cannot("count the outages in a stream. Fit the log with --model outages")
        return interruptions.logged_interruptions(self.fit.model)

    def causes(self, event: EventId) -> pd.DataFrame:
        number = find_cascade(self.fit.cascades, str(event))
        return failure_causes(self.fit, number).drop(columns=SPONTANEOUS)

    def event_ratios(self, link: int) -> EventRatios:
        return event_ratios(self.fit, link)

    def event_log(self) -> EventLog:
        return page.event_log(self.fit)

    @property
    def page_draws(self) -> int:
        return MOST_TIMED_DRAWS if self.fit.model.clock.continuous else MOST_DRAWS

    def page_networks(self, count: int, untested: np.ndarray) -> PageNetworks:
        return page.page_networks(self.fit, count, untested)

    def _window(self, scenario: Scenario) -> float:
        """NaN: until the cascade goes quiet."""
        return self._followed(scenario.window, scenario.leak)

    def _network_of(self, draw: int) -> Network:
        return network_of(self.draws[draw], self._repairs, Cuts())

    @cached_property
    def _repairs(self) -> np.ndarray:
        return logged_repairs(self.fit.model)

    @cached_property
    def _first_failures(self) -> FirstFailures:
        return first_failures_of(self.fit)
