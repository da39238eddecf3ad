"""Does the model find as many links once each node's record is shifted in time?"""

from dataclasses import dataclass, replace

import numpy as np

from ici_pymc.analysis.trust.evidence import clear_links
from ici_pymc.families.cascades.analysis import refits
from ici_pymc.logs.shifting import shifted
from ici_pymc.readers.options import LogOptions
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.spec import Rules

ABOUT_AS_MANY = 0.5


@dataclass(frozen=True)
class Control:
    in_log: int  # clear links
    in_control: int | None  # None: the log has none, so no control was needed
    far_weaker: bool = False  # whether the control's links are, beside the log's strongest

    @property
    def passed(self) -> bool:
        return self.shows_few or self.far_weaker

    @property
    def only_weaker(self) -> bool:
        return self.far_weaker and not self.shows_few

    @property
    def shows_few(self) -> bool:
        return self.in_control is not None and self.in_control < ABOUT_AS_MANY * self.in_log


def nothing_found(fit: Posterior) -> Control | None:
    """Links that the user pinned or mapped leave the log nothing to find, and are no invention."""
    given = fit.system.maps or (fit.system.constraints.pinned & fit.is_link).any()
    return None if given else Control(0, None)


def control_test(fit: Posterior, length: int, seed: int) -> Control | None:
    """None for a log with no time line."""
    system, log = refits.with_exact_records(refits.with_a_leak(fit.system)), fit.cascades
    gaps = LogOptions.grouping_of(log.reading.choices).gaps()
    control = shifted(log, system.spec.timing, gaps, np.random.default_rng(seed))
    if control is None:
        return None
    if not (in_log := int(clear_links(fit).sum())):
        return nothing_found(fit)
    # Rules would force links on a log that has none.
    free = replace(system, spec=replace(system.spec, rules=Rules()))
    if (chosen := refits.with_own_candidates(free, control.cascades)) is None:
        return Control(in_log, 0)
    found = clear_links(refits.short_fit(chosen, control.cascades, length, seed))
    aligned = control.aligned(chosen.candidates.source[found], chosen.candidates.target[found])
    return Control(in_log, int((~aligned).sum()))
