"""The family of cascades, as the registry holds it."""

from ici_pymc.families.cascades.fitting import CascadeFitting
from ici_pymc.families.cascades.forecasting import CascadeForecaster
from ici_pymc.families.cascades.judging import CascadeJudging
from ici_pymc.families.protocol.family import Family

CASCADES = Family("independent", CascadeFitting(), CascadeJudging(), CascadeForecaster)
