"""The families that have a form in PyMC."""

import pymc as pm

from ici_pymc.distributions.cascades.form import CASCADES_FORM
from ici_pymc.distributions.outages.form import OUTAGES_FORM
from ici_pymc.distributions.protocol import Form
from ici_pymc.errors import InputError
from ici_pymc.families.registry import family_of
from ici_pymc.system.system import System

FORMS = [OUTAGES_FORM, CASCADES_FORM]  # the last also takes a network that has no log


def form_for(system: System) -> Form:
    for form in FORMS:
        if form.family is family_of(system):
            return form
    raise InputError(
        f'Models with mechanism = "{system.spec.mechanism}" have no PyMC form. '
        "ici.reconstruct fits them without one."
    )


def form_in(graph: pm.Model) -> Form:
    for form in FORMS:
        if form.is_in(graph):
            return form
    raise InputError("The model needs one free ici.HSBM variable; it has none.")
