"""Shapes in Å: meshes, the spacing of atoms, and the bonds between them.

`mesh` holds a closed surface, and `shapes` and `rounded` make common ones. `refinement` cuts a mesh finer, along the
smooth surface that `curved` finds for it. For atoms, `spacing` catches mistakes, `molecules` finds bonds, and
`periodic` rejoins what a periodic cell has cut.
"""
