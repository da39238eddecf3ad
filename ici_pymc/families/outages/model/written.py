"""The model of outages with priors that were written in PyMC."""

from dataclasses import dataclass, replace
from functools import cached_property

from ici_pymc.families.outages.model.model import OutageModel, OutageParts
from ici_pymc.model.written import StoredLinks, WrittenModel


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WrittenOutageModel(OutageModel, WrittenModel):
    """`values` hold the usual parameters, but `logit`, per cell, in place of those of the links."""

    @cached_property
    def parts(self) -> OutageParts:
        links = StoredLinks(replace(self.system, spec=self.system.spec.fixing(density=0.5)))
        links.cell_of_link = self.cell_of_link
        return super().parts._replace(links=links)
