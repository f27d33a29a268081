"""Shapes in Å: meshes, the spacing of atoms, and the bonds between them."""
