"""What a fit learned about its log as a record."""

from weakref import WeakKeyDictionary

from ici_pymc.families.protocol.record_quality import RecordQuality
from ici_pymc.families.registry import family_of
from ici_pymc.sampling.posterior import Posterior

_FOUND: WeakKeyDictionary[Posterior, RecordQuality | None] = WeakKeyDictionary()


def record_quality(fit: Posterior) -> RecordQuality | None:
    """Kept, as the run's lines, the summary, the folder and the report all ask."""
    if fit not in _FOUND:
        _FOUND[fit] = family_of(fit.system).judging.record_quality(fit)
    return _FOUND[fit]
