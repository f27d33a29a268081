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
# Each flag's placeholder and help, under the heading of its group. The first group has no heading.
FLAGS: dict[str, dict[str, tuple[Any, str]]] = {
    "": {
        "model": ("M", "such as wfq or wfqfmu (default: chosen from the structure)"),
        "energies": (
            "START:STOP:STEP",
            "in eV, with STOP included; it may end in cm-1, THz or nm, as in 400:900:2nm, and the results then give "
            "nm too (default: chosen from the materials)",
        ),
    },
    "materials": {
        "permittivity": (
            "MATERIAL",
            "of a mesh or a shape, from the core outwards; for a metal's atoms, the ε to derive their parameters from",
        ),
        "host": ("MATERIAL", "what surrounds it, such as water (default: vacuum)"),
        "surface_damping": ("A", "add A·v_F/L to the damping of a mesh's metal"),
    },
    "substrate": {
        "substrate": ("MATERIAL", "what lies below, towards -z; also 'mirror'"),
        "layers": (("MATERIAL", "LENGTH"), "a film on the substrate, and its thickness; repeat it from the top down"),
        "gap": ("LENGTH", "below the lowest point (default: 0 for a mesh, and 3 Å for atoms)"),
        "surface": ("LENGTH", "instead of the gap, the z of the uppermost surface"),
    },
    "light": {
        "polarization": (
            "P",
            "p, s or unpolarized; or instead of any angle, the field's direction: x, y, z or [1,1,0]",
        ),
        "angle": ("DEGREES", "from straight down; beyond 90 the light comes through the substrate"),
        "azimuth": ("DEGREES", "of the plane of incidence, from x towards y"),
        "retardation": (
            "auto|true|false",
            "whether to include the finite speed of light (default: auto, if it changes a cross-section by about 1%%)",
        ),
        "probes": (
            "NAME=X,Y,Z",
            "a point at which to give the field enhancement, such as tip=21nm,0,0; may be repeated",
        ),
    },
    "electrons": {
        "beams": ("NAME=X,Y,Z", "a point through which a beam passes, such as tip=21nm,0,0; may be repeated"),
        "kilovolts": ("KV", "the accelerating voltage (default: 200)"),
        "direction": ("D", "of the beams: x, y, z or [1,1,0] (default: z)"),
        "width": ("EV", "the instrument's full width at half maximum (default: 0)"),
        "aperture": ("MRAD", "of collection, for a beam through a mesh (default: 10)"),
    },
    "maps": {
        "maps": ("ENERGY", "map the loss at these energies, or at the beams' 'peaks'"),
        "pixels": ("N", "along the longer side (default: 64)"),
        "map_centre": ("X,Y,Z", "(default: the middle of the structure)"),
        "map_size": ("LENGTH[,LENGTH]", "width and height (default: the structure fits)"),
    },
}
_DEFAULTS = {
    "light": "By default a free particle is averaged over its orientations, and a\nsubstrate is lit from straight "
    "above with unpolarized light.",
    "electrons": "By default one beam passes beside the structure, and one through its middle.",
}
_COUNTS: dict[str, Any] = {"permittivity": "+", "maps": "+", "layers": 2}  # of the flags that take several values
_REPEATED = ("layers", "probes", "beams")


def add_flags(parser: argparse.ArgumentParser, drive: tuple[str, ...]) -> None:
    """Add what describes the medium, and the groups of `FLAGS` that describe its `drive`."""
    parser.add_argument("structure", metavar="STRUCTURE", help="atoms, a mesh, a potential or a shape; see below")
    parser.add_argument("--out", metavar="DIR", required=True, help="the folder for the results")
    for heading in ("", "materials", "substrate", *drive):
        group = parser.add_argument_group(heading, _DEFAULTS.get(heading)) if heading else parser
        for name, (metavar, text) in FLAGS[heading].items():
            spellings = [f"--{name.replace('_', '-')}", *["--material"] * (name == "permittivity")]
            action = "append" if name in _REPEATED else "store"
            group.add_argument(*spellings, action=action, nargs=_COUNTS.get(name), metavar=metavar, help=text)
    text = "a parameter of the notebook or the material, such as -p fermi_energy 0.15; may be repeated"
    parser.add_argument("-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help=text)


def given_parameters(arguments: argparse.Namespace) -> dict[str, Any]:
    """The structure, and every parameter that a flag or -p has set."""
    from .parameters import parse_value

    given: dict[str, Any] = {name: parse_value(value) for name, value in arguments.p}
    for name in ("structure", "out"):
        if name in given:
            raise InputError(f"{name} is given on the command line itself, not with -p")
    for name in (name for group in FLAGS.values() for name in group):
        if (value := getattr(arguments, name, None)) is not None:
            if _COUNTS.get(name) == "+":
                value = [parse_value(one) for one in value] if len(value) > 1 else value[0]
            given[name] = parse_value(value)
    return {"structure": arguments.structure} | given
