"""What a model file says, as plain data. Each class is one table of the file."""

from dataclasses import dataclass, field, replace
from typing import Literal

from ici_pymc.errors import InputError
from ici_pymc.system.limits import LIMITS

Pairs = tuple[tuple[str, str], ...] | Literal["all"]


class _Table:
    __pydantic_config__ = {"extra": "forbid"}  # noqa: RUF012

    def _check_numbers(self) -> None:
        table = type(self).__name__.lower()
        for key, value in vars(self).items():
            name = table if key == "value" else f"{table}.{key}"
            if name in LIMITS and value not in ("learn", "unlimited"):
                LIMITS[name].check(name, value)


@dataclass(frozen=True)
class Structure(_Table):
    """Which ordered pairs of nodes are candidates."""

    levels: tuple[str, ...] = ()  # empty: whatever the node table holds
    within: Pairs = "all"  # pairs of levels inside a sector
    between: Pairs = "all"  # pairs of levels along an interdependency
    interdependencies: Pairs = "all"  # ordered pairs of sectors
    two_way: bool = True
    level_names: dict[str, str] = field(default_factory=dict)  # the user's word -> a level

    def __post_init__(self) -> None:
        if len(set(self.levels)) < len(self.levels):
            raise InputError("structure.levels lists a level twice.")
        for key, pairs in (("within", self.within), ("between", self.between)):
            for level in () if pairs == "all" else (name for pair in pairs for name in pair):
                if level not in self.levels:
                    raise InputError(f"structure.{key} names {level!r}, not in structure.levels.")
        for level in self.level_names.values():
            if self.levels and level not in self.levels:
                raise InputError(f"structure.level_names maps to {level!r}, not in levels.")
        for sender, receiver in () if self.interdependencies == "all" else self.interdependencies:
            if sender.casefold() == receiver.casefold():
                raise InputError(f"An interdependency needs two sectors, not {sender!r} twice.")


@dataclass(frozen=True)
class Rules(_Table):
    """In each layer, every node that could send (receive) a link has at least one."""

    sends: bool = False
    receives: bool = False


@dataclass(frozen=True)
class Density(_Table):
    """The prior chance of a link: a logit per block pair, pooled, plus covariates."""

    value: float | None = None
    mean: float | None = None  # of the common logit; None: about two links a node
    sd: float = 1.5
    block_sd: float = 0.5
    upward: float | None = None  # a link's odds up a sector's levels over those down; None: free
    distance: bool = False  # applies where the nodes have coordinates
    nearest: bool = False  # the same, by the source's rank in nearness among those of its block
    same: tuple[str, ...] = ()  # node columns: 1 where source and target agree
    difference: tuple[str, ...] = ()  # numeric node columns: their absolute difference
    senders: bool = False  # an effect per node on all that it sends, so that hubs are expected
    blocks: int = 0  # learn this many, for nodes that have none

    def __post_init__(self) -> None:
        self._check_numbers()


@dataclass(frozen=True)
class Spread(_Table):
    """The chance that a link passes a failure on."""

    value: float | None = None
    by: Literal["system", "layer", "link"] = "system"
    median: float | None = None  # of its prior
    sd: float | None = None  # of the prior of its log hazard
    floor: float = 0.0  # below this, the prior of a learned spread falls steeply

    def __post_init__(self) -> None:
        self._check_numbers()
        if self.median is not None and self.median < self.floor:
            raise InputError(
                f"spread.median is below spread.floor ({self.floor:g}). Lower that too."
            )


@dataclass(frozen=True)
class Leak(_Table):
    """The chance, per step or unit of time, of failing with no link to blame."""

    value: float | None = None
    by_node: bool = False
    shocks: bool = False  # a factor per cascade
    storms: bool = False  # with both of those: rare shocks that find each node weak in another way
    cycles: bool = False  # by hour, weekday and season; loss of supply only
    districts: bool = False  # without coordinates, learn which assets a storm reaches; the same
    hazard: str | None = None  # a numeric column of the log, one value per cascade
    exposure: str | None = None  # a numeric column of the node table
    median: float | None = None  # of its prior
    sd: float | None = None  # of the prior of its log hazard

    def __post_init__(self) -> None:
        self._check_numbers()
        if self.value == 0 and self.hazard:
            raise InputError("leak.hazard scales the leak, so the leak cannot be 0.")

    @property
    def has_storms(self) -> bool:
        return self.storms and self.by_node and self.shocks and self.value != 0


@dataclass(frozen=True)
class Timing(_Table):
    """When a failure can cause another."""

    delay: Literal["step", "exponential", "lognormal", "weibull"] = "step"
    duration: int | Literal["unlimited"] = 1  # steps for which a cause acts
    horizon: float | None = None  # continuous time: the longest delay; None: the cascade gap
    repeats: bool = False  # a node can fail again
    until_restored: bool = False  # a cause stops, and its node can fail again, once restored
    streams: bool = False  # each site is one unbroken record, not cut into cascades

    def __post_init__(self) -> None:
        self._check_numbers()
        if self.continuous and self.duration != 1:
            raise InputError("timing.duration counts steps; in continuous time set timing.horizon.")
        if not self.continuous and self.horizon is not None:
            raise InputError("timing.horizon is for continuous time; in steps set timing.duration.")
        if self.streams and not (self.continuous and self.repeats):
            raise InputError("timing.streams needs a continuous delay and repeats = true.")

    @property
    def continuous(self) -> bool:
        return self.delay != "step"


@dataclass(frozen=True)
class Records(_Table):
    """How the log departs from what happened."""

    missed: float | Literal["learn"] = 0.0
    late: float | Literal["learn"] = 0.0
    clock_error: bool = False  # the stamps of one moment may differ; loss of supply only
    unlogged: bool = False  # outages with no row, and blank ends, are drawn; the same
    reclosing: bool = False  # an asset's rows within minutes are one outage; the same
    suppliers: bool = False  # assets may hang on something in no table; it needs `unlogged`
    service: bool = (
        False  # periods of service, and holes in the log, are learned; loss of supply only
    )

    def __post_init__(self) -> None:
        self._check_numbers()

    @property
    def noisy(self) -> bool:
        return self.missed != 0 or self.late != 0


@dataclass(frozen=True)
class Needs(_Table):
    """What a need may be, under loss of supply."""

    providers: int = 3  # the most that one need has; 1: nothing is redundant
    instant: bool = True  # a need may have no backup
    sometimes: bool = True  # a link may pass only some failures on
    switching: bool = True  # a dependant may be back before its provider
    changes: bool = False  # a need may begin, end or move, and a backup drift or jump
    backup: float | None = None  # the median of the backup times' prior, in the log's seconds

    def __post_init__(self) -> None:
        self._check_numbers()


@dataclass(frozen=True)
class ModelSpec(_Table):
    """A whole model file."""

    name: str = "custom"
    structure: Structure = field(default_factory=Structure)
    rules: Rules = field(default_factory=Rules)
    density: Density = field(default_factory=Density)
    spread: Spread = field(default_factory=Spread)
    leak: Leak = field(default_factory=Leak)
    timing: Timing = field(default_factory=Timing)
    records: Records = field(default_factory=Records)
    mechanism: str = "independent"  # which names a family of models
    needs: Needs = field(default_factory=Needs)

    def __post_init__(self) -> None:
        timing, leak, records = self.timing, self.leak, self.records
        if self.mechanism == "supply":
            unsupported = {
                "timing.streams = false": not timing.streams,
                f'timing.delay = "{timing.delay}"': timing.delay != "lognormal",
                "rules": self.rules != Rules(),
                "structure.two_way = false": not self.structure.two_way,
                "a leak of 0": leak.value == 0,
                "leak.hazard": leak.hazard,
                "leak.exposure": leak.exposure,
                "leak.shocks (it has leak.storms)": leak.shocks,
                f'spread.by = "{self.spread.by}"': self.spread.by != "system",
                "--noisy or a rate of missed or late records (it allows for them itself)": (
                    records.noisy
                ),
            }
        else:
            unsupported = {
                '[needs] (set mechanism = "supply")': self.needs != Needs(),
                'leak.cycles (set mechanism = "supply")': leak.cycles,
                'leak.districts (set mechanism = "supply")': leak.districts,
                'records.clock_error (set mechanism = "supply")': records.clock_error,
                'records.unlogged (set mechanism = "supply")': records.unlogged,
                'records.reclosing (set mechanism = "supply")': records.reclosing,
                'records.suppliers (set mechanism = "supply")': records.suppliers,
                'records.service (set mechanism = "supply")': records.service,
            }
        for setting in (name for name, used in unsupported.items() if used):
            raise InputError(f'Mechanism "{self.mechanism}" does not take {setting}.')
        if self.density.senders and not self.links_are_independent:
            raise InputError("density.senders needs a model with no rules, and two-way links.")
        if self.density.blocks and not self.learns_blocks:
            raise InputError(
                "density.blocks needs a model with no levels or rules, such as one with "
                'extends = "utility".'
            )

    @property
    def links_are_independent(self) -> bool:
        return self.rules == Rules() and self.structure.two_way

    @property
    def learns_blocks(self) -> bool:
        """Whether blocks only make links more or less likely, so that a node's can be learned."""
        structure = self.structure
        open_ = structure.within == structure.between == "all" and not structure.levels
        return open_ and self.links_are_independent

    @property
    def reads_restorations(self) -> bool:
        return self.timing.until_restored or self.mechanism == "supply"

    def fixing(
        self,
        density: float | None = None,
        spread: float | None = None,
        leak: float | None = None,
        noisy: bool = False,
    ) -> "ModelSpec":
        """This model with the given values fixed, and with noise learned if `noisy`."""
        learn_noise = noisy and not self.records.noisy
        return replace(
            self,
            density=self.density if density is None else replace(self.density, value=density),
            spread=self.spread if spread is None else replace(self.spread, value=spread),
            leak=self.leak if leak is None else replace(self.leak, value=leak),
            records=Records("learn", "learn") if learn_noise else self.records,
        )
