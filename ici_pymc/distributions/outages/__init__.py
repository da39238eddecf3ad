"""The model of outages in PyMC, with its own priors or the user's."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from ici_pymc.distributions.hsbm import HSBMRV
from ici_pymc.distributions.outages.build import add_outages
from ici_pymc.distributions.outages.variables import OutagesRV
from ici_pymc.errors import InputError
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.weather import OWN_TERM
from ici_pymc.families.outages.model.written import WrittenOutageModel
from ici_pymc.logs.cascades import Cascades
from ici_pymc.readers.formats.detection import TableSource
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.weather import with_weather
from ici_pymc.system.system import System
from ici_pymc.system.weather import Weather


class Outages(pm.Distribution):
    """A log of outages under loss of supply. It adds to the model what it is not given: the model
    file's parameters, the variables `needs`, `changes`, `service` and `storms`, the indicator
    `valid`, and what the log lacks: each row's true `times`, `unlogged` outages, and `holes`.

    The value holds rows of (asset, out, restored) in whole ticks of the log's clock.

    Parameters
    ----------
    edges
        An `ici.HSBM` variable; or the system, for the prior over links that its model file has.
        The system must have been read with `model="outages"`, or a model that extends it.
    observed
        The log, from `ici.read_cascades`.
    weather
        A table of measured series, as for `ici.reconstruct`.
    over_time
        In place of that, a pair: some times, and a tensor with a value for each. From each time to
        the next, that value is added to the log of every asset's rate of damage.
    **own
        Numbers or tensors in place of parameters, by the names that a trace has for them, such as
        `spread`, `repair_time`, `rate_effect` or `lost_logit`.

    Examples
    --------
    >>> with pm.Model():
    ...     edges = ici.HSBM("edges", system, density=pm.Beta("density", 1, 30))
    ...     ici.Outages("outages", edges, spread=pm.Beta("spread", 20, 1), observed=log)
    """

    rv_type = OutagesRV

    def __new__(
        cls,
        name: str,
        edges: Any,
        *,
        observed: Cascades | None = None,
        weather: TableSource | None = None,
        over_time: tuple[Any, Any] | None = None,
        **own: Any,
    ) -> Any:
        if not isinstance(observed, Cascades):
            raise InputError("Outages needs observed=log, from ici.read_cascades.")
        if over_time is not None:
            if weather is not None:
                raise InputError("Outages takes either weather or over_time.")
            own[OWN_TERM] = over_time[1]

        def completed(system: System) -> System:
            system = with_weather(_under_supply(system), weather, observed, LogOptions())
            return system if over_time is None else replace(system, weather=_times_of(over_time[0]))

        if isinstance(edges, System):
            return add_outages(OutageModel(completed(edges), observed), name, None, own)
        if not (getattr(edges, "owner", None) and isinstance(edges.owner.op, HSBMRV)):
            raise InputError("Outages takes an ici.HSBM variable, or a system, after its name.")
        prior = edges.owner.op.context
        system, cells = completed(prior.system), prior.cell_of_link
        model = WrittenOutageModel(system, observed, cell_of_link=cells)
        return add_outages(model, name, edges, own)

    @classmethod
    def dist(cls, *args: Any, **kwargs: Any) -> Any:
        raise InputError("Outages adds several variables, so it works only inside a pm.Model.")


def _times_of(given: Any) -> Weather:
    """Dates with no zone are on the result's clock."""
    index = pd.Index(given)
    if not pd.api.types.is_numeric_dtype(index):
        index = (pd.to_datetime(index, utc=True) - pd.Timestamp(0, tz="UTC")).total_seconds()
    times = index.to_numpy(float)
    if len(times) < 2 or not (np.diff(times) > 0).all():
        raise InputError("over_time needs two times at least, in ascending order.")
    return Weather("over_time", times, (), ("",), np.empty((1, len(times), 0)))


def _under_supply(system: System) -> System:
    if system.spec.mechanism != "supply":
        raise InputError(
            f'Outages needs a system that was read with model="outages", not {system.spec.name!r}.'
        )
    return system
