"""A model that was written in PyMC. Its priors are unknown here, so it reads stored values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.model.links.cells import Cells
from ici_pymc.model.links.part import BlockDensities
from ici_pymc.model.model import Model
from ici_pymc.model.parameters import Values
from ici_pymc.system.system import System


class StoredLinks(BlockDensities):
    cell_of_link: np.ndarray

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.membership = self.senders = self.maps = None
        self.terms = []

    @cached_property
    def cells(self) -> Cells:
        none = np.empty(0, np.int32)
        return Cells(
            self.cell_of_link, none, none, none, np.empty((0, 0)), np.empty(0), np.empty(0)
        )

    def cell_logits(self, values: Values) -> np.ndarray:
        return np.array(values["logit"], float)

    unmapped_cell_logits = cell_logits  # the stored logits hold all that the maps said


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WrittenModel(Model):
    """Each family has a subclass. `values` hold `logit`, per cell, in place of the link prior."""

    cell_of_link: np.ndarray
    own_variables: tuple[str, ...] = ()

    has_priors = False

    def require_priors(self, task: str) -> None:
        raise InputError(
            f"{task} needs the model's priors, and this result came from a model that was written "
            "in PyMC, of which it keeps only the draws. Do that in PyMC, and call ici.from_trace "
            "again; or use ici.reconstruct with a model file."
        )
