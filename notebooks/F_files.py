# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # File formats
#
# Every reader keeps one rule: a row, a column or a unit that may carry meaning is used, warned of, or refused. So a
# file that could mean two things gives an error or a warning that names the option which settles it.

# %% tags=["parameters"]
structure = None  # a file whose results are listed; None takes Ag147

# %%
import tempfile
from pathlib import Path

import numpy as np

import qpmlib as qpm

qpm.parse_parameters(text=["structure"])

# %% [markdown]
# ## Structures
#
# `qpm.read_structure` takes UTF-8, UTF-16 or Windows text with any line ends, also as `.gz`, `.bz2` or `.xz`.
#
# | Format | Also accepted | Refused, with the cause |
# |---|---|---|
# | XYZ, extended XYZ, and tables of atoms | No count or comment; tabs, commas or semicolons; decimal commas and `D` exponents; a header that names columns and units; an element as `Ag`, `AG`, `Ag12` or `47` | A count that disagrees with the rows; NaN; a line that could be a damaged atom |
# | PDB | Merged, overflowing or space-separated columns; elements from atom names, CHARMM's ions and deuterium too; alternate locations, chosen for each residue | A damaged coordinate or record |
# | PQR | As PDB. The charges become the atoms' own, which `ipd`, `drf`, `cosmo` and `iefpcm` use. | As PDB |
# | CIF, mmCIF | Fractional or Cartesian coordinates; symmetry; partly occupied sites, with a warning | A row that does not match its loop |
# | GRO, MOL2, LAMMPS data and dumps | Any file name, since they are known by their content | Numbered types without `element` |
# | Any other that ASE reads | | |
#
# On the command line, each of these options is `-p NAME VALUE`.
#
# | If the file | Give |
# |---|---|
# | names no elements, or has numbered types | `element="Ag"`, or `element={1: "Ag", 2: "Au"}` |
# | is not in Å, and does not say so | `unit="bohr"`, `"nm"` or `"pm"` |
# | has several different frames | `frame=0` for the first, or `frame=-1` for the last |
# | has columns that could be mistaken | `columns="element,skip,x,y,z,charge"` |
# | has a periodic cell | Nothing: what the cell cuts through a bond is rejoined, with a warning. `rejoin=True` also gathers separate pieces, and `rejoin=False` takes the atoms as they stand. |
# | is meant to hold separate particles | `pieces=2`, or else the models of metals warn |
#
# `qpm.build` refuses overlapping atoms, crystals, and metals or graphene whose coordinates are in the wrong unit.
#
# ## Meshes
#
# `qpm.read_mesh` takes Gmsh 2.2 and 4.1, STL, OBJ, PLY, OFF, VTK, VTU and Medit, as text or binary, also compressed.
# Solid elements give their outer faces, and polygons are cut into triangles, which may face either way.
#
# | If the file | Give |
# |---|---|
# | is not in Å | `unit="nm"`, or `"bohr"`, `"pm"`, `"um"`, `"mm"`, `"cm"` or `"m"` |
# | has volumes that touch or enclose each other, such as a box of air | `volume=`, the name or number of the particle's physical group, or a list of them |
#
# Open meshes, inner walls and bodies that cross are refused. A closed surface inside another is [a core or a
# hollow](D_reference.ipynb#shapes-and-shells).
#
# `qpm.write_mesh(mesh, "rod.stl", unit="nm")` saves a mesh in any of these formats, chosen by the suffix; Gmsh files
# are of version 2.2. A comment states the unit, so `qpm.read_mesh` needs none for such a file.
#
# ## Optical tables
#
# A table's path can stand wherever [a permittivity](D_reference.ipynb#bodies-of-known-permittivity-bem-and-dim) does.
#
# | In a table | Accepted |
# |---|---|
# | Axis | An energy, a frequency, a wavenumber or a wavelength, in any of the units under [Energies](#energies); rising or falling |
# | Values | n and k, or Re ε and Im ε (`eps1 eps2`, `ε' ε''`), in any columns that the header names. Loss must be positive, unless the heading has a minus sign. |
# | Layout | Any separator, decimal commas, titles and comments |
# | Other programs' files | refractiveindex.info's CSV and tabulated YAML; Sopra, Woollam and DDSCAT |
# | No header | Give `columns="nm n k"` or `columns="eV re im"`. Without it, the columns are inferred only where the values allow one reading. |
#
# A heading is understood whole or refused, so `eps1 - 1` is never taken for `eps1`.
#
# ## Interband polarizabilities
#
# The file for `interband_polarizability` has three numbers in each row: the energy in eV, then Re α and Im α of one
# atom in atomic units. Any other line starts with `#`. Straight lines join the rows, and α is constant beyond the ends,
# with a `qpm.RangeWarning`. In Python, a pair of arrays (energies, complex α) will do too.
#
# ## Potential files
#
# The model `pe` reads the files of PyFraME. Their blocks are `@COORDINATES` (in `AA` or `AU`), `@MULTIPOLES` (`ORDER 0`
# to `3`), `@POLARIZABILITIES` (`ORDER 1 1`) and `EXCLISTS`. A site that a block leaves out has zeros there, and the
# traces of multipoles are removed. `data/reference/water_trimer.pot` is an example.
#
# ## Transition densities
#
# `qpm.emitter_from_cube` reads a Gaussian cube file that holds one density, in electrons per bohr³, and the molecule's
# atoms. It may be compressed. Its lengths are in bohr, or in Å if it counts its points as negative.
#
# Programs differ by a factor of √2 or 2 in what they write. So compare the emitter's `moment` with the transition
# dipole that your program printed, or give that as `dipole`, in debye. A dark state has none, and takes a factor as
# `scale`. A density that does not sum to about zero is refused, and one that its box cuts off gets a warning.
#
# ## Energies
#
# Energies are `START:STOP:STEP` with STOP included, or a list such as `1.5, 2, 2.5`. They are in eV unless a unit
# follows, as in `400:700:2 nm`. A range is evenly spaced in its own unit.
#
# | Quantity | Units |
# |---|---|
# | Energy | eV, meV, keV, Ha, Ry, cm⁻¹ |
# | Frequency | Hz, GHz, THz, PHz, rad/s, rad/fs |
# | Wavelength in vacuum | Å, nm, µm, mm, cm, m |
#
# ## Results
#
# `qpm.save_results` and the command write two files. `results.nc` is plain netCDF-4, so opening it runs no code. Its
# `format_version` is 1, and every later qpmlib will open it with `qpm.load_results`. `spectrum.csv` has the diagonal of
# α, and the cross-sections averaged over orientations. For `qpm spectrum` they hold:

# %%
results = qpm.spectrum_of_file(structure, progress=False)
with tempfile.TemporaryDirectory() as folder:
    qpm.save_results(results, folder)
    reopened = qpm.load_results(folder)
    columns = Path(folder, "spectrum.csv").read_text(encoding="utf-8").partition("\n")[0]
print("Columns of spectrum.csv:", columns.replace(",", ", "))
print("Attributes of results.nc:", ", ".join(reopened.attrs))
qpm.Table(
    ["variable", "dimensions", "unit"],
    [(name, ", ".join(values.dims), values.attrs.get("units", "")) for name, values in reopened.variables.items()],
)

# %% [markdown]
# `route` and `error` say how the spectrum was solved and how closely, and `parameters` lists every value used, as JSON.
# `retardation` is 1 if the cross-sections include it, and `retardation_order` is then the highest multipole. Extinction
# is absorption plus scattering. Some runs add more:
#
# | With | In results.nc | In spectrum.csv |
# |---|---|---|
# | A substrate, an angle or a polarization | `lit_absorption`, `lit_scattering` and `lit_extinction`, in that light; the attribute `light` | The same names, with `_nm2` |
# | Energies given as wavelengths | `wavelength`, in nm | `wavelength_nm` |
# | A probe called NAME | `enhancement_NAME`, the length of the field over the light's | The same name |
# | A mesh | `vertices` and `triangles` | |
#
# ## Electron loss
#
# `qpm eels` writes a `results.nc` too, which `qpm.load_results` opens. Its attribute `microscope` holds the voltage,
# the direction, the width and the aperture, as JSON. The loss is a probability per eV, and lengths are in Å.
#
# | For | In results.nc | As CSV |
# |---|---|---|
# | The beams | `loss` (energy, beam) and `beam_position` | `loss.csv`: a row for each energy, with `loss_NAME_per_eV` for each beam |
# | The maps | `loss_map` (map, row, column), `map_energy` and `map_points` | `maps.csv`: a row for each pixel, with x, y, z and a column for each energy |
#
# ## Fields
#
# | Function | Writes | Lengths |
# |---|---|---|
# | `qpm.write_field_plane` | CSV: a line of headings, then x, y, z and the value at each pixel of a plane. The horizontal axis runs fastest. | Å |
# | `qpm.write_cube` | A Gaussian cube for VMD, VESTA or ParaView. It holds the atoms too, if there are at most 99,999. | bohr |
#
# The quantity is `"enhancement"`, which is the length of the field vector and not its square, or a part of the induced
# density: `"density_re"` or `"density_im"`. A resonance shows in the imaginary part. A plane of two by two pixels:

# %%
silver = qpm.build("wfqfmu", qpm.builders.icosahedron("Ag", 1))
with tempfile.TemporaryDirectory() as folder:
    qpm.write_field_plane(Path(folder, "plane.csv"), silver, 3.6, size=20, pixels=2, progress=False)
    headings, *rows = Path(folder, "plane.csv").read_text(encoding="utf-8").splitlines()
plane = np.loadtxt(rows, delimiter=",")
qpm.Table(headings.split(","), [[f"{value:.3g}" for value in row] for row in plane.round(6) + 0])

# %% [markdown]
# ## Checks

# %%
assert all(np.array_equal(reopened[name], results[name]) for name in results.variables)
fields = qpm.near_field(silver, 3.6, plane[:, :3], progress=False)
assert np.allclose(plane[:, 3], np.linalg.norm(fields, axis=1), rtol=1e-4)
print("All checks pass.")
