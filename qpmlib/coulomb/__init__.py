"""Products with the Coulomb matrix T. Everything here is in atomic units.

A solver sees only `interface.Coulomb`. For atoms, `choice.coulomb_of` picks one of its three forms:

- `dense` stores the matrix, and `triangle` multiplies a few vectors by it.
- `matrix_free` stores none. It follows a `plan`, with meshes (`grid`, `convolution`) and near pairs (`near`, `pairs`).
- `sheet` is a single FFT, for a flat and perfect lattice.

All of them rest on `radial`, the interaction of two smeared sites, from which `blocks` makes any block of T. `panels`
does the same for charged triangles, and `images` for mirror images. `corrected`, `summed` and `joined` make new
products out of others. Start with `radial`, `sources` and `dense`: the rest gives the same numbers faster.
"""

from .blocks import Sites, interaction
from .choice import coulomb_of
from .corrected import CorrectedCoulomb
from .dense import DenseCoulomb
from .interface import Coulomb
from .matrix_free import MatrixFreeCoulomb
from .sources import GaussianSources, Sources

__all__ = [
    "CorrectedCoulomb",
    "Coulomb",
    "DenseCoulomb",
    "GaussianSources",
    "MatrixFreeCoulomb",
    "Sites",
    "Sources",
    "coulomb_of",
    "interaction",
]
