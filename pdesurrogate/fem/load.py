"""From a problem file to a model."""

from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import InputError
from .model import Model


def load_model(module: ModuleType, *, mesh: Path | None, parameters: Mapping[str, Any]) -> Model:
    """The model of an imported problem file, on `mesh` or else on its own. Not collective."""
    file = Path(getattr(module, "__file__", None) or module.__name__)
    if not callable(getattr(module, "build", None)):
        raise InputError(f"{file.name} must define build(domain, y).")
    if mesh is not None:
        return Model(module.build, mesh, parameters)
    # The name may also be dolfinx.mesh, imported by the file.
    if not callable(getattr(module, "mesh", None)):
        raise InputError(
            f'There is no mesh. Set mesh = "FILE" in the study, pass --mesh, '
            f"or define a function mesh() in {file.name}."
        )
    own = module.mesh()
    return Model(
        module.build, file.parent / own if isinstance(own, str | Path) else own, parameters
    )
