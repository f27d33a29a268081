"""The terms of χ for models that have no dynamics of their own, and move only by a fictitious mass.

A charge gets the inertia `mass` and a dipole `mass`/α, in atomic units. Neither is damped.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..base import checks
from ..base.arrays import IntArray, RealArray
from ..base.errors import InputError, InputWarning, warn
from ..materials.susceptibility import DrudeLorentz
from ..medium.couplings import Laplacian
from ..medium.medium import Term, dipole_sources

# With this mass a lone dipole resonates at 27.2 eV, so visible light acts almost as a static field.
DEFAULT_MASS = 1.0
# A principal value below this share of its tensor's largest is zero, to the digits that files hold.
_NO_POLARIZABILITY = 1e-7


class Tensors:
    """A coupling with one positive semidefinite 3 × 3 block for each dipole."""

    def __init__(self, values: RealArray, axes: RealArray) -> None:
        """`values` (N, 3) are the principal values, and the columns of `axes` (N, 3, 3) their directions."""
        count = len(values)
        rows = sparse.bsr_array((axes.transpose(0, 2, 1), np.arange(count), np.arange(count + 1))).tocsr()
        rows.eliminate_zeros()
        responds = values.ravel() > 0
        self._factor = sparse.csr_array(sparse.diags_array(np.sqrt(values.ravel()[responds])) @ rows[responds])
        self._matrix = sparse.csr_array(self._factor.T @ self._factor)
        self._rigid = sparse.csr_array(rows[~responds])

    def matrix(self) -> sparse.csr_array:
        return self._matrix

    def apply(self, vectors: RealArray) -> RealArray:
        return (self._matrix @ vectors.T).T

    def deflate(self, vectors: RealArray) -> RealArray:
        return vectors - (self._rigid.T @ (self._rigid @ vectors.T)).T if self._rigid.nnz else vectors

    def null_space(self) -> sparse.csr_array:
        return self._rigid

    def factor(self) -> sparse.csr_array:
        return self._factor


def checked_mass(value: Any) -> float:
    if not 1e-12 <= checks.positive("mass", value) <= 1e12:
        raise InputError(f"mass must lie between 1e-12 and 1e12 atomic units, not {value!r}")
    return float(value)


def charge_terms(fragments: IntArray, mass: float) -> list[Term]:
    """χ = −P/(mass·ω²), where P removes each fragment's mean. `fragments` labels the charges from 0."""
    sizes = np.bincount(fragments)
    if sizes.max() == 1:
        return []
    # P is the Laplacian of the graph that links all n atoms of a fragment with the weight 1/n.
    members = sparse.csr_array((sizes[fragments] ** -0.5, (np.arange(len(fragments)), fragments)))
    upper = sparse.triu(members @ members.T, k=1)
    graph = Laplacian(sparse.csr_array(upper + upper.T))
    return [Term(np.arange(len(fragments)), graph, DrudeLorentz.drude(1 / mass, 0.0))]


def dipole_terms(polarizabilities: RealArray, mass: float, first_source: int = 0) -> list[Term]:
    """χ = α/(1 − mass·ω²) for the tensors α (N, 3, 3)."""
    values, axes = np.linalg.eigh(polarizabilities)
    values[abs(values) < _NO_POLARIZABILITY * abs(values).max(axis=1, keepdims=True)] = 0
    if negative := (values < 0).any(axis=1).sum():
        message = f"{negative} of the polarizabilities have a negative principal value; they are used as given"
        warn(message, InputWarning)
    terms = []
    # A coupling must be positive, so negative values, which partitioned tensors can have, get a term of their own.
    # Its mass is negative too, and small: resonating with the positive ones would make the pair unstable.
    for sign, inertia in ((1, mass), (-1, mass / 100)):
        sites = np.flatnonzero((sign * values > 0).any(axis=1))
        if len(sites):
            sources = dipole_sources(sites, first_source)
            oscillator = DrudeLorentz(np.array([sign / inertia]), np.array([inertia**-0.5]), np.zeros(1))
            terms.append(Term(sources, Tensors(np.maximum(sign * values[sites], 0), axes[sites]), oscillator))
    return terms
