"""The models by name."""

import importlib
import inspect
import os
from pathlib import Path
from typing import Any, cast

import numpy as np
from ase import Atoms
from ase.data import chemical_symbols

from ..base import checks
from ..base.errors import InputError
from ..geometry.mesh import Mesh
from ..io.meshes import is_mesh, read_mesh
from ..io.structures import Structure, as_atoms, read_structure
from ..materials.metals import load_materials
from ..medium.medium import Medium

# Each model, and the module in this package whose function of that name builds it.
MODELS = {
    "fq": "fluctuating",
    "fqfmu": "fluctuating",
    "ipd": "induced_dipoles",
    "pe": "induced_dipoles",
    "amoeba": "amoeba",
    "drf": "induced_dipoles",
    "cosmo": "solvation",
    "iefpcm": "solvation",
    "wfq": "conductors",
    "wfqfmu": "conductors",
    "dim": "dim",
    "bem": "bem",
}
_TAKE_MESHES = ("bem", "cosmo", "iefpcm")
_BIOMOLECULAR = {"H", "C", "N", "O", "P", "S", "Na", "K", "Mg", "Ca", "Zn", "Cl"}


def build(model: str, structure: Structure | Mesh, **parameters: Any) -> Medium:
    """Make a medium from a structure.

    Args:
        model: for metals "wfq" (graphene, Na), "wfqfmu" (Ag, Au), "dim" or "bem"; for molecules "fq", "fqfmu", "ipd",
            "drf", "pe" or "amoeba"; for a solvent around a cavity "cosmo" or "iefpcm".
        structure: `ase.Atoms` in Å or a structure file; a potential file for "pe" and a PDB file for "amoeba"; a
            `Mesh` or a mesh file for "bem", and if you wish for a cavity.
        **parameters: in Å, eV and fs; the reference chapter lists each model's. `host` is the surrounding dielectric.
            `oscillators=n` replaces a metal's measured response by n Drude-Lorentz terms, as `modes` needs.
            `materials` names a TOML file of parameters. An element's parameter takes one value for all elements, as
            in `relaxation_time=170`, or one for each, as in `relaxation_time={"Ag": 20}`.
    """
    name = checks.choice("model", str(model).lower(), MODELS)
    if is_mesh(structure) and name not in _TAKE_MESHES:
        raise InputError(f"{name} needs atoms, not a mesh; the models for a mesh are {', '.join(_TAKE_MESHES)}")
    builder = getattr(importlib.import_module(f".{MODELS[name]}", __package__), name)
    _, *keywords = inspect.signature(builder).parameters.values()
    if all(keyword.kind is not keyword.VAR_KEYWORD for keyword in keywords):
        checks.keywords(parameters, [keyword.name for keyword in keywords])
    return builder(structure, **parameters)


def default_model(structure: Structure | Mesh, materials: Any = None) -> str:
    """The model that suits a file's type or a structure's elements.

    A mesh gives "bem", a potential file "pe", a PDB file of molecules "amoeba", and other water "fqfmu". Conductors
    give "wfqfmu" if all their elements have an interband response, and otherwise "wfq".
    """
    if isinstance(structure, Mesh) or is_mesh(structure):
        return "bem"
    suffix = _suffix(structure)
    return "pe" if suffix == ".pot" else _model_of(as_atoms(structure), suffix, materials)


def read_for_model(path: str, model: str | None, materials: Any, **reading: Any) -> tuple[str, Structure | Mesh]:
    """The model, chosen if it is None, and what `build` takes for it. `reading` is for `read_structure`."""
    chosen = {key: value for key, value in reading.items() if value not in (None, "angstrom")}
    model = None if model is None else str(model).lower()
    if is_mesh(path):
        unit = chosen.pop("unit", "angstrom")
        model, structure = model or "bem", cast(Structure | Mesh, read_mesh(path, unit=unit))
    elif _suffix(path) == ".pot" or model in ("pe", "amoeba"):
        model, structure = model or "pe", path
    else:
        atoms = read_structure(path, **reading)
        model = model or _model_of(atoms, _suffix(path), materials)
        if model != "amoeba":
            return model, atoms
        structure = path
    if model == "amoeba":
        chosen.pop("frame", None)  # it reads the file itself, and takes this as a keyword
    if chosen:
        raise InputError(f"{' and '.join(chosen)} cannot be set for {path} with the model {model}")
    return model, structure


def _suffix(structure: Structure) -> str:
    return Path(structure).suffix.lower() if isinstance(structure, str | os.PathLike) else ""


def _model_of(atoms: Atoms, suffix: str, materials: Any) -> str:
    elements = {chemical_symbols[number] for number in np.unique(atoms.numbers)}
    if suffix == ".pdb" and {"H", "O"} <= elements <= _BIOMOLECULAR:
        return "amoeba"
    if elements == {"H", "O"}:
        return "fqfmu"
    try:
        conductors = load_materials(sorted(elements), materials)
    except InputError as error:
        if "H" not in elements:
            raise
        raise InputError(f"{error}; for molecules, name a model such as fqfmu, ipd or iefpcm") from None
    return "wfqfmu" if all(material.dipole_response for material in conductors) else "wfq"
