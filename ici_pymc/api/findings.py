"""What a result holds. Its summary, figures and decisions are all made from this."""

import warnings
from functools import cached_property

import pandas as pd
import xarray as xr

from ici_pymc.analysis.held_out import HeldOut
from ici_pymc.analysis.links import link_table, supported
from ici_pymc.analysis.placement import block_table
from ici_pymc.analysis.record_quality import record_quality
from ici_pymc.api.judgements import Judgements
from ici_pymc.api.labels import with_labels
from ici_pymc.errors import ICIWarning, NotOfThisModel
from ici_pymc.logs.cascades import Cascades
from ici_pymc.system.system import System


class Findings(Judgements):
    """The data, the trace and the link table of a `Reconstruction`."""

    @property
    def trace(self) -> xr.DataTree:
        """What ArviZ takes."""
        return self.fit.trace

    @property
    def system(self) -> System:
        """Of the user's own assets. The trace also holds any unlogged suppliers."""
        return self.fit.system.own

    @cached_property
    def cascades(self) -> Cascades:
        return self.fit.model.without_suppliers().cascades

    @cached_property
    def edges(self) -> pd.DataFrame:
        """Every candidate link with its probability and evidence, most probable first."""
        return with_labels(self._edges, self.system.nodes)

    @cached_property
    def _edges(self) -> pd.DataFrame:
        """The same by the nodes' names, which is how files and the other tables know them."""
        return link_table(self.fit)

    @cached_property
    def needs(self) -> pd.DataFrame:
        """Under the model `outages`: each asset's providers, whether they are redundant, and its
        backup time. Rows with the same `node` and `need` are rival explanations.

        Examples
        --------
        >>> result.needs.query("node == 'pump' and probability >= 0.5")  # doctest: +SKIP
        """
        return with_labels(self._own_table("needs"), self.system.nodes)

    @cached_property
    def groups(self) -> pd.DataFrame:
        """Under the model `outages`: the assets that fail together with no direction to be seen,
        a row for each.

        Examples
        --------
        >>> result.groups.groupby("group")["node"].agg(list)  # doctest: +SKIP
        """
        return with_labels(self._own_table("groups"), self.system.nodes)

    @cached_property
    def unlogged(self) -> pd.DataFrame:
        """Under the model `outages`: the assets that hang on something which is in no table, a row
        for each supplier and asset. The suppliers' names are made up.

        Examples
        --------
        >>> result.unlogged.query("probability >= 0.5").groupby("supplier")  # doctest: +SKIP
        """
        return with_labels(self._own_table("unlogged"), self.system.nodes)

    @cached_property
    def weather(self) -> pd.DataFrame:
        """Under the model `outages`: for each kind of asset and measured series, its rate of damage
        at low and high readings over that at the median one. Empty for a fit with no `weather`.

        Examples
        --------
        >>> result.weather.query("quantile == 0.99")  # doctest: +SKIP
        """
        return self._own_table("weather")

    @cached_property
    def blocks(self) -> pd.DataFrame:
        """For each node whose sector or level was learned, the probability of each that it may
        have. Empty where the node table left nothing blank.

        Examples
        --------
        >>> result.blocks.drop_duplicates("node")  # the most probable  # doctest: +SKIP
        """
        return with_labels(self._blocks, self.system.nodes)

    @cached_property
    def _blocks(self) -> pd.DataFrame:
        return block_table(self.fit)

    def _own_table(self, name: str) -> pd.DataFrame:
        """One of the tables that only some families have."""
        if name not in self._judging.tables:
            raise NotOfThisModel(
                f"Model {self.system.spec.name!r} finds no {name}. Reconstruct the log with "
                "--model outages."
            )
        if name not in self._made_tables:
            self._made_tables[name] = self._judging.tables[name](self.fit, supported(self.fit))
        return self._made_tables[name]

    @property
    def _groups(self) -> pd.DataFrame | None:
        return self._own_table("groups") if "groups" in self._judging.tables else None

    @cached_property
    def _made_tables(self) -> dict[str, pd.DataFrame]:
        return {}

    @property
    def _tables(self) -> dict[str, pd.DataFrame]:
        """By name, those that the folder and the report hold beside the links."""
        own = {name: self._own_table(name) for name in self._judging.tables}
        if self.system.weather is None:
            own.pop("weather", None)
        if (record := record_quality(self.fit)) and record.unlogged is not None:
            own["unlogged_outages"] = record.unlogged
        return own | ({"blocks": self._blocks} if len(self._blocks) else {})

    def _with_needs(self, links: pd.DataFrame) -> pd.DataFrame:
        """Links by the nodes' names, with the need that each lies in if the model has needs."""
        return self._judging.described_links(self.fit, links)

    @property
    def held_out(self) -> HeldOut | None:
        """The scores of the last `cross_validate`, if there was one."""
        if "held_out" not in self.trace.children:
            return None
        return HeldOut(self.trace["held_out"]["log_density"].to_pandas())

    def _warn_of_faults(self) -> None:
        """For the public function that made this result to call: its caller gets the warnings."""
        faults = [] if self.trust.level == "good" else [" ".join(self._trust_lines)]
        faults += [] if self.verdict.good else [self.verdict.message]
        for message in faults + self._warnings:
            warnings.warn(message, ICIWarning, stacklevel=3)
