"""One LU factorisation of the full matrix for each frequency: slow, and the reference for everything else."""

import numpy as np
from scipy import linalg, sparse

from ..base import checks
from ..base.arrays import ComplexArray, RealArray
from ..medium.magnetic import has_dipoles, in_powers_of_turn, polarized_impedances
from ..medium.medium import Medium, impedances, static_limit


def linear_system(medium: Medium, drive: RealArray, omega: float) -> tuple[ComplexArray, ComplexArray]:
    """The matrix and right-hand side whose solution starts with the sources u, at the frequency `omega` (a.u.)."""
    checks.memory(f"a direct solve for {medium.size:,} sources", 48.0 * medium.size**2, "use the default method")
    if omega == 0:
        medium = static_limit(medium)
    coulomb = medium.coulomb.matrix()
    chi = sparse.csr_array((medium.size, medium.size), dtype=complex)
    conserved = sparse.csr_array((0, medium.size))
    rows_of_identity = np.ones(medium.size)
    for term, impedance in zip(medium.terms, impedances(medium.terms, np.array([omega]))[0], strict=True):
        pick = term.selection(medium.size)
        if impedance == 0:
            # A conductor at rest is an equipotential on each piece: Tu − d is there a constant, to be found.
            rows_of_identity[term.sources] = 0
            chi += pick.T @ pick
            conserved = sparse.vstack([conserved, term.coupling.null_space() @ pick])
        else:
            chi += pick.T @ sparse.csr_array(term.coupling.matrix()) @ pick / impedance
    if omega and not medium.reciprocal:
        chi += _gyrotropic_part(medium, omega)
    matrix = chi.real @ coulomb + 1j * (chi.imag @ coulomb)
    matrix[np.diag_indices(medium.size)] += rows_of_identity
    pieces, border = conserved.shape[0], conserved.toarray()
    if pieces:
        matrix = np.block([[matrix, border.T], [border, np.zeros((pieces, pieces))]])
    return matrix, np.vstack([chi @ drive, np.zeros((pieces, drive.shape[1]))])


def _gyrotropic_part(medium: Medium, omega: float) -> sparse.csr_array:
    """What a magnetic field adds to χ: a 3×3 matrix on each dipole."""
    charges = len(medium.charge_positions)
    cross = np.cross(np.eye(3), medium.cyclotron / np.linalg.norm(medium.cyclotron))
    turn = sparse.block_diag(
        [sparse.csr_array((charges, charges)), sparse.kron(sparse.eye_array(len(medium.dipole_positions)), cross)]
    )
    _, first, second = in_powers_of_turn(1 / polarized_impedances(medium, np.array([omega]))[:, 0])
    part = sparse.csr_array((medium.size, medium.size), dtype=complex)
    for term, linear, quadratic in zip(medium.terms, first, second, strict=True):
        if has_dipoles(medium, term):
            pick = term.selection(medium.size)
            part += pick.T @ sparse.csr_array(term.coupling.matrix()) @ pick @ (linear * turn + quadratic * turn @ turn)
    return part


def solve_directly(medium: Medium, drive: RealArray, omega: float) -> ComplexArray:
    """The sources (n, p) that `drive` (n, p) induces at the frequency `omega` (a.u.)."""
    matrix, right = linear_system(medium, drive, omega)
    return linalg.lu_solve(linalg.lu_factor(matrix, overwrite_a=True), right)[: medium.size]
