"""What every part of a model offers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ici_pymc.model.parameters import Derived, Normal


class Part:
    """A piece of the model. It owns its parameters, and its docstring has its formula."""

    parameters: Sequence[Normal] = ()  # each after those that its prior depends on
    derived: Sequence[Derived] = ()
    also_judged: Sequence[str] = ()  # variables that must converge, beside the shown scalars

    @property
    def coords(self) -> Mapping[str, Sequence[str]]:
        """The labels of the dimensions that it brings."""
        return {}

    def disperse(self, values: dict[str, Any], rng: np.random.Generator) -> None:
        """Amend a start that was drawn from the priors."""
