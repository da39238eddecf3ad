"""Hard limits on a network: the rules, pinned and forbidden links, and one-way pairs."""

from dataclasses import dataclass

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import ModelSpec


@dataclass(frozen=True, eq=False)
class Constraints:
    """A rule is one (node, direction, layer) that needs at least one link."""

    sends: np.ndarray  # per candidate, the rule that it meets for its source, or -1
    receives: np.ndarray  # the same for its target
    opposite: np.ndarray  # per candidate, the one that it excludes, or -1
    pinned: np.ndarray
    forbidden: np.ndarray
    rule_node: np.ndarray
    rule_layer: np.ndarray
    rule_is_sends: np.ndarray

    @property
    def n_rules(self) -> int:
        return len(self.rule_node)

    def links_per_rule(self, present: np.ndarray) -> np.ndarray:
        met = np.concatenate((self.sends[present], self.receives[present]))
        return np.bincount(met[met >= 0], minlength=self.n_rules)

    def excluded_by(self, present: np.ndarray) -> np.ndarray:
        """Per candidate, whether its opposite is present."""
        return (self.opposite >= 0) & present[self.opposite]

    def allow(self, present: np.ndarray) -> bool:
        return bool(
            self.links_per_rule(present).all()
            and present[self.pinned].all()
            and not (present & (self.forbidden | self.excluded_by(present))).any()
        )


def build_constraints(
    nodes: Nodes,
    spec: ModelSpec,
    candidates: Candidates,
    layer: np.ndarray,
    layers: tuple[str, ...],
    given: np.ndarray,
) -> Constraints:
    """Number the rules, and refuse known links that contradict them or each other."""
    rule_of, keys = [], np.empty(0, np.int64)
    for on, end in (
        (spec.rules.sends, candidates.source),
        (spec.rules.receives, candidates.target),
    ):
        ruled = (layer >= 0) & on
        found, number = np.unique(
            layer[ruled].astype(np.int64) * len(nodes) + end[ruled], return_inverse=True
        )
        rule_of.append(np.full(len(candidates), -1, np.int32))
        rule_of[-1][ruled] = number + len(keys)
        keys = np.concatenate((keys, found))
    opposite = np.full(len(candidates), -1, np.int32)
    if not spec.structure.two_way:
        opposite[layer >= 0] = candidates.find(candidates.target, candidates.source)[layer >= 0]
    constraints = Constraints(
        sends=rule_of[0],
        receives=rule_of[1],
        opposite=opposite,
        pinned=given == 1,
        forbidden=given == 0,
        rule_node=keys % len(nodes),
        rule_layer=keys // len(nodes),
        rule_is_sends=np.arange(len(keys)) <= rule_of[0].max(),
    )
    excluded = constraints.excluded_by(constraints.pinned)
    for link in np.flatnonzero(constraints.pinned & excluded):
        a, b = nodes.names[candidates.source[link]], nodes.names[candidates.target[link]]
        raise InputError(
            f"The known links pin both {a} -> {b} and {b} -> {a}, but the model forbids "
            "two-way links."
        )
    for rule in np.flatnonzero(constraints.links_per_rule(~constraints.forbidden & ~excluded) == 0):
        raise InputError(
            f"The known links leave {nodes.names[constraints.rule_node[rule]]!r} no link to "
            f"{'send' if constraints.rule_is_sends[rule] else 'receive'} in layer "
            f"{layers[constraints.rule_layer[rule]]!r}, but the rules require one."
        )
    return constraints
