"""How the variables of a built-in model know the PyMC model that they were made for."""

from dataclasses import dataclass
from typing import Any

import pymc as pm

from ici_pymc.families.registry import Pruned


@dataclass(frozen=True, eq=False, repr=False)
class Origin:
    """PyMC asks a step about one variable at a time, and does not say of which model."""

    graph: pm.Model
    terms: frozenset[str]  # what it held when it was built, to tell later additions apart
    pruning: Pruned | None  # how its candidates were chosen


def mark_origin(graph: pm.Model, pruning: Pruned | None) -> None:
    origin = Origin(graph, frozenset(graph.named_vars), pruning)
    for variable in graph.free_RVs:
        variable.tag.origin = origin


def origin_of(variable: Any) -> Origin | None:
    """None for a user's variable, and for a clone: `pm.do` and `pm.observe` rewrite its graph."""
    origin = getattr(variable.tag, "origin", None)
    if isinstance(origin, Origin) and origin.graph.named_vars.get(variable.name) is variable:
        return origin
    return None


def is_as_built(variable: Any, graph: pm.Model) -> bool:
    """Whether it is of a built-in model, in which the user has changed no term and added none."""
    origin, terms = origin_of(variable), (*graph.basic_RVs, *graph.potentials)
    return origin is not None and origin.terms >= {term.name for term in terms}
