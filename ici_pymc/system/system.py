"""A system: nodes under a model, with the candidates and rules that follow."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.system.blocks import BlockPairs, allowed_block_pairs
from ici_pymc.system.candidates import Candidates, all_candidates
from ici_pymc.system.constraints import Constraints, build_constraints
from ici_pymc.system.known import KnownLinks
from ici_pymc.system.maps import Map
from ici_pymc.system.nodes import Nodes, as_end
from ici_pymc.system.placing import Placing, placing_of
from ici_pymc.system.spec import ModelSpec
from ici_pymc.system.weather import Weather

# A supplier that is in no table has about so many dependants, and at most this share of candidates.
DEPENDANTS, MOST_SUPPLIED = 3, 1 / 3


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """Nodes and a model. A network is an array of 0 and 1, one per candidate.

    Examples
    --------
    >>> system = ici.read_system("nodes.csv", model="utility")
    >>> system.nodes.names, system.link_names
    """

    nodes: Nodes
    spec: ModelSpec
    known: KnownLinks | None = None
    chosen: Candidates | None = None  # None: every allowed pair is a candidate
    maps: tuple[Map, ...] = ()
    weather: Weather | None = None

    def __post_init__(self) -> None:
        _ = self.placing, self.block_pairs  # refuse what cannot be learned, or met
        if self.known is not None:
            self.known.check(self.nodes, self.block_pair_of(self.known.source, self.known.target))

    def __repr__(self) -> str:
        return (
            f"System({len(self.nodes)} nodes, sectors {list(self.nodes.sectors)}, "
            f"model {self.spec.name!r})"
        )

    @cached_property
    def block_pairs(self) -> BlockPairs:
        return allowed_block_pairs(self.nodes.own, self.spec)

    @cached_property
    def placing(self) -> Placing | None:
        """The blocks that are to be learned, if any."""
        if (placing := placing_of(self.nodes.own, self.spec)) is None:
            return None
        # No link of a supplier has a learned density, so any block will do for it.
        return replace(placing, block=np.pad(placing.block, (0, self.nodes.is_supplier.sum())))

    @cached_property
    def own(self) -> "System":
        """Without the suppliers that a fit made up."""
        if (nodes := self.nodes.own) is self.nodes:
            return self
        source, target = self.candidates.source, self.candidates.target
        return replace(
            self,
            nodes=nodes,
            chosen=Candidates(source[~self.is_supplied], target[~self.is_supplied], len(nodes)),
            maps=tuple(replace(map_, covered=map_.covered[:-1, :-1]) for map_ in self.maps),
        )

    @cached_property
    def is_supplied(self) -> np.ndarray:
        """Per candidate, whether it is from such a supplier."""
        return self.nodes.is_supplier[self.candidates.source]

    @property
    def self_links(self) -> bool:
        """In a stream each node also excites itself, through a link that is always present."""
        return self.spec.timing.streams and self.spec.mechanism == "independent"

    @cached_property
    def candidates(self) -> Candidates:
        if (chosen := self.chosen) is None:
            return all_candidates(self.nodes, self.block_pairs, self.self_links)
        if not self.maps or (chosen.find(*self.mapped_pairs) >= 0).all():
            return chosen
        source, target = np.hstack(((chosen.source, chosen.target), self.mapped_pairs))
        return Candidates.of(source, target, len(self.nodes))

    def block_pair_of(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """The block pair of each pair of nodes, or -1 where the model allows no such link."""
        pairs, block = self.block_pairs, self.nodes.block
        table = np.full((len(self.nodes.block_sizes),) * 2, -1, np.int32)
        table[pairs.sender, pairs.receiver] = np.arange(len(pairs))
        return np.where(source == target, -1, table[block[source], block[target]])

    @cached_property
    def block_pair(self) -> np.ndarray:
        """Per candidate; -1 for a self link, and for a supplier's."""
        return self.block_pair_of(self.candidates.source, self.candidates.target)

    @cached_property
    def layer(self) -> np.ndarray:
        """Per candidate; -1 where it has no block pair."""
        return np.append(self.block_pairs.layer, -1).astype(np.int32)[self.block_pair]

    @cached_property
    def mapped_pairs(self) -> np.ndarray:
        """(source, target) rows: what any map shows and the model allows. Pruning keeps these."""
        pairs = np.hstack([np.empty((2, 0), np.int32), *(map_.pairs for map_ in self.maps)])
        return pairs[:, self.block_pair_of(*pairs) >= 0]

    @cached_property
    def stated(self) -> np.ndarray:
        """Per candidate, its probability among the known links, or NaN. No map changes that."""
        given = np.where(self.block_pair < 0, 1.0, np.nan)
        suppliers = self.candidates.source[self.is_supplied]
        shares = DEPENDANTS / np.bincount(suppliers)[suppliers]
        given[self.is_supplied] = np.minimum(shares, MOST_SUPPLIED)
        if self.known is not None:
            found = self.candidates.find(self.known.source, self.known.target)
            listed = (found >= 0) & (self.known.source != self.known.target)
            given[found[listed]] = self.known.probability[listed]
        return given

    @cached_property
    def given(self) -> np.ndarray:
        """Per candidate, the prior probability from the known links or an exact map, or NaN."""
        given, ends = self.stated.copy(), (self.candidates.source, self.candidates.target)
        for map_ in (map_ for map_ in self.maps if map_.exact):
            shown = map_.shows(*ends)
            settled = map_.covers(self.nodes, *ends) & np.isnan(self.stated)
            settled &= map_.directed | ~shown  # of two adjacent assets, either may feed the other
            for link in np.flatnonzero(settled & (given == ~shown))[:1]:
                raise InputError(
                    f"{map_.name} and an earlier map disagree on {self.link_name(link)}, so they "
                    "cannot both be exact."
                )
            given[settled] = shown[settled]
        return given

    @cached_property
    def constraints(self) -> Constraints:
        return build_constraints(
            self.nodes, self.spec, self.candidates, self.layer, self.block_pairs.layers, self.given
        )

    @cached_property
    def link_names(self) -> np.ndarray:
        """`source -> target` for each candidate: the trace's `link` coordinate."""
        names = np.array([as_end(name) for name in self.nodes.names], dtype=object)
        return (names + " -> ")[self.candidates.source] + names[self.candidates.target]

    def link_name(self, link: int | np.integer) -> str:
        """One of `link_names`, without making them all."""
        ends = self.candidates.source[link], self.candidates.target[link]
        return " -> ".join(as_end(self.nodes.names[end]) for end in ends)

    def is_valid(self, edges: np.ndarray) -> bool:
        """Whether a network meets the rules and agrees with the known links."""
        return self.constraints.allow(np.asarray(edges) > 0)
