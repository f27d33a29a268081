"""Small media that between them take every route through the solvers."""

import numpy as np
from ase import Atoms

import qpmlib as qpm
from qpmlib.base.resources import DATA
from qpmlib.builders import core_shell, dimer, graphene_disk, icosahedron, perturb, sphere

REFERENCE = DATA / "reference"


def alloy(shells, seed=0):
    atoms = icosahedron("Ag", shells)
    atoms.numbers[np.random.default_rng(seed).random(len(atoms)) < 0.5] = 79
    return atoms


STRUCTURES = {
    "sodium": lambda: sphere("Na", 8),
    "graphene": lambda: graphene_disk(12),
    "graphene maze": lambda: perturb(graphene_disk(12), seed=3),
    "silver": lambda: icosahedron("Ag", 1),
    "disordered gold": lambda: perturb(icosahedron("Au", 1), seed=1),
    "core and shell": lambda: core_shell("Au", "Ag", 1, 4.2),
    "alloy": lambda: perturb(alloy(1), 0.1),
    "barely linked sodium": lambda: dimer(sphere("Na", 5), 11.4),
    "barely linked silver": lambda: dimer(icosahedron("Ag", 1), 9.0),
    "barely linked alloys": lambda: dimer(core_shell("Au", "Ag", 1, 3), 8.0),
    "separate particles": lambda: dimer(icosahedron("Ag", 1), 14, second=icosahedron("Au", 1)),
    "a stray atom": lambda: Atoms(sphere("Na", 5) + Atoms("Na", [(30, 2, 1)]), info={"pieces": 2}),
}


def medium_of(atoms, oscillators=None, **parameters):
    model = qpm.default_model(atoms)
    if model == "wfqfmu":
        parameters["oscillators"] = oscillators
    return qpm.build(model, atoms, **parameters)


def worst_error(values, exact):
    """The largest error at any energy, relative to the largest entry at that energy."""
    values, exact = (np.reshape(array, (len(exact), -1)) for array in (values, exact))
    return (abs(values - exact).max(axis=1) / abs(exact).max(axis=1)).max()
