"""The family of outages, as the registry holds it."""

from ici_pymc.families.outages.fitting import OutageFitting
from ici_pymc.families.outages.forecasting import OutageForecaster
from ici_pymc.families.outages.judging import OutageJudging
from ici_pymc.families.protocol.family import Family

OUTAGES = Family("supply", OutageFitting(), OutageJudging(), OutageForecaster)
