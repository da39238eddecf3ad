"""From a system, its model file and a log to a `pm.Model`."""

import warnings
from dataclasses import replace

import pymc as pm

from ici_pymc.distributions.forms import form_for
from ici_pymc.distributions.origin import mark_origin
from ici_pymc.errors import ICIWarning
from ici_pymc.families.registry import Pruned, family_of, pruned_model
from ici_pymc.logs.cascades import Cascades
from ici_pymc.model.model import Model
from ici_pymc.system.system import System


def build_model(
    cascades: Cascades,
    system: System,
    *,
    density: float | None = None,
    spread: float | None = None,
    leak: float | None = None,
    noisy: bool = False,
) -> pm.Model:
    """The PyMC model that the system's model file describes.

    `density`, `spread` and `leak` fix what is otherwise learned, and `noisy` allows for missed
    and late records. For priors of your own, put `ici.HSBM` and `ici.SICascades`, or
    `ici.Outages`, in a model.

    Examples
    --------
    >>> with ici.build_model(cascades, system):
    ...     trace = pm.sample()
    """
    system = replace(system, spec=system.spec.fixing(density, spread, leak, noisy))
    log = family_of(system).fitting.prepared(system.nodes, cascades)
    for note in log.reading.notes_since(cascades.reading):
        warnings.warn(note, ICIWarning, stacklevel=2)
    return model_of(*pruned_model(system, log))


def model_of(model: Model, pruning: Pruned | None = None) -> pm.Model:
    form = form_for(model.system)
    coords = {name: labels for name, labels in model.coords.items() if len(labels)}
    with pm.Model(coords=coords, model=None) as built:
        form.build(model)
    mark_origin(built, pruning)
    return built
