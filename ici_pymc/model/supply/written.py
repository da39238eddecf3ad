"""The model of outages with priors that were written in PyMC."""

from dataclasses import dataclass, replace
from functools import cached_property

from ici_pymc.model.model import Model
from ici_pymc.model.supply.model import OutageModel, OutageParts
from ici_pymc.model.written import StoredLinks, WrittenModel


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WrittenOutageModel(OutageModel, WrittenModel):  # type: ignore[misc]
    """`values` hold the usual parameters, but `logit`, per cell, in place of those of the links."""

    parameters, derived = Model.parameters, Model.derived

    @cached_property
    def parts(self) -> OutageParts:  # type: ignore[override]
        links = StoredLinks(replace(self.system, spec=self.system.spec.fixing(density=0.5)))
        links.cell_of_link = self.cell_of_link
        return super().parts._replace(links=links)
