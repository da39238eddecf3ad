"""The prior over networks, as a part of a model of cascades."""

from ici_pymc.families.cascades.model.evidence import Evidence
from ici_pymc.families.cascades.model.part import CascadePart, Sweep
from ici_pymc.model.links.idle import redraw
from ici_pymc.model.links.part import NOTHING, BlockDensities


class CascadeLinks(BlockDensities, CascadePart):
    """The formula is that of `BlockDensities`. Links that could explain nothing are summed out."""

    def effort(self, evidence: Evidence) -> int:
        return (20 + 10 * len(self.terms)) * len(self.cells.block_pair) if self.parameters else 0

    def update(self, sweep: Sweep) -> None:
        """The idle links are summed out, and then redrawn."""
        idle, values, log_survival = sweep.idle, sweep.values, NOTHING
        if len(idle.link):
            survived = sweep.exposures.at_delay(sweep.delay(values)).survived[idle.example]
            log_survival = -sweep.strength(values)[idle.example] * survived
            if self.maps:  # what the maps say of a link costs it just as its survivals do
                log_survival += self.maps.log_ratios(values)[self.cells.of_link[idle.example]]
        groups = idle.cell_start, idle.size, log_survival
        logits = self._redraw(values, sweep.edges, sweep.active, groups, sweep.random)
        if len(idle.link):
            redraw(idle, log_survival, logits, sweep.edges, sweep.random)
        self._redraw_terms(values, sweep.edges, sweep.random, tempered=sweep.extra_leak > 0)
