"""BEM: a body of permittivity ε in a host, as the charge on its surface.

The jump of the normal field gives q = g·B·(−potential), with g = (ε/host − 1)/4π and B the flux inside the body.
"""

from typing import Any

import numpy as np
from ase import Atoms

from ..base import checks
from ..base.errors import InputError
from ..io.meshes import as_mesh
from ..materials.contrast import contrast_of
from ..materials.permittivity import as_permittivity, as_recorded, is_table
from ..materials.solvents import host_permittivity
from ..medium.fitted import as_oscillators
from ..medium.medium import Medium, Term
from .surface import Dense, Surface


def bem(
    structure: Any,
    *,
    permittivity: Any = None,
    host: Any = None,
    oscillators: int | None = None,
    refine: int = 0,
    columns: str | None = None,
    materials: Any = None,
    source: str | None = None,
) -> Medium:
    mesh, ambient = as_mesh(structure, refine), host_permittivity(host, optical=True)
    count = None if oscillators is None else checks.integer("oscillators", oscillators)
    if permittivity is None:
        raise InputError(
            "a mesh does not name its material: give permittivity= (-p permittivity Ag) an element, a number or a "
            "table's path, or for a solvent's cavity choose the model cosmo or iefpcm"
        )
    bodies = [np.flatnonzero(mesh.bodies == body) for body in range(mesh.bodies.max() + 1)]
    is_list = isinstance(permittivity, list | tuple) and not is_table(permittivity)
    if is_list and len(permittivity) != len(bodies):
        raise InputError(f"permittivity lists {len(permittivity)} materials, but the mesh has {len(bodies)} bodies")
    given = list(permittivity) if is_list else [permittivity]
    functions = [as_permittivity(one, materials, columns) for one in given]
    contrasts = {function: contrast_of(function, ambient) for function in functions}

    surface = Surface.of_mesh(mesh)
    terms = []
    for function, contrast in contrasts.items():
        own = [body for index, body in enumerate(bodies) if functions[index % len(functions)] == function]
        flux = Dense([surface.flux_inside(body) for body in own], neutral=True)
        terms.append(Term(np.concatenate(own), flux, contrast))
    parameters = {
        "permittivity": as_recorded(permittivity),
        "columns": columns,
        "materials": as_recorded(materials),
        "host": ambient,
        "refine": int(float(refine)),
        "oscillators": None,
        "source": str(source or "; ".join(dict.fromkeys(function.source for function in functions))),
    }
    medium = surface.medium(model="bem", atoms=Atoms(), terms=tuple(terms), parameters=parameters, ambient=ambient)
    return medium if count is None else as_oscillators(medium, count)
