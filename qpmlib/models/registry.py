"""The models by name, and the choice of one for a structure."""

import importlib
import inspect
import os
from pathlib import Path
from typing import Any

from ase import Atoms

from ..base import checks
from ..base.errors import InputError
from ..geometry.mesh import Mesh
from ..io.meshes import MESH_KEYWORDS, is_mesh, read_mesh
from ..io.potential import is_potential
from ..io.structures import Structure, as_atoms, read_structure
from ..materials.metals import is_conductor, load_materials
from ..materials.packing import is_bulk_metal
from ..materials.solvents import host_source
from ..medium.fitted import checked_oscillators
from ..medium.medium import Medium

# Each model, and the module in this package whose function of that name builds it. Only that module is imported.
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
# These models read their files themselves, and take these of read_structure's keywords as their own.
_READ_THEMSELVES = {"pe": (), "amoeba": ("frame", "rejoin")}
_BIOMOLECULAR = {"H", "C", "N", "O", "P", "S", "Na", "K", "Mg", "Ca", "Zn", "Cl"}


def build(model: str, structure: Structure | Mesh, **parameters: Any) -> Medium:
    """Make a medium from a structure.

    Args:
        model: for metals "wfq" (graphene, Na), "wfqfmu" (any metal), "dim" or "bem"; for molecules "fq", "fqfmu",
            "ipd", "drf", "pe" or "amoeba"; for a solvent around a cavity "cosmo" or "iefpcm".
        structure: `ase.Atoms` in Å or a structure file; a potential file for "pe" and a PDB file for "amoeba"; a
            `Mesh` or a mesh file for "bem", and if you wish for a cavity.
        **parameters: in Å, eV and fs; the reference chapter lists each model's. `host` is the surrounding dielectric.
            `oscillators=n` replaces a metal's measured response by n Drude-Lorentz terms, as `modes` needs.
            `materials` names a TOML file of parameters. An element's parameter takes one value for all elements, as
            in `relaxation_time=170`, or one for each, as in `relaxation_time={"Ag": 20}`. A mesh file takes the
            `unit` and `volume` of `read_mesh`.
            For "wfqfmu", `permittivity` derives the parameters so that the structure's crystal has that ε. It is
            anything that `qpm.permittivity` takes, or a mapping with one for each element. Metals without published
            parameters get this by default, and others with `parameter_set="derived"`. `dead_layer` then removes the
            dipoles' interband response from so many Å at the surface.

    Returns:
        The medium. Its `parameters` lists every value that was used, whether it was given or a default.

    Example:
        >>> disk = qpm.build("wfq", qpm.builders.graphene_disk(10), fermi_energy=0.3)
        >>> round(disk.parameters["materials"]["C"]["relaxation_time"], 1)  # fs
        4.1
        >>> qpm.build("wfqfmu", qpm.builders.sphere("Cu", 5)).parameters["parameter_set"]
        'derived'
    """
    name = checks.choice("model", str(model).lower(), MODELS)
    if parameters.get("oscillators") is not None:
        checked_oscillators(parameters["oscillators"])  # the fit comes last, and a large medium takes long to build
    if is_mesh(structure):
        if name not in _TAKE_MESHES:
            raise InputError(f"{name} needs atoms, not a mesh; the models for a mesh are {', '.join(_TAKE_MESHES)}")
        if isinstance(structure, str | os.PathLike):
            structure = read_mesh(structure, **{key: parameters.pop(key) for key in MESH_KEYWORDS if key in parameters})
    elif name != "pe" and is_potential(structure):
        raise InputError(f"{structure} is a potential file; its model is pe, not {name}")
    builder = getattr(importlib.import_module(f".{MODELS[name]}", __package__), name)
    cited = parameters.pop("host_source", None)  # a medium's own record can be given back
    _, *keywords = inspect.signature(builder).parameters.values()
    if all(keyword.kind is not keyword.VAR_KEYWORD for keyword in keywords):  # the others check their own
        checks.keywords(parameters, [keyword.name for keyword in keywords])
    medium = builder(structure, **parameters)
    if cited := cited or host_source(parameters.get("host")):
        medium.parameters["host_source"] = str(cited)
    return medium


def default_model(structure: Structure | Mesh, materials: Any = None) -> str:
    """The model that suits a file's type or a structure's elements.

    Args:
        structure: atoms, a mesh, or the path of any file that `build` takes.
        materials: a TOML file or a mapping with the parameters of further conductors.

    Returns:
        "bem" for a mesh, "pe" for a potential file, "amoeba" for a PDB file of molecules, and "fqfmu" for other
        water. Conductors get "wfqfmu" if all their elements have an interband response or if one is a metal without
        published parameters, and otherwise "wfq".

    Example:
        >>> qpm.default_model(qpm.builders.sphere("Na", 5))
        'wfq'
    """
    if isinstance(structure, Mesh) or is_mesh(structure):
        return "bem"
    return "pe" if is_potential(structure) else _model_of(as_atoms(structure), structure, materials)


def read_for_model(path: str, model: str | None, materials: Any, **reading: Any) -> tuple[str, Structure | Mesh]:
    """The model, chosen if it is None, and the structure that `build` takes for it.

    `reading` holds keywords of `read_structure` or `read_mesh`. One that is None is left at its default, and one that
    does not apply to this file is refused. The caller passes on those that the model "amoeba" takes itself.
    """
    chosen = {key: value for key, value in reading.items() if value is not None and value != "angstrom"}
    model = None if model is None else str(model).lower()

    def allow_only(keys: Any) -> None:
        if others := [key for key in chosen if key not in keys]:
            raise InputError(f"{' and '.join(others)} cannot be set for {path} with the model {model}")

    if is_mesh(path):
        model = model or "bem"
        allow_only(MESH_KEYWORDS)
        unit = {"unit": reading["unit"]} if reading.get("unit") else {}  # a mesh has no default unit, not even Å
        return model, read_mesh(path, **(chosen | unit))
    if is_potential(path):
        model = model or "pe"
    elif model not in _READ_THEMSELVES:
        if "volume" in chosen:
            raise InputError(f"volume chooses among the parts of a mesh, but {path} holds atoms")
        atoms = read_structure(path, **chosen)
        model = model or _model_of(atoms, path, materials)
        if model not in _READ_THEMSELVES:
            return model, atoms
    allow_only(_READ_THEMSELVES.get(model, ()))
    return model, path


def _model_of(atoms: Atoms, origin: Structure, materials: Any) -> str:
    elements = atoms.symbols.species()
    from_pdb = isinstance(origin, str | os.PathLike) and Path(origin).suffix.lower() == ".pdb"
    if from_pdb and {"H", "O"} <= elements <= _BIOMOLECULAR:
        return "amoeba"
    if elements == {"H", "O"}:
        return "fqfmu"
    if all(map(is_bulk_metal, elements)) and not all(is_conductor(element, materials) for element in elements):
        return "wfqfmu"
    try:
        conductors = load_materials(sorted(elements), materials)
    except InputError as error:
        if "H" not in elements:
            raise
        raise InputError(f"{error}; for molecules, name a model such as fqfmu, ipd or iefpcm") from None
    return "wfqfmu" if all(material.dipole_response for material in conductors) else "wfq"
