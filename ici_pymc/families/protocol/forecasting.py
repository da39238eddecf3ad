"""What a family provides to have its fits run forward.

A family writes one method, `Forecaster.forward`, and gets what-ifs, the ranking, `upstream`, the
warnings about untested links, the maps and a report. All else here has a default.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.families.protocol.page import EventLog, PageNetworks, Terms
from ici_pymc.families.protocol.scenarios import (
    Damage,
    Failures,
    Interruptions,
    Measure,
    Options,
    Scenario,
)
from ici_pymc.families.protocol.spreading import Spreading
from ici_pymc.model.model import Model
from ici_pymc.readers.options import Duration, LogOptions
from ici_pymc.sampling.posterior import Draw, Posterior
from ici_pymc.system.limits import STEPS, TIME

type EventId = str | float | date


class Traits(NamedTuple):
    """What a family's simulator can do, and what it costs."""

    continues: bool = False  # it heeds `Scenario.so_far`, and gives `Forecaster.spreading`
    misses_failures: bool = False  # its model allows for failures that a log lacks
    times_outages: bool = False  # it heeds `Scenario.duration`, and says when assets are back
    redundancy: bool = False  # assets can have second feeds and backups
    hardening_protects: bool = True  # a hardened asset cannot fail; otherwise it is only undamaged
    effort: float = 10.0  # to simulate one failure, where compiled code in steps takes 1
    most_draws: int = 200  # for one answer
    most_runs: float = 20_000  # of one damage
    page_laws: str | None = None  # their name in `report/scripts/forecast/laws`


class Percolation(Enum):
    """How well it stands for the simulator to toss each link once, by `Forecaster.passing`, and
    lose whatever the damage reaches along the live ones."""

    EXACT = auto()
    ROUGH = auto()
    UNFIT = auto()


class Passing(NamedTuple):
    links: np.ndarray  # the candidates that a draw holds, in ascending order
    chance: np.ndarray  # that one failure of its source brings its target down


class EventRatios(NamedTuple):
    """Per event that may bear on a link."""

    names: np.ndarray
    log_ratio: np.ndarray  # (draw, event): the log of how much likelier the link makes the event
    source_time: np.ndarray  # when each end first failed in it, as the log has it, or blank
    target_time: np.ndarray
    negligible: float  # a smaller mean ratio is no evidence


class Forecaster[M: Model](ABC):
    """One fit, ready to be run forward. It knows a draw by its place in `draws`."""

    terms = Terms()
    is_brief = False  # whether figures may rest on the fewest runs that give an interval

    def __init__(self, fit: Posterior[M], seed: int) -> None:
        """The seed is for random things that are drawn once and kept between questions."""
        self.fit, self.seed = fit, seed

    @cached_property
    def draws(self) -> list[Draw[M]]:
        return self.fit.draws()

    @abstractmethod
    def forward(self, draw: int, damage: Damage, scenario: Scenario, seed: int) -> Failures:
        """What fails in each run, the damaged assets included. Equal arguments give equal rows.

        With no leak, a failure passes only along the links that the draw holds.
        """

    def briefly(self) -> Self:
        """The same for the report, which every fit writes: see `is_brief`."""
        brief = copy.copy(self)
        brief.is_brief = True
        return brief

    @property
    def traits(self) -> Traits:
        return Traits()

    # Time and loss.

    @property
    def origin(self) -> float:
        """The time that users see for the start of a run."""
        return self.fit.cascades.origin

    @property
    def tick(self) -> float:
        """In seconds, steps or the log's own unit."""
        return 1.0

    def ticks(self, length: Duration, name: str) -> float:
        """A length of time that the user gave as the argument `name`."""
        continuous, amount = self.fit.cascades.continuous, None
        try:
            if continuous:
                amount = LogOptions(cascade_gap=length).gaps()[0]
            elif not isinstance(length, timedelta):
                amount = float(length)
        except (ValueError, TypeError, OverflowError):
            pass
        if amount is None:
            wanted = "a duration such as 90s or 2h" if continuous else "a number of steps"
            raise InputError(f"For this model, {name} must be {wanted}, not {length!r}.")
        (TIME if continuous else STEPS).check(name, amount)
        if not continuous and amount % 1:
            raise InputError(f"This model counts steps, so {name} must be whole, not {amount:g}.")
        return float(amount)

    def window(self, scenario: Scenario) -> float:
        """How long a run is followed; inf for as long as anything happens."""
        return math.inf if scenario.window is None else scenario.window

    @property
    def loss_unit(self) -> str:
        return "nodes"

    @property
    def loss_period(self) -> str:
        """What the losses of a plan are counted over."""
        return "cascade"

    # The shape of a draw.

    def passing(self, draw: int, scenario: Scenario) -> Passing:
        """The likeliest routes follow from it, and so does percolation."""
        links = np.flatnonzero(self.draws[draw].edges > 0)
        return Passing(links, np.ones(len(links)))

    def percolation(self, scenario: Scenario) -> Percolation:
        return Percolation.UNFIT

    def redundant_sets(self, draw: int) -> list[np.ndarray]:
        """Each set of two or more assets of which some other asset needs just one."""
        return []

    # Further questions.

    def together(
        self, failing: np.ndarray, scenario: Scenario, rng: np.random.Generator
    ) -> np.ndarray:
        """Per asset, the chance to fail with these or during their outage when they are seen to
        fail, for whatever cause; NaN where that cannot be said."""
        return np.full(len(self.fit.system.nodes), np.nan)

    def spreading(self, draws: list[int], rng: np.random.Generator) -> Spreading:
        """What a diagnosis reads of these draws."""
        raise self._cannot("diagnose an incident")

    def lost_shares(self, draws: list[int]) -> np.ndarray:
        """Per monitored asset, the chance that a failure has no row in the log."""
        return np.zeros(len(self.fit.system.nodes))

    def likely_damage(self, draw: int, runs: int, rng: np.random.Generator) -> Damage:
        """How future events begin."""
        return Damage.each_alone(rng.integers(len(self.fit.system.nodes), size=runs), 1, rng)

    def choose_measures(
        self,
        budget: float,
        weight: np.ndarray,
        options: Options,
        scenario: Scenario,
        rng: np.random.Generator,
    ) -> list[Measure]:
        """Those that save the most and cost no more than the `budget`, in the order of picking."""
        raise self._cannot("propose what to protect")

    def losses_with(
        self,
        measures: Sequence[Measure],
        weight: np.ndarray,
        scenario: Scenario,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """(draw, half of its runs, measures taken so far from 0): the loss to expect. These are
        other runs than those that chose the measures, on which the gains would be flattered."""
        raise self._cannot("price a plan")

    def interruptions_to_come(self, rng: np.random.Generator) -> Iterator[list[Interruptions]]:
        """For each of some draws, two stretches of time that differ by chance alone."""
        raise self._cannot("say how often assets are out")

    def logged_interruptions(self) -> Interruptions:
        raise self._cannot("say how often assets are out")

    def causes(self, event: EventId) -> pd.DataFrame:
        """A row per possible cause of each failure in a logged event: `node`, `time`, `cause`,
        `cause_time`, `probability`, `low` and `high`, and then any columns of the family's own."""
        raise self._cannot("say what caused a failure")

    def event_ratios(self, link: int) -> EventRatios:
        raise self._cannot("weigh the evidence for one link")

    # Maps.

    def map_beliefs(self) -> np.ndarray:
        """Per candidate, the probability by which it earns a place on a single map."""
        return self.fit.probability

    def possible_part(self, present: np.ndarray) -> np.ndarray:
        """A mask of links, less those that no draw could hold along with the rest."""
        return present

    def undecidable(
        self, source: np.ndarray, target: np.ndarray, mapped: set[tuple[int, int]]
    ) -> np.ndarray:
        """For pairs on which the fit and a map differ, whether no such log could settle it."""
        return np.zeros(len(source), bool)

    def support_of_records(
        self, links: np.ndarray, mapped: set[tuple[int, int]], by_draws: np.ndarray
    ) -> np.ndarray:
        """For links on a map, how much likelier each makes the log. `by_draws` is the posterior's
        odds over the prior's, which knows nothing of the rest of the map."""
        return by_draws

    # The report.

    def event_log(self) -> EventLog:
        return EventLog.without_causes(self.fit.cascades)

    @property
    def page_draws(self) -> int:
        """The most that are worth their room in the page."""
        return self.traits.most_draws

    def page_networks(self, count: int, untested: np.ndarray) -> PageNetworks:
        """So many draws for `traits.page_laws`. `untested` is a mask of candidates."""
        return PageNetworks({}, {}, {})

    def _cannot(self, task: str) -> InputError:
        return InputError(f"Model {self.fit.system.spec.name!r} cannot {task}.")
