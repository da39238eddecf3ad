"""The few findings that open the page, and the rows of its tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.decisions.influence import Influence
from ici_pymc.families.protocol.thresholds import THRESHOLD
from ici_pymc.report.contents import Contents
from ici_pymc.report.data.network import LEAST_NEED
from ici_pymc.report.names import PageNames
from ici_pymc.report.wording import UNLOGGED

SECTOR_ENDS = ["source_sector", "target_sector"]
MOST_PRINTED = 1_000  # links
MOST_REASONS, EXAMPLES = 50, 3  # of rows that were left out


@dataclass(frozen=True, eq=False)
class Findings:
    contents: Contents
    influence: Influence
    names: PageNames

    @cached_property
    def ranking(self) -> pd.DataFrame:
        return self.influence.ranking()

    @cached_property
    def most_frequent(self) -> list[tuple[str, int]]:
        log = self.contents.fit.cascades
        counts = np.bincount(log.node, minlength=len(log.nodes))
        return [(log.nodes[i], int(counts[i])) for i in np.argsort(-counts, kind="stable")[:5]]

    @cached_property
    def probable(self) -> pd.DataFrame:
        """The links that the explorer opens with, and their sectors."""
        links, nodes = self.contents.explored, self.contents.fit.system.nodes
        links = links[links["probability"] >= THRESHOLD]
        sector = np.array(nodes.sectors, object)[nodes.sector]
        ends = {
            f"{end}_sector": sector[self.names.numbers(links[end])] for end in ("source", "target")
        }
        return links.assign(**ends, crossing=ends["source_sector"] != ends["target_sector"])

    @cached_property
    def by_status(self) -> dict[str, int]:
        return self.probable["status"].value_counts().to_dict()

    @cached_property
    def sector_pairs(self) -> pd.DataFrame:
        """`sector_dependence`, with the number of `probable` links of each pair."""
        pairs = self.influence.sector_dependence()
        counts = self.probable.groupby(SECTOR_ENDS).size().to_dict()
        keys = pairs[SECTOR_ENDS].itertuples(index=False, name=None)
        return pairs.assign(probable=[counts.get(key, 0) for key in keys])

    @cached_property
    def leading_pair(self) -> dict[Any, Any] | None:
        """The two sectors between which failures pass most, along links that the log shows."""
        shown = self._shown[self._shown["crossing"]]
        pairs = self.sector_pairs.merge(shown[SECTOR_ENDS].drop_duplicates())
        return pairs.nlargest(1, "failures").to_dict("records")[0] if len(pairs) else None

    @cached_property
    def leading_links(self) -> pd.DataFrame:
        """Those with most evidence first. Across sectors if any are, the leading pair's first."""
        links = self._shown
        keys = [-links["explains"], links["status"] != "supported"]
        if self.leading_pair is None:
            return links.iloc[np.lexsort(keys)]
        other = [links[end] != self.leading_pair[end] for end in SECTOR_ENDS]
        return links.iloc[np.lexsort([*keys, other[0] | other[1]])].query("crossing")

    @cached_property
    def printed(self) -> list[tuple[tuple[str, str], pd.DataFrame]]:
        """The probable links by their sectors. Those across sectors come first."""
        links = self.probable.sort_values("crossing", ascending=False, kind="stable")
        by_sectors = links.head(MOST_PRINTED).groupby(SECTOR_ENDS, sort=False)
        return list(by_sectors)  # type: ignore[arg-type]

    @cached_property
    def needs(self) -> pd.DataFrame:
        """The tested ones, by asset. The assets with most evidence come first."""
        needs = self.contents.tables["needs"]
        needs = needs[(needs["probability"] >= LEAST_NEED) & (needs["status"] != "never tested")]
        evidence = (
            (needs["probability"] * needs["followed"]).groupby(needs["node"]).transform("max")
        )
        return needs.iloc[np.argsort(-evidence.to_numpy(), kind="stable")]

    @cached_property
    def left_out(self) -> list[tuple[str, int, list[dict[Any, Any]]]]:
        """Each reason, its number of rows, and the first few of them."""
        rows = self.contents.fit.cascades.reading.left_out
        reasons = list(self.contents.summary["log"]["left_out"].items())[:MOST_REASONS]
        return [
            (reason, count, rows[rows["reason"] == reason].head(EXAMPLES).to_dict("records"))
            for reason, count in reasons
        ]

    @cached_property
    def _shown(self) -> pd.DataFrame:
        """The probable links that the log tested, and whose direction it shows."""
        links = self.probable[~self.probable["status"].isin(["never tested", UNLOGGED])]
        return links[~self.contents.fail_as_one(links["source"], links["target"])]
