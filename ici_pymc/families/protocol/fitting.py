"""What a family provides to be fitted, updated, stored and simulated."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import Cascades
from ici_pymc.model.model import Model
from ici_pymc.model.written import WrittenModel
from ici_pymc.readers.formats.detection import NetworkSource
from ici_pymc.readers.updating import joined_cascades
from ici_pymc.sampling.posterior import Draw, Posterior
from ici_pymc.sampling.state import Stepper, WarmStart
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import Timing
from ici_pymc.system.system import System


class Pruned(Protocol):
    """How the candidates of a large system were chosen."""

    @property
    def system(self) -> System: ...

    def report(self, fit: Posterior) -> dict[str, Any]:
        """What the summary says of the pairs that were left out."""


@dataclass(frozen=True)
class Scenario:
    """What `ici.simulate` was asked for. None: the model file's, or the family's usual value."""

    edges: NetworkSource | None
    seed: int
    cascades: int | None = None
    density: float | None = None
    spread: float | None = None
    leak: float | None = None
    first: float | None = None
    min_steps: int | None = None
    noise: float | None = None
    days: float | None = None


class Simulated(NamedTuple):
    edges: pd.DataFrame  # the true links, by the nodes' names: source, target, and any more
    log: Cascades
    settings: dict[str, Any]  # for `simulation.json`


class Fitting[M: Model](Protocol):
    """A family's class inherits from this, and so has the defaults."""

    log_file: str = "cascades.csv"  # what a simulated log is saved as
    is_spatial: bool = False  # whether made-up nodes get coordinates
    rehearsal: Mapping[str, Any] = {}  # keywords of `ici.simulate` for the smallest useful log
    table_files: tuple[str, ...] = ()  # what its results hold beside the files of all results

    model: type[M]  # it is made from a system and a log
    written_model: type[WrittenModel]  # the same with priors from PyMC, if the family has that form

    def prepared(self, nodes: Nodes, log: Cascades, earlier: Cascades | None = None) -> Cascades:
        """The log as it is fitted, with a note in its reading for each change. It may be refused.

        `earlier` is the prepared log that this one is about to be joined to.
        """
        return log

    def prune(self, system: System, log: Cascades) -> Pruned | None:
        """None where every pair is kept."""
        return None

    def poor_maps(self, model: M) -> list[bool]:
        """Per map, whether it is to be a covariate of the prior, and not a record."""
        return [False] * len(model.system.maps)

    def with_suppliers(self, model: M) -> tuple[M, WarmStart | None]:
        """With made-up assets for what is in no table, and a start that has them in place."""
        return model, None

    def sampler(self, model: M, moves: Mapping[str, float] | None) -> Stepper: ...

    def joined(self, old: Cascades, new: Cascades, timing: Timing) -> Cascades:
        """A result's log and a later one, as one."""
        return joined_cascades(old, new, timing)

    def carried_over(self, draw: Draw[M], model: M, rng: np.random.Generator) -> WarmStart | None:
        """An earlier fit's draw as a start for the longer log, if it can be one."""
        return None

    def simulate(self, system: System, scenario: Scenario) -> Simulated:
        raise InputError(f"Model {system.spec.name!r} cannot be simulated.")

    def log_table(self, system: System, log: Cascades) -> pd.DataFrame:
        """A simulated log as it is saved."""
        return log.to_frame()
