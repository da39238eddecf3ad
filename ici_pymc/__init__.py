"""Infer infrastructure networks from logs of cascading failures.

The public interface is the names in `__all__`, which `__init__.pyi` lists. They load on first use,
so that commands which need no PyMC do not wait for it.
"""

import lazy_loader as _lazy_loader

_load, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    found = _load(name)
    if found.__module__.startswith("ici_pymc.distributions."):
        _load("EdgeMetropolis")  # its module registers the step that pm.sample then picks
    return found
