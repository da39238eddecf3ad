"""The primitives of forecasting for outages."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.families.outages.analysis.events import Events, events_of
from ici_pymc.families.outages.decisions import explain, harden, interruptions, maps, page
from ici_pymc.families.outages.decisions.futures import period_of
from ici_pymc.families.outages.decisions.scenarios import run_scenario
from ici_pymc.families.outages.decisions.simulator import Simulator
from ici_pymc.families.outages.decisions.spreading import lost_shares, spreading_of
from ici_pymc.families.outages.decisions.together import together
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import KIND, MOST_NEEDS, NONE
from ici_pymc.families.protocol.forecasting import (
    EventId,
    EventRatios,
    Forecaster,
    Passing,
    Traits,
)
from ici_pymc.families.protocol.page import EventLog, PageNetworks
from ici_pymc.families.protocol.scenarios import (
    Damage,
    Failures,
    Interruptions,
    Measure,
    Options,
    Scenario,
)
from ici_pymc.families.protocol.spreading import Spreading
from ici_pymc.readers.options import Duration, LogOptions
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.limits import STEPS, TIME, Limit

MOST_TICKS = 1e12
SHARED = 0.1  # a route through one of several providers is this much less likely to be taken


class OutageForecaster(Forecaster[OutageModel]):
    terms = page.TERMS

    def __init__(self, fit: Posterior[OutageModel], seed: int) -> None:
        super().__init__(fit, seed)
        self.simulator = Simulator(fit, seed)

    @property
    def traits(self) -> Traits:
        return Traits(
            continues=True, misses_failures=True, times_outages=True, redundancy=True, effort=3,
            hardening_protects=False, page_laws="supply",
        )  # fmt: skip

    def forward(self, draw: int, damage: Damage, scenario: Scenario, seed: int) -> Failures:
        return run_scenario(self.simulator, draw, damage, scenario, self.window(scenario), seed)

    @property
    def origin(self) -> float:
        return float(self.simulator.line.in_steps)

    @property
    def tick(self) -> float:
        return self.simulator.line.tick

    def ticks(self, length: Duration, name: str) -> float:
        line, amount = self.simulator.line, math.nan
        timed = line.kind in ("clock", "seconds")
        try:
            seconds = LogOptions(cascade_gap=length).gaps()[0]
            amount = float(seconds if timed else length)  # type: ignore[arg-type]
        except (ValueError, TypeError):
            pass
        if not amount >= 0:
            unit = "steps" if line.in_steps else "the log's own unit"
            wanted = "a length of time such as 90min or 12h" if timed else f"a number of {unit}"
            raise InputError(f"{name} must be {wanted}, not {length!r}.")
        most = min((STEPS if line.in_steps else TIME).high, MOST_TICKS * line.tick)
        Limit(0, most).check(name, amount)
        return amount / line.tick

    def window(self, scenario: Scenario) -> float:
        return self.simulator.window if scenario.window is None else scenario.window

    @property
    def loss_unit(self) -> str:
        return self.simulator.unit

    @property
    def loss_period(self) -> str:
        return period_of(self.simulator)[0]

    def passing(self, draw: int, scenario: Scenario) -> Passing:
        network = self.simulator.network(draw)
        need, place = np.nonzero(network.needs[:, :KIND] != NONE)
        source = network.needs[need, place].astype(int)
        links = self.fit.system.candidates.find(source, need // MOST_NEEDS)
        chance = network.laws.chance[network.needs[need, KIND].astype(int)]
        order = np.argsort(links)
        return Passing(links[order], (chance * SHARED ** (network.size[need] - 1))[order])

    def redundant_sets(self, draw: int) -> list[np.ndarray]:
        network = self.simulator.network(draw)
        shared = np.flatnonzero(network.size > 1)
        return [network.needs[need, : network.size[need]].astype(int) for need in shared]

    def together(
        self, failing: np.ndarray, scenario: Scenario, rng: np.random.Generator
    ) -> np.ndarray:
        lengths = scenario.duration, self.window(scenario)
        return together(self.simulator, failing, scenario.protected, *lengths, rng)

    def spreading(self, draws: list[int], rng: np.random.Generator) -> Spreading:
        return spreading_of(self.simulator, draws, rng)

    def lost_shares(self, draws: list[int]) -> np.ndarray:
        return np.mean([lost_shares(self.fit.model, self.draws[d].values) for d in draws], axis=0)

    def likely_damage(self, draw: int, runs: int, rng: np.random.Generator) -> Damage:
        rates = self.fit.model.parts.background.rates(self.draws[draw].values)
        return Damage.each_alone(rng.choice(len(rates), runs, p=rates / rates.sum()), 1, rng)

    def choose_measures(
        self,
        budget: float,
        weight: np.ndarray,
        options: Options,
        scenario: Scenario,
        rng: np.random.Generator,
    ) -> list[Measure]:
        return harden.choose_measures(
            self.simulator, budget, weight, options, self.window(scenario), rng
        )

    def losses_with(
        self,
        measures: Sequence[Measure],
        weight: np.ndarray,
        scenario: Scenario,
        rng: np.random.Generator,
    ) -> np.ndarray:
        window = self.window(scenario)
        return harden.losses_with(self.simulator, measures, weight, window, self.is_brief, rng)

    def interruptions_to_come(self, rng: np.random.Generator) -> Iterator[list[Interruptions]]:
        return interruptions.interruptions_to_come(self.simulator, self.is_brief, rng)

    def logged_interruptions(self) -> Interruptions:
        return interruptions.logged_interruptions(self.simulator)

    def causes(self, event: EventId) -> pd.DataFrame:
        return explain.event_causes(self.fit, self._events, self._events.find(event))

    def event_ratios(self, link: int) -> EventRatios:
        return explain.event_ratios(self.fit, self._events, link)

    def map_beliefs(self) -> np.ndarray:
        return maps.map_beliefs(self.fit)

    def possible_part(self, present: np.ndarray) -> np.ndarray:
        return maps.without_cycles(self.fit, present)

    def undecidable(
        self, source: np.ndarray, target: np.ndarray, mapped: set[tuple[int, int]]
    ) -> np.ndarray:
        return maps.undecidable(self.fit, source, target, mapped)

    def support_of_records(
        self, links: np.ndarray, mapped: set[tuple[int, int]], by_draws: np.ndarray
    ) -> np.ndarray:
        return maps.support_of_records(self.fit, links, mapped, by_draws)

    def event_log(self) -> EventLog:
        return page.event_log(self.fit, self._events)

    def page_networks(self, count: int, untested: np.ndarray) -> PageNetworks:
        return page.page_networks(self.simulator, count, untested)

    @cached_property
    def _events(self) -> Events:
        return events_of(self.fit)
