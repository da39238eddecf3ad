"""What the pages are told about a result."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.analysis.groups import fail_as_one
from ici_pymc.analysis.predictive import Checks
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.families.protocol.judging import Judging
from ici_pymc.families.protocol.page import Terms
from ici_pymc.families.registry import family_of
from ici_pymc.report.wording import UNLOGGED, counted
from ici_pymc.sampling.posterior import Posterior


@dataclass(frozen=True, eq=False)
class Contents:
    """Each field is a variable of the templates."""

    fit: Posterior
    edges: pd.DataFrame
    summary: dict[str, Any]
    checks: Checks | None  # None where they did not finish
    reasons: list[str]  # for the level of trust, beyond the verdict and the warnings
    tables: dict[str, pd.DataFrame]  # such as `needs` and `groups`, where the result has them
    forecaster: Forecaster

    @property
    def terms(self) -> Terms:
        return self.forecaster.terms

    @property
    def judging(self) -> Judging:
        return family_of(self.fit.system).judging

    @property
    def size_of_log(self) -> str:
        """Such as "40 cascades"."""
        units = self.judging.words.units
        return counted(self.judging.size(self.fit.cascades), units.removesuffix("s"))

    @cached_property
    def groups(self) -> list[list[str]]:
        """The names of each set of assets that fail as one."""
        if "groups" not in self.tables:
            return []
        return [list(members) for _, members in self.tables["groups"].groupby("group")["node"]]

    def fail_as_one(self, these: pd.Series, those: pd.Series) -> np.ndarray:
        return fail_as_one(self.tables.get("groups"), these, those)

    @cached_property
    def explored(self) -> pd.DataFrame:
        """`edges`, and those from unlogged suppliers, with the evidence of their likeliest need."""
        if not len(supplied := self.tables.get("unlogged", pd.DataFrame())):
            return self.edges
        needs = self.tables["needs"].sort_values("probability", ascending=False, ignore_index=True)
        needs = needs.melt(
            ["node", "followed", "survived"],
            needs.filter(regex="^provider_").columns,
            value_name="supplier",
            ignore_index=False,
        )
        needs = needs.sort_index(kind="stable").drop_duplicates(["supplier", "node"])
        supplied = supplied[["supplier", "node", "probability"]].merge(
            needs.drop(columns="variable")
        )
        supplied = supplied.rename(
            columns={"supplier": "source", "node": "target", "followed": "explains"}
        )
        both = pd.concat([self.edges, supplied.assign(status=UNLOGGED)], ignore_index=True)
        return both.sort_values("probability", ascending=False, kind="stable")
