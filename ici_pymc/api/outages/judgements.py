"""Trust, predictive checks and held-out scores, for a result of the model of outages."""

from ici_pymc.api.reconstruction import Reconstruction


class OutageJudgements(Reconstruction):
    pass
