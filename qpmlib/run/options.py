"""The flags that describe a medium and its drive. Each is a parameter of the same name in a jobs file or a notebook.

Nothing heavy is imported here, since `qpm --help` needs this module.
"""

import argparse
from typing import Any

from ..base.errors import InputError

STRUCTURES = """\
STRUCTURE is one of:
  atoms        XYZ, PDB, CIF or any format that ASE reads, in Å (or -p unit bohr)
  a mesh       STL, OBJ, PLY, Gmsh and others; give -p unit nm and --permittivity
  a potential  a .pot file of polarizable embedding
  a shape      NAME:KEY=LENGTH,... with a unit on each length; give --permittivity
                 sphere:diameter              spheroid:diameter,length
                 rod:diameter,length          torus:diameter,tube_diameter
                 cube:side,rounding           prism:side,thickness,rounding
                 disk:diameter,thickness,rounding
                 bipyramid:diameter,length,rounding
               A shape is centred on the origin. A long one lies along x, and a
               flat one in the xy plane. Any shape also takes axis=z, shell=2nm
               (or 2nm+5nm), triangles=2000, and for a dimer gap=2nm, along=x
               and facing=tip or facet.

A LENGTH is in Å unless a unit follows, as in 2nm. A MATERIAL is a name from
'qpm materials' (Au, glass, Al/Rakic), a number for ε, or a table's path.
Join a value that begins with a minus to its flag: --surface=-5nm.
"""
_PREFIX = "parameter "  # marks the flags that `given_parameters` collects


def add_parameter(group: Any, name: str, *aliases: str, **options: Any) -> None:
    """Add the flag for the parameter `name` to a parser or to one of its groups."""
    group.add_argument(f"--{name.replace('_', '-')}", *aliases, dest=_PREFIX + name, **options)


def add_medium_options(parser: argparse.ArgumentParser) -> None:
    """Add the structure, the output folder, the energies, the materials and the substrate."""
    parser.add_argument("structure", metavar="STRUCTURE", help="atoms, a mesh, a potential or a shape; see below")
    parser.add_argument("--out", metavar="DIR", required=True, help="the folder for the results")
    add_parameter(parser, "model", metavar="M", help="such as wfq or wfqfmu (default: chosen from the structure)")
    add_parameter(
        parser,
        "energies",
        metavar="START:STOP:STEP",
        help="in eV, with STOP included; it may end in cm-1, THz or nm, as in 400:900:2nm, and the results then give "
        "nm too (default: chosen from the materials)",
    )
    parser.add_argument(
        "-p",
        dest="parameters",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="a parameter of the notebook or the material, such as -p fermi_energy 0.15; may be repeated",
    )
    materials = parser.add_argument_group("materials")
    add_parameter(
        materials,
        "permittivity",
        "--material",
        nargs="+",
        metavar="MATERIAL",
        help="of a mesh or a shape, from the core outwards; for a metal's atoms, the ε to derive their parameters from",
    )
    add_parameter(materials, "host", metavar="MATERIAL", help="what surrounds it, such as water (default: vacuum)")
    add_parameter(materials, "surface_damping", metavar="A", help="add A·v_F/L to the damping of a mesh's metal")
    substrate = parser.add_argument_group("substrate")
    add_parameter(substrate, "substrate", metavar="MATERIAL", help="what lies below, towards -z; also 'mirror'")
    add_parameter(
        substrate,
        "layers",
        nargs=2,
        action="append",
        metavar=("MATERIAL", "LENGTH"),
        help="a film on the substrate, and its thickness; repeat it from the top down",
    )
    add_parameter(
        substrate, "gap", metavar="LENGTH", help="below the lowest point (default: 0 for a mesh, and 3 Å for atoms)"
    )
    add_parameter(substrate, "surface", metavar="LENGTH", help="instead of the gap, the z of the uppermost surface")


def add_light_options(parser: argparse.ArgumentParser) -> None:
    """Add the incident wave, and the points at which its field is wanted."""
    light = parser.add_argument_group(
        "light",
        "By default a free particle is averaged over its orientations, and a\nsubstrate is lit from straight above "
        "with unpolarized light.",
    )
    add_parameter(
        light,
        "polarization",
        metavar="P",
        help="p, s or unpolarized; or instead of any angle, the field's direction: x, y, z or [1,1,0]",
    )
    add_parameter(
        light, "angle", metavar="DEGREES", help="from straight down; beyond 90 the light comes through the substrate"
    )
    add_parameter(light, "azimuth", metavar="DEGREES", help="of the plane of incidence, from x towards y")
    add_parameter(
        light,
        "retardation",
        metavar="auto|true|false",
        help="whether to include the finite speed of light (default: auto, if it changes a cross-section by about 1%%)",
    )
    add_parameter(
        light,
        "probes",
        action="append",
        metavar="NAME=X,Y,Z",
        help="a point at which to give the field enhancement, such as tip=21nm,0,0; may be repeated",
    )


def add_electron_options(parser: argparse.ArgumentParser) -> None:
    """Add the beams, the microscope and the maps."""
    electrons = parser.add_argument_group(
        "electrons", "By default one beam passes beside the structure, and one through its middle."
    )
    add_parameter(
        electrons,
        "beams",
        action="append",
        metavar="NAME=X,Y,Z",
        help="a point through which a beam passes, such as tip=21nm,0,0; may be repeated",
    )
    add_parameter(electrons, "kilovolts", metavar="KV", help="the accelerating voltage (default: 200)")
    add_parameter(electrons, "direction", metavar="D", help="of the beams: x, y, z or [1,1,0] (default: z)")
    add_parameter(electrons, "width", metavar="EV", help="the instrument's full width at half maximum (default: 0)")
    add_parameter(electrons, "aperture", metavar="MRAD", help="of collection, for a beam through a mesh (default: 10)")
    maps = parser.add_argument_group("maps")
    add_parameter(
        maps, "maps", nargs="+", metavar="ENERGY", help="map the loss at these energies, or at the beams' 'peaks'"
    )
    add_parameter(maps, "pixels", metavar="N", help="along the longer side (default: 64)")
    add_parameter(maps, "map_centre", metavar="X,Y,Z", help="(default: the middle of the structure)")
    add_parameter(maps, "map_size", metavar="LENGTH[,LENGTH]", help="width and height (default: the structure fits)")


def given_parameters(arguments: argparse.Namespace) -> dict[str, Any]:
    """The structure, and every parameter that a flag or -p has set."""
    from .parameters import parse_value

    given: dict[str, Any] = {name: parse_value(value) for name, value in arguments.parameters}
    for name in ("structure", "out"):
        if name in given:
            raise InputError(f"{name} is given on the command line itself, not with -p")
    for key, value in vars(arguments).items():
        if key.startswith(_PREFIX) and value is not None:
            name = key.removeprefix(_PREFIX)
            if name in ("permittivity", "maps"):
                value = [parse_value(one) for one in value] if len(value) > 1 else value[0]
            given[name] = parse_value(value)
    return {"structure": arguments.structure} | given
