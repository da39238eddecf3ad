"""The paper's methods as combinations of parts, and our naive reading of its text."""

from dataclasses import dataclass, replace

from ici_pymc.errors import InputError
from ici_pymc.paper.variants.likelihoods import DENSE, EDGE_LIST
from ici_pymc.paper.variants.proposals import FLIP, TNT, TNT_AS_SYMMETRIC
from ici_pymc.paper.variants.validation import DEGREE_OVER_ALL_LAYERS, FULL, INCREMENTAL, NONE


@dataclass(frozen=True)
class Variant:
    ip: bool  # propose the candidates only, and not all pairs
    proposal: int
    likelihood: int
    validation: int
    accepted_only: bool = False  # count each accepted state once, however long the chain stays

    def __post_init__(self) -> None:
        if self.ip == (self.validation == NONE):
            raise InputError("A variant validates its networks if, and only if, it uses the IP.")


M1 = Variant(True, TNT, EDGE_LIST, INCREMENTAL)
VARIANTS = {
    "M-1": M1,
    "M-2": Variant(True, TNT, EDGE_LIST, FULL),
    "M-3": Variant(True, TNT, DENSE, FULL),
    "M-4": Variant(True, FLIP, DENSE, FULL),
    "M-5": Variant(False, FLIP, DENSE, NONE),
    "M-1-r": Variant(True, FLIP, EDGE_LIST, INCREMENTAL),
    "M-2-r": Variant(True, FLIP, EDGE_LIST, FULL),
    "without IP": Variant(False, TNT, EDGE_LIST, NONE),
    # Traps that a reader of the paper can fall into. They say nothing of the authors' code.
    "naive reading": Variant(
        True, TNT_AS_SYMMETRIC, EDGE_LIST, DEGREE_OVER_ALL_LAYERS, accepted_only=True
    ),
    "TNT as symmetric": replace(M1, proposal=TNT_AS_SYMMETRIC),
    "accepted states only": replace(M1, accepted_only=True),
    "degree over all layers": replace(M1, validation=DEGREE_OVER_ALL_LAYERS),
}
