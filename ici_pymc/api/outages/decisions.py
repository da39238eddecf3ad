"""Decisions are the same for every family: see `api/decisions.py`."""

from ici_pymc.api.reconstruction import Reconstruction


class OutageDecisions(Reconstruction):
    pass
