"""The cascade likelihood, as a PyMC distribution."""

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Constant

from ici_pymc.distributions.cascades.variables import (
    Observation,
    SICascadesRV,
    cascade_variable,
    register_cascades,
)
from ici_pymc.distributions.hsbm import HSBMRV
from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.model.records.missed_or_late import check_noise_is_supported
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.grid import with_fixed_windows
from ici_pymc.system.system import System


class SICascades(pm.Distribution):
    """Cascades of failures on a network, given each cascade's first failures.

    The value holds each node's failure step or time, (cascade, node), and -1 where it stayed up.
    The model file's `[timing]` table, carried by the system, decides how causes act in time.

    Parameters
    ----------
    edges
        An `ici.HSBM` variable, or any tensor of 0 and 1 per candidate (then pass `system`).
    spread
        The chance that a link passes a failure on: one value, or one per candidate.
    leak
        The chance, per step or unit of time, of failing with no cause: one value, or one per node.
    shock
        A factor on the leak's hazard: one value, or one per cascade.
    frailty, storm
        A second term of the background, laid out as `leak` and `shock` are: how weak each node is
        in storms, and how stormy each cascade is.
    delay
        In continuous time, the mean delay (exponential), or the median and the sd of the
        logarithm (log-normal). For streams, four values give self links their own two.
    observed
        The `ici.Cascades` that were logged.
    cascades, first
        Instead of `observed`, for true steps behind an imperfect log (see `ici.NoisyRecords`):
        that log, and the chance that a node is among a cascade's first failures.

    Examples
    --------
    >>> with pm.Model():
    ...     edges = ici.HSBM("edges", system, density=0.1)
    ...     ici.SICascades("log", edges, pm.Beta("spread", 2, 3), leak=0.001, observed=cascades)
    """

    rv_type = SICascadesRV

    def __new__(
        cls,
        name: str,
        edges: Any,
        spread: Any,
        leak: Any = 0.0,
        *,
        observed: Cascades | None = None,
        dims: Any = None,
        initval: Any = None,
        **kwargs: Any,
    ) -> Any:
        if observed is not None:
            kwargs["cascades"] = observed
        variable = cls.dist(edges, spread, leak, **kwargs)
        if observed is not None:
            _require_monitored(variable.owner.op.context.model.system)
        return register_cascades(name, variable, observed is not None, dims, initval)

    @classmethod
    def dist(
        cls,
        edges: Any,
        spread: Any,
        leak: Any = 0.0,
        *,
        cascades: Cascades | None = None,
        system: System | None = None,
        shock: Any = 1.0,
        delay: Any = None,
        first: Any = None,
        frailty: Any = None,
        storm: Any = None,
        **kwargs: Any,
    ) -> Any:
        if not isinstance(cascades, Cascades):
            raise InputError("SICascades needs observed=cascades, from ici.read_cascades.")
        edges = pt.as_tensor_variable(edges)
        if system is None:
            if not (edges.owner and isinstance(edges.owner.op, HSBMRV)):
                raise InputError("SICascades needs system=... unless edges is an ici.HSBM.")
            system = edges.owner.op.context.system
        if edges.type.shape not in ((None,), (len(system.candidates),)) or (
            isinstance(edges, Constant) and not np.isin(edges.data, (0, 1)).all()
        ):
            raise InputError(f"edges takes 0 or 1 for each of {len(system.candidates)} candidates.")
        model = CascadeModel(system, cascades)
        if first is not None:
            check_noise_is_supported(cascades, model.clock, leak=None)
            model = replace(model, cascades=with_fixed_windows(cascades, model.clock))
        if model.clock.continuous and delay is None:
            raise InputError("A model in continuous time needs delay=...")
        if len(model.clock.law.meanings) > 1 and pt.as_tensor_variable(delay).ndim == 0:
            scale, shape = model.clock.law.meanings
            raise InputError(f"This delay takes two values: delay=[{scale}, {shape}].")
        observation = Observation(model, latent=first is not None)
        delay, first = 1.0 if delay is None else delay, 0.5 if first is None else first
        return cascade_variable(
            observation, edges, spread, leak, shock, delay, first, frailty, storm, **kwargs
        )


def _require_monitored(system: System) -> None:
    monitored = system.nodes.monitored
    if monitored is not None and not monitored.all():
        raise InputError(
            f"{system.nodes.names[np.argmin(monitored)]!r} is not monitored, and observed= would "
            "take its silence for survival. Make the true steps a variable, steps = "
            "ici.SICascades(name, ..., cascades=log, first=...), and observe them with "
            "ici.NoisyRecords(name, steps, missed=0, late=0, observed=log)."
        )
