"""The families of models. Everything above them finds a family here, and names none."""

from collections.abc import Mapping
from dataclasses import replace

from ici_pymc.errors import InputError
from ici_pymc.families.cascades.family import CASCADES
from ici_pymc.families.outages.family import OUTAGES
from ici_pymc.families.protocol.family import Family
from ici_pymc.families.protocol.fitting import Pruned
from ici_pymc.logs.cascades import Cascades
from ici_pymc.model.model import Model
from ici_pymc.sampling.state import Stepper
from ici_pymc.system.system import System

FAMILIES = [
    CASCADES,
    OUTAGES,
]


def family_of(system: System) -> Family:
    return family_named(system.spec.mechanism)


def family_named(mechanism: str) -> Family:
    for family in FAMILIES:
        if family.mechanism == mechanism:
            return family
    known = ", ".join(f'"{family.mechanism}"' for family in FAMILIES)
    raise InputError(f'mechanism must be one of {known}, not "{mechanism}".')


def model_for(system: System, log: Cascades) -> Model:
    return family_of(system).fitting.model(system, log)


def pruned_model(system: System, log: Cascades) -> tuple[Model, Pruned | None]:
    """The model that is fitted to a log, which chooses its candidates and the part of each map."""
    fitting = family_of(system).fitting
    pruned = fitting.prune(system, log)
    model = model_for(system if pruned is None else pruned.system, log)
    if (poor := fitting.poor_maps(model)) != [map_.is_covariate for map_ in system.maps]:
        each = zip(system.maps, poor, strict=True)
        maps = tuple(replace(map_, is_covariate=is_poor) for map_, is_poor in each)
        model = model_for(replace(model.system, maps=maps), log)
    return model, pruned


def sampler_for(model: Model, moves: Mapping[str, float] | None = None) -> Stepper:
    return family_of(model.system).fitting.sampler(model, moves)
