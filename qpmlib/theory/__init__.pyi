# The public names of qpm.theory. Each is imported when it is first used.

from .auxiliary import auxiliary_coupling, gauge_force
from .fock import canonical_operators, linear, quadratic
from .self_consistent import GaussianScatterer, green_function
from .similarity import similarity_residual, symmetrizer

__all__ = [
    "GaussianScatterer",
    "auxiliary_coupling",
    "canonical_operators",
    "gauge_force",
    "green_function",
    "linear",
    "quadratic",
    "similarity_residual",
    "symmetrizer",
]
