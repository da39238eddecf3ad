"""An imperfect log of true failure steps, as a PyMC distribution."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ici_pymc.distributions.cascades.variables import (
    NoisyRecordsRV,
    SICascadesRV,
    register_cascades,
)
from ici_pymc.distributions.ranges import checked_tensor
from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.records.missed_or_late import missed_per_node
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.grid import to_grid


class NoisyRecords(pm.Distribution):
    """The log of some true failure steps: each is missed, or else perhaps logged one step late.

    Parameters
    ----------
    steps
        An `ici.SICascades` variable made with `cascades=` and `first=`.
    missed
        The chance that a failure goes unrecorded: one value, or one per node. It is 1 for the
        nodes that the node table marks as not monitored.
    late
        The chance that a recorded failure is logged one step late.
    observed
        The same `ici.Cascades` that `steps` was given.

    Examples
    --------
    >>> steps = ici.SICascades("steps", edges, spread, leak, cascades=cascades, first=0.2)
    >>> ici.NoisyRecords("log", steps, missed=pm.Beta("missed", 1, 9), late=0, observed=cascades)
    """

    rv_type = NoisyRecordsRV

    def __new__(
        cls, name: str, steps: Any, missed: Any, late: Any, *, observed: Cascades, dims: Any = None
    ) -> Any:
        variable = cls.dist(steps, missed, late)
        if not np.array_equal(to_grid(observed), variable.owner.op.context.value):
            raise InputError("NoisyRecords must observe the cascades that SICascades was given.")
        return register_cascades(name, variable, observed=True, dims=dims)

    @classmethod
    def dist(cls, steps: Any, missed: Any, late: Any, **kwargs: Any) -> Any:
        op = getattr(getattr(steps, "owner", None), "op", None)
        if not (isinstance(op, SICascadesRV) and op.context.latent):
            raise InputError("NoisyRecords takes an ici.SICascades made with cascades= and first=.")
        unmonitored = missed_per_node(op.context.model.system, 0.0) == 1
        missed, late = checked_tensor("missed", missed), checked_tensor("late", late)
        if late.ndim or missed.type.shape not in ((), (None,), (1,), unmonitored.shape):
            raise InputError(
                f"late takes one value, and missed one or {len(unmonitored)} (per node)."
            )
        missed = pt.switch(unmonitored, 1.0, missed)
        return NoisyRecordsRV(op.context, dtype=op.dtype).variable(steps, missed, late, **kwargs)
