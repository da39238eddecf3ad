"""Needs, groups, links, figures and the page, for a result of the model of outages."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from ici_pymc.analysis.scores import THRESHOLD
from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.families.outages.analysis.drawn_needs import model_of
from ici_pymc.families.outages.analysis.events import EventId
from ici_pymc.families.outages.analysis.groups import group_table
from ici_pymc.families.outages.analysis.needs import need_table, needs_of_links
from ici_pymc.families.outages.analysis.reading import joined_rows, outage_figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class OutageFindings(Reconstruction):
    @cached_property
    def _needs(self) -> pd.DataFrame:
        return need_table(self.fit)

    @cached_property
    def _groups(self) -> pd.DataFrame:
        return group_table(self.fit)

    @property
    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"needs": self._needs, "groups": self._groups} | super()._tables

    def _with_needs(self, links: pd.DataFrame) -> pd.DataFrame:
        return needs_of_links(self.fit, links)

    @property
    def summary(self) -> dict[str, Any]:
        needs = self._needs
        found = needs[(needs["probability"] >= THRESHOLD) & (needs["status"] != "never tested")]
        return super().summary | {
            "outages": outage_figures(model_of(self.fit).timeline),
            "needs": {
                "probable": len(found),
                "redundant": int(found["redundant"].sum()),
                "with_backup": int((found["backup"] > 0).sum()),
            },
            "groups": {"count": self._groups["group"].nunique(), "nodes": len(self._groups)},
        }

    def plot_cascade(self, id: EventId, *, ax: "Axes | None" = None) -> "Axes":
        from ici_pymc.plots.timeline import plot_timeline

        return plot_timeline(self.fit, id, ax)

    @property
    def _warnings(self) -> list[str]:
        return [*super()._warnings, *joined_rows(model_of(self.fit).timeline, self.cascades)]

    @property
    def _size_of_log(self) -> str:
        return f"{len(model_of(self.fit).timeline.outages.start)} outages"
