"""The delays of a model: one for its links, and in a stream another for self links."""

from itertools import chain
from typing import Any

import numpy as np

from ici_pymc.families.cascades.model.delays.updates import exposure_by_lag, update_delay
from ici_pymc.families.cascades.model.evidence import Evidence
from ici_pymc.families.cascades.model.part import CascadePart, Sweep
from ici_pymc.logs.dynamics import Clock
from ici_pymc.model.parameters import LOG, Normal, Shown, Values

SCALE_LOG_SD = 2.0
SHAPE_PRIOR = 0.0, 0.5  # of its log
KINDS = {  # in the order of the evidence's kinds of link
    "delay": "Typical delay from cause to effect, in seconds or the log's own unit",
    "self_delay": "Typical delay until the same node fails again",
}
UNUSED = np.ones(2)


class Delays(CascadePart):
    """delay(t) = the law's density at t, for a learned scale and shape, cut off at the horizon"""

    def __init__(self, clock: Clock, typical_gap: float, n_kinds: int) -> None:
        self.law, meanings = clock.law, clock.law.meanings
        centre = float(np.log(min(typical_gap, clock.horizon)))
        self.by_kind: list[list[Normal]] = []
        for name, label in list(KINDS.items())[: n_kinds if meanings else 0]:
            shown = Shown(name, f"{label} ({meanings[0]})", LOG, plotted=name == "delay")
            own = [Normal(f"{name}_log_scale", centre, SCALE_LOG_SD, shown=shown)]
            for meaning in meanings[1:]:
                label = f"How that delay varies ({meaning})"
                shown = Shown(f"{name}_shape", label, LOG, shown.plotted)
                own.append(Normal(f"{name}_log_shape", *SHAPE_PRIOR, shown=shown))
            self.by_kind.append(own)
        self.parameters = list(chain(*self.by_kind))

    def delay(self, values: Values, xp: Any = np) -> Any:
        """A scale and a shape for each kind of link. What a law does not use is 1."""
        if not self.parameters:
            return UNUSED
        logs = [[*(values[prior.name] for prior in own), 0.0][:2] for own in self.by_kind]
        return xp.exp(xp.stack(list(chain(*logs))))

    def effort(self, evidence: Evidence) -> int:
        return len(evidence.overlap_to) + 3 * len(evidence.lags) if self.parameters else 0

    def update(self, sweep: Sweep) -> None:
        if not self.parameters:
            return
        evidence, counts = sweep.exposures.evidence, sweep.blows.by_lag
        strength = sweep.strength(sweep.values) * sweep.edges
        exposure = exposure_by_lag(evidence, strength, sweep.exposures.n_nodes)
        matters = (evidence.lags > 0) & ((counts > 0) | (np.abs(exposure) > 1e-9))
        for kind, priors in enumerate(self.by_kind):
            own = matters & (evidence.lag_kind == kind)
            logs = np.log(sweep.rates.delay[2 * kind : 2 * kind + 2])
            moments = np.array([(prior.mean, prior.sd) for prior in (priors[0], priors[-1])])
            update_delay(
                logs, moments, len(priors), self.law, evidence.lags[own], counts[own],
                exposure[own], sweep.random,
            )  # fmt: skip
            sweep.values.update(zip((prior.name for prior in priors), logs, strict=False))
