"""A choice of model, and the user's settings that narrow it."""

from dataclasses import dataclass

from ici_pymc.readers.model_file import read_model
from ici_pymc.readers.options import LogOptions
from ici_pymc.system.spec import ModelSpec


@dataclass(frozen=True)
class Choice:
    model: str  # a shipped model's name
    reason: str  # it is stored with the result, so it names no path

    def __str__(self) -> str:
        return f"{self.model}, because {self.reason}"

    @property
    def spec(self) -> ModelSpec:
        return read_model(self.model)


@dataclass(frozen=True)
class FitSettings:
    """Those settings of a fit that not every shipped model takes."""

    noisy: bool = False
    min_steps: int = 1
    leak: float | None = None
    has_moves: bool = False
    check_gaps: bool = False

    @property
    def needing_steps(self) -> str | None:
        """One that was given, and that neither `outages` nor `alarms` takes."""
        given = {
            "--noisy": self.noisy,
            "--check-gaps": self.check_gaps,
            "--min-steps": self.min_steps > 1,
            "a leak of 0": self.leak == 0,
        }
        return next((name for name, is_given in given.items() if is_given), None)

    def needing_cascades(self, options: LogOptions) -> str | None:
        """One that was given, and that `outages` does not take."""
        if options.cascade_gap is not None or options.step_gap is not None:
            return "a gap"
        return self.needing_steps or ("`moves`" if self.has_moves else None)


NO_SETTINGS = FitSettings()
