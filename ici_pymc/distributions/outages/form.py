"""The family of outages, as `distributions.forms` lists it."""

from ici_pymc.distributions.graphs import is_a
from ici_pymc.distributions.outages.build import add_outages, role_of
from ici_pymc.distributions.outages.moves import OutageMoves, assign
from ici_pymc.distributions.outages.terms import observed_terms
from ici_pymc.distributions.outages.variables import OutagesRV
from ici_pymc.distributions.protocol import Form
from ici_pymc.families.outages.family import OUTAGES

OUTAGES_FORM = Form(
    family=OUTAGES,
    build=add_outages,
    is_in=lambda graph: any(is_a(variable, OutagesRV) for variable in graph.basic_RVs),
    can_move=lambda variable: role_of(variable) is not None,
    assign=assign,
    moves=OutageMoves,
    observed_terms=observed_terms,
)
