"""The model of outages in PyMC, with its own priors or the user's."""

from typing import Any

import pymc as pm

from ici_pymc.distributions.hsbm import HSBMRV
from ici_pymc.distributions.outages.build import add_outages
from ici_pymc.distributions.outages.variables import OutagesRV
from ici_pymc.errors import InputError
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.written import WrittenOutageModel
from ici_pymc.logs.cascades import Cascades
from ici_pymc.system.system import System


class Outages(pm.Distribution):
    """A log of outages under loss of supply. It adds to the model what it is not given: the model
    file's parameters, the variables `needs` and `storms`, the indicator `valid`, and what the log
    lacks: each row's true `times`, and the `unlogged` outages.

    The value holds rows of (asset, out, restored) in whole ticks of the log's clock.

    Parameters
    ----------
    edges
        An `ici.HSBM` variable; or the system, for the prior over links that its model file has.
        The system must have been read with `model="outages"`, or a model that extends it.
    observed
        The log, from `ici.read_cascades`.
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

    def __new__(cls, name: str, edges: Any, *, observed: Cascades | None = None, **own: Any) -> Any:
        if not isinstance(observed, Cascades):
            raise InputError("Outages needs observed=log, from ici.read_cascades.")
        if isinstance(edges, System):
            return add_outages(OutageModel(_under_supply(edges), observed), name, None, own)
        if not (getattr(edges, "owner", None) and isinstance(edges.owner.op, HSBMRV)):
            raise InputError("Outages takes an ici.HSBM variable, or a system, after its name.")
        prior = edges.owner.op.context
        system, cells = _under_supply(prior.system), prior.cell_of_link
        model = WrittenOutageModel(system, observed, cell_of_link=cells)
        return add_outages(model, name, edges, own)

    @classmethod
    def dist(cls, *args: Any, **kwargs: Any) -> Any:
        raise InputError("Outages adds several variables, so it works only inside a pm.Model.")


def _under_supply(system: System) -> System:
    if system.spec.mechanism != "supply":
        raise InputError(
            f'Outages needs a system that was read with model="outages", not {system.spec.name!r}.'
        )
    return system
