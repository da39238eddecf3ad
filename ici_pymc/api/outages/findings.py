"""Needs, groups, links, figures and the page, for a result of the model of outages."""

from ici_pymc.api.reconstruction import Reconstruction


class OutageFindings(Reconstruction):
    pass
