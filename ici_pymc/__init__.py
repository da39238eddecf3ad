"""Infer infrastructure networks from logs of cascading failures.

The names in `__all__` are the public interface. They load on first use, so that commands which
need no PyMC do not wait for it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.runtime.folders import house_libraries as _house_libraries

if TYPE_CHECKING:
    from ici_pymc.api.compare import compare
    from ici_pymc.api.examples import example
    from ici_pymc.api.from_trace import from_trace
    from ici_pymc.api.reconstruct import reconstruct
    from ici_pymc.api.reconstruction import Reconstruction
    from ici_pymc.api.results import load
    from ici_pymc.api.simulate import simulate
    from ici_pymc.distributions.build import build_model
    from ici_pymc.distributions.hsbm import HSBM
    from ici_pymc.distributions.noisy_records import NoisyRecords
    from ici_pymc.distributions.outages import Outages
    from ici_pymc.distributions.si_cascades import SICascades
    from ici_pymc.distributions.step import EdgeMetropolis
    from ici_pymc.logs.cascades import Cascades
    from ici_pymc.readers.log import read_cascades
    from ici_pymc.readers.nodes import read_system
    from ici_pymc.system.system import System

__all__ = [
    "HSBM",
    "Cascades",
    "EdgeMetropolis",
    "ICIWarning",
    "InputError",
    "NoisyRecords",
    "Outages",
    "Reconstruction",
    "SICascades",
    "System",
    "build_model",
    "compare",
    "example",
    "from_trace",
    "load",
    "read_cascades",
    "read_system",
    "reconstruct",
    "simulate",
]

_HOMES = {
    "Cascades": "logs.cascades",
    "EdgeMetropolis": "distributions.step",
    "HSBM": "distributions.hsbm",
    "NoisyRecords": "distributions.noisy_records",
    "Outages": "distributions.outages",
    "Reconstruction": "api.reconstruction",
    "SICascades": "distributions.si_cascades",
    "System": "system.system",
    "build_model": "distributions.build",
    "compare": "api.compare",
    "example": "api.examples",
    "from_trace": "api.from_trace",
    "load": "api.results",
    "read_cascades": "readers.log",
    "read_system": "readers.nodes",
    "reconstruct": "api.reconstruct",
    "simulate": "api.simulate",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    _house_libraries()
    if _HOMES[name].startswith("distributions."):
        import_module("ici_pymc.distributions.step")  # registers the step that pm.sample then picks
    return getattr(import_module(f"ici_pymc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
