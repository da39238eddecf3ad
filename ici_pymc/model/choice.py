"""The model that a system's model file calls for."""

from ici_pymc.cascades.cascades import Cascades
from ici_pymc.model.model import Model
from ici_pymc.model.pruning import Pruning, prune
from ici_pymc.model.supply.model import OutageModel
from ici_pymc.model.supply.pruning import Screening, screen
from ici_pymc.model.supply.timeline import timeline_of
from ici_pymc.system.system import System

type Choice = Pruning | Screening  # how the candidates of a large system were chosen


def model_for(system: System, cascades: Cascades) -> Model:
    return (OutageModel if system.spec.mechanism == "supply" else Model)(system, cascades)


def pruned_model(system: System, cascades: Cascades) -> tuple[Model, Choice | None]:
    choice: Choice | None
    if system.spec.mechanism == "supply":
        choice = screen(system, timeline_of(cascades))
    else:
        choice = prune(system, cascades)
    return model_for(system if choice is None else choice.system, cascades), choice
