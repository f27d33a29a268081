"""Products with the Coulomb matrix T. Everything here is in atomic units."""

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
