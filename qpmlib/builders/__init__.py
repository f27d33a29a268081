"""Structures as `ase.Atoms`, centred on the origin. Lengths are in Å."""

from .arrange import dimer, perturb
from .graphene import graphene_disk, graphene_ribbon, graphene_ring, graphene_triangle
from .metals import alloy, core_shell, cube, cuboctahedron, decahedron, icosahedron, rod, sphere
from .water import water_shell

__all__ = [
    "alloy",
    "core_shell",
    "cube",
    "cuboctahedron",
    "decahedron",
    "dimer",
    "graphene_disk",
    "graphene_ribbon",
    "graphene_ring",
    "graphene_triangle",
    "icosahedron",
    "perturb",
    "rod",
    "sphere",
    "water_shell",
]
