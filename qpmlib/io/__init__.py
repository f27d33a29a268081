"""Files: structures, meshes, potentials and optical tables in; results out.

Each kind of file has one module to start from, and all of them get their text from `text`:

- `structures` reads atoms. It passes XYZ files and tables to `xyz` (with `columns` and `comment`), biomolecular formats
  to `pdb`, `cif` and `gro_and_mol2` (which share `sites`), and all others to `ase_formats`.
- `meshes` reads and writes surfaces. `gmsh` prepares that format for meshio, and `mesh_parts` finds the particle.
- `permittivity_table` reads optical constants, through `table_formats`, `table_rows` and `table_header` in turn.
- `potential` and `openmm_parameters` give force fields, `cube` reads densities, and `results` stores spectra.
"""
