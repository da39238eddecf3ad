"""The family of cascades, as `distributions.forms` lists it."""

from ici_pymc.distributions.cascades.build import add_cascades
from ici_pymc.distributions.cascades.moves import CascadeMoves, assign, can_move
from ici_pymc.distributions.cascades.terms import observed_terms
from ici_pymc.distributions.graphs import is_a
from ici_pymc.distributions.hsbm import HSBMRV
from ici_pymc.distributions.protocol import Form
from ici_pymc.families.cascades.family import CASCADES

CASCADES_FORM = Form(
    family=CASCADES,
    build=add_cascades,
    is_in=lambda graph: any(is_a(variable, HSBMRV) for variable in graph.free_RVs),
    can_move=can_move,
    assign=assign,
    moves=CascadeMoves,
    observed_terms=observed_terms,
)
