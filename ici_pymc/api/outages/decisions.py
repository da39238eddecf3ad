"""What-ifs, rankings and plans, for a result of the model of outages."""

from ici_pymc.api.reconstruction import Reconstruction


class OutageDecisions(Reconstruction):
    pass
