"""The families of models. Everything above them finds a family here, and names none."""

from collections.abc import Mapping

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
    pruned = family_of(system).fitting.prune(system, log)
    return model_for(system if pruned is None else pruned.system, log), pruned


def sampler_for(model: Model, moves: Mapping[str, float] | None = None) -> Stepper:
    return family_of(model.system).fitting.sampler(model, moves)
