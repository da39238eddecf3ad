"""Needs, groups, links, figures and the page, for a result of the model of outages."""

from ici_pymc.analysis.outages.drawn_needs import model_of
from ici_pymc.api.reconstruction import Reconstruction


class OutageFindings(Reconstruction):
    @property
    def _size_of_log(self) -> str:
        return f"{len(model_of(self.fit).timeline.outages.start)} outages"
