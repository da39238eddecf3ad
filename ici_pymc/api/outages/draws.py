"""Forward draws and further groups of the trace, for a result of the model of outages."""

from ici_pymc.api.reconstruction import Reconstruction


class OutageDraws(Reconstruction):
    pass
