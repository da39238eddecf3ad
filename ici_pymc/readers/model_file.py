"""Model files (TOML) in."""

import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from ici_pymc.system.spec import ModelSpec

ModelSource = str | PathLike[str] | ModelSpec

_PACKAGE = Path(__file__).parents[1]
# A wheel holds the model files inside the package; a checkout holds them beside it.
SHIPPED = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"


def spec_from_dict(tables: dict[str, Any]) -> ModelSpec:
    return TypeAdapter(ModelSpec).validate_python(tables)


def read_model(model: ModelSource) -> ModelSpec:
    """A shipped model by its name, or a model file by its path."""
    if isinstance(model, ModelSpec):
        return model
    shipped = SHIPPED / f"{model}.toml"
    return spec_from_dict(tomllib.loads((shipped if shipped.is_file() else Path(model)).read_text()))
