"""An imperfect log of true failure steps, as a PyMC distribution."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ici_pymc.distributions.graphs import ContextRV, without_batch
from ici_pymc.distributions.ranges import check_computed, checked_tensor, within_ranges
from ici_pymc.distributions.si_cascades import Observation, SICascadesRV, register_cascades
from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.mechanisms.simulation import record_noisily
from ici_pymc.families.cascades.model.records.missed_or_late import missed_per_node
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.grid import NEVER, from_grid, to_grid


class NoisyRecordsRV(ContextRV):
    name = "records"
    signature = "(node),(node),()->(node)"
    _print_name = ("NoisyRecords", "\\operatorname{NoisyRecords}")
    context: Observation

    def support_shape(self) -> tuple[int, ...]:
        return self.context.value.shape[1:]

    def rng_fn(self, rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        steps, missed, late, _ = parameters
        check_computed(missed=missed, late=late)
        true = from_grid(steps, self.context.model.cascades)
        return to_grid(record_noisily(true, missed.ravel(), late.item(), rng))

    def log_density(self, recorded: Any, *parameters: Any) -> Any:
        steps, missed, late = map(without_batch, parameters, (2, 1, 0))
        end, failed = self.context.model.cascades.end[:, None], pt.neq(steps, NEVER)
        timing = pt.eq(recorded, steps) * (1 - late) + pt.eq(recorded, steps + 1) * late
        logged = failed * (1 - missed) * timing * (recorded <= end)
        unseen = pt.switch(failed, missed + (1 - missed) * late * pt.eq(steps, end), 1.0)
        logp = pt.log(pt.switch(pt.eq(recorded, NEVER), unseen, logged)).sum(axis=1)
        return within_ranges(logp, missed=missed, late=late)

    def starting_value(self) -> np.ndarray:
        return self.context.value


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
