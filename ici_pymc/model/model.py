"""What the models of all families share: parts, applied to a system and a log."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import Cascades
from ici_pymc.model.links.part import BlockDensities
from ici_pymc.model.pace import Pace
from ici_pymc.model.parameters import Derived, Normal, Values
from ici_pymc.model.part import Part
from ici_pymc.system.system import System

MAX_NAMED_LINKS = 100_000  # beyond this, links are numbered: their names would outweigh the draws


class Parts(Protocol):
    """A family's parts, in the order of their parameters. Every family has a prior on links."""

    @property
    def links(self) -> BlockDensities: ...

    def __iter__(self) -> Iterator[Part]: ...


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """It only gathers what its parts declare. `values` are always the parameters, by name."""

    system: System
    cascades: Cascades

    has_priors: ClassVar[bool] = True  # whether it can be fitted here, to this log or another

    def __post_init__(self) -> None:
        if self.cascades.nodes != self.system.nodes.names:
            raise InputError("These cascades were read for other nodes than this system's.")

    @cached_property
    def parts(self) -> Parts:
        raise NotImplementedError

    @cached_property
    def pace(self) -> Pace:
        raise NotImplementedError

    @property
    def latent(self) -> tuple[str, ...]:
        """The variables of a draw, beside `edges`, that are no parameters."""
        return ()

    @cached_property
    def uncaused(self) -> np.ndarray:
        """The failures, as positions in the event list, that nothing could explain but chance."""
        return np.empty(0, np.int64)

    def without_suppliers(self) -> Self:
        """Of the user's own assets. Suppliers are chosen by the whole log, so a test that holds
        a part of it out starts from this, and chooses them again."""
        if (system := self.system.own) is self.system:
            return self
        return replace(
            self, system=system, cascades=replace(self.cascades, nodes=system.nodes.names)
        )

    def require_priors(self, task: str) -> None:
        """Refuse a task that needs a refit, unless `has_priors`."""

    @cached_property
    def parameters(self) -> list[Normal]:
        """Every learned parameter, each after those that its prior depends on."""
        return [prior for part in self.parts for prior in part.parameters]

    @cached_property
    def derived(self) -> list[Derived]:
        return [vector for part in self.parts for vector in part.derived]

    @cached_property
    def also_judged(self) -> list[str]:
        return [name for part in self.parts for name in part.also_judged]

    def draw_values(
        self, rng: np.random.Generator, width: float = 1.0, given: Values | None = None
    ) -> dict[str, Any]:
        """The parameters that are not `given` from their priors, each sd multiplied by `width`."""
        values = {name: np.array(value) for name, value in (given or {}).items()}
        for prior in self.parameters:
            if prior.name not in values:
                values[prior.name] = prior.draw(values, rng, width)
        return values

    def link_logits(self, values: Values) -> np.ndarray:
        links = self.parts.links
        return links.cell_logits(values)[links.cells.of_link]

    def as_reported(
        self, edges: np.ndarray, values: Values, random: np.ndarray
    ) -> tuple[np.ndarray, Values]:
        """A chain's state as a result holds it. Of the arguments, only `random` changes."""
        return edges, values

    @property
    def is_dated(self) -> bool:
        """Whether the system can differ from one time of the log to another."""
        return False

    def in_force(
        self, draws: Mapping[str, np.ndarray], time: float | None
    ) -> dict[str, np.ndarray]:
        """Those of some arrays, by (chain, draw), that differ at a time; None: the log's end."""
        return {}

    def readable(self, values: Values) -> dict[str, Any]:
        """What is learned, on the scales that people think in."""
        shown = [(prior.shown, values[prior.name]) for prior in self.parameters if prior.shown]
        shown += [(vector.shown, vector(values)) for vector in self.derived]
        return {how.name: how.scale.show(value, np) for how, value in shown}

    @cached_property
    def dims(self) -> dict[str, tuple[str, ...]]:
        """The dimensions of every variable that is not a scalar."""
        dims: dict[str, tuple[str, ...]] = {"edges": ("link",), "edges_per_layer": ("layer",)}
        dims |= {vector.shown.name: (vector.dim,) for vector in self.derived}
        for prior in self.parameters:
            if prior.dim:
                dims[prior.name] = dims[(prior.shown or prior).name] = (prior.dim,)
        return dims

    @cached_property
    def coords(self) -> dict[str, Any]:
        system, named = self.system, len(self.system.candidates) <= MAX_NAMED_LINKS
        return {
            "link": system.link_names if named else np.arange(len(system.candidates)),
            "node": system.nodes.names,
            "cascade": self.cascades.names,
            "layer": system.block_pairs.layers,
        } | {dim: labels for part in self.parts for dim, labels in part.coords.items()}
