"""The Raman spectrum of a molecule, free and beside a medium."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Array, ComplexArray, RealArray
from ..base.errors import ApproximationWarning, InputError, warn
from ..base.progress import Progress
from ..base.units import ANGSTROM, EV, KELVIN, SPEED_OF_LIGHT
from ..medium.medium import Medium
from ..theory.fluctuations import emission_weight
from .integrals import atoms_of, check_scf
from .local_fields import LocalFields
from .sites import beside
from .static_response import StaticResponse, displaced

_CENTIMETRE, _DALTON = 1e8 * ANGSTROM, 1822.888486
_WAVENUMBER = 2 * np.pi * SPEED_OF_LIGHT / _CENTIMETRE  # 1 cm⁻¹ in hartree
_STEP = 0.01  # bohr, the length of a displacement; the central difference then errs by about 1e-4
_LARGEST_FORCE = 5e-3  # hartree per bohr; it stretches a bond by about 0.005 Å, which moves its line by 1%
_RESONANT = 0.75  # of the gap between the orbitals
_HESSIAN_SHARE = 0.3  # of the time, roughly


@dataclass(frozen=True, eq=False, repr=False)
class RamanSpectrum:
    """What `raman` returns: one Stokes line for each normal mode, from the lowest up.

    Among degenerate modes only the sum of the intensities has a meaning.

    Attributes:
        laser_energy: in eV.
        wavenumbers: (modes,), harmonic and unscaled, in cm⁻¹.
        displacements: (modes, atoms, 3), of each atom per unit of the normal coordinate Q, in 1/√amu.
        tensors: complex (modes, 3, 3), ∂α/∂Q of the molecule with the medium as its antenna, in Å²/√amu. The row is
            the scattered field and the column the laser's.
        free_tensors: the same without the medium. They are real and symmetric.

    Example:
        >>> from pyscf import gto, scf
        >>> hydrogen = scf.RHF(gto.M(atom="H 0 0 0; H 0 0 0.712", verbose=0)).run()
        >>> qpm.raman(hydrogen, None, 2.33).polarized("z", "x").round(6)
        array([0.])
    """

    laser_energy: float
    wavenumbers: RealArray
    displacements: RealArray
    tensors: ComplexArray
    free_tensors: RealArray

    @property
    def intensities(self) -> RealArray:
        """The Raman activities 45a² + 7γ² + 5δ² in Å⁴/amu, for molecule and medium tumbling together, as in a colloid.

        a, γ and δ measure a tensor's isotropic, anisotropic and antisymmetric parts.
        """
        return _activities(self.tensors)

    @property
    def free(self) -> RealArray:
        """The activities without the medium, in Å⁴/amu."""
        return _activities(self.free_tensors)

    def polarized(self, incident: ArrayLike, scattered: ArrayLike, *, free: bool = False) -> RealArray:
        """The activities 45·|scattered†·tensor·incident|² of a sample that is held still, in Å⁴/amu.

        Each polarization is "x", "y", "z" or three numbers, which may be complex.
        """
        into = checks.direction("incident", incident, real=False)
        out = checks.direction("scattered", scattered, real=False)
        return 45 * abs((self.free_tensors if free else self.tensors) @ into @ out.conj()) ** 2

    def cross_sections(self, temperature: float = 0.0, *, free: bool = False) -> RealArray:
        """dσ/dΩ of each line at `temperature` (K), in cm²/sr: scattered power, at right angles to the laser's field."""
        thermal = checks.positive("temperature", temperature, or_zero=True) * KELVIN
        omega = self.wavenumbers * _WAVENUMBER
        squares = (self.free if free else self.intensities) / 45 * ANGSTROM**4 / _DALTON
        k = (self.laser_energy * EV - omega) / SPEED_OF_LIGHT
        return k**4 * squares * emission_weight(omega, thermal) / (2 * omega**2) / _CENTIMETRE**2

    def __repr__(self) -> str:
        gain = self.intensities.sum() / self.free.sum()
        lines = "1 line" if len(self.wavenumbers) == 1 else f"{len(self.wavenumbers)} lines"
        return f"RamanSpectrum({lines} at {self.laser_energy:g} eV, enhanced {gain:.3g} times)"


def raman(
    mf: Any,
    medium: Medium | None,
    laser_energy: float,
    *,
    hessian: ArrayLike | None = None,
    tol: float = 1e-4,
    progress: bool = True,
) -> RamanSpectrum:
    """The surface-enhanced Raman spectrum of a molecule where it is, and that of the free molecule.

    By reciprocity, a line's amplitude is the change along its mode of the molecule's response between two potentials:
    the local one at the laser's frequency, and that at the scattered one. They enter by integrals, with all their
    gradients. The molecule's own response is static, as in Placzek's theory, so there is no resonance Raman. Its modes
    are those of the free molecule; charge transfer and its own image are left out.

    The cost is one Hessian and two ground states for each mode.

    Args:
        mf: PySCF's converged RHF, UHF, RKS or UKS of the free molecule, at a minimum of its energy.
        medium: from `build`, `combine` or `on_substrate`, in the molecule's coordinates; or None for no medium.
            Intensities count per unit of the field in its host or solvent, as that would be with no particle or cavity.
        laser_energy: the photon energy in eV.
        hessian: (atoms, atoms, 3, 3) in atomic units, as from `mf.Hessian().kernel()`, if it is known already.
        tol: the relative error allowed in the medium's charges and dipoles.
        progress: whether a run of more than two seconds shows a bar on standard error.

    Returns:
        The `RamanSpectrum`, with `wavenumbers`, `intensities`, and `free` for the molecule alone.

    Example:
        >>> from pyscf import gto, scf
        >>> hydrogen = scf.RHF(gto.M(atom="H 0 0 7; H 0 0 7.712", verbose=0)).run()
        >>> qpm.raman(hydrogen, qpm.build("wfq", qpm.builders.icosahedron("Na", 1)), 2.33)
        RamanSpectrum(1 line at 2.33 eV, enhanced 7.28 times)
    """
    _check_molecule(mf)
    laser, tol = checks.energies(checks.positive("laser_energy", laser_energy))[0], checks.relative_error("tol", tol)
    mf, mol = mf.remove_soscf(), mf.mol
    medium = None if medium is None else beside(medium, atoms_of(mol), "raman")
    electrons, density = StaticResponse(mf), np.asarray(mf.make_rdm1())
    _check_laser(laser, electrons.gaps / EV)

    with Progress("Raman spectrum", progress) as bar:
        wavenumbers, modes = _normal_modes(mf, hessian, bar)
        omega = laser * EV - np.append(0, wavenumbers) * _WAVENUMBER
        if omega[-1] <= 0:
            raise InputError(f"a photon of {laser:g} eV cannot excite the vibration at {wavenumbers[-1]:.0f} cm⁻¹")
        bar.advance(_HESSIAN_SHARE, "local fields")
        light = LocalFields(medium, mol, density.reshape(-1, mol.nao, mol.nao).sum(axis=0), omega, tol)
        changes, slopes = electrons.changes(light.potentials(mol, 0 * modes[0])), []
        for done, mode in enumerate(modes):
            bar.advance(_HESSIAN_SHARE + (1 - _HESSIAN_SHARE) * done / len(modes), f"mode {done + 1} of {len(modes)}")
            step, guess, sides = _STEP / np.linalg.norm(mode), density, []
            for displacement in (step * mode, -step * mode):
                moved = displaced(mf, displacement, guess)
                potentials = light.potentials(moved.mol, displacement)
                sides.append(StaticResponse(moved).response(potentials, changes, light.count))
                guess = 2 * density - moved.make_rdm1()
            slopes.append((sides[0] - sides[1]) / (2 * step * ANGSTROM**2))
    responses = np.array(slopes)
    tensors = light.weights[1:].mT @ responses @ light.weights[0, : light.count]
    return RamanSpectrum(float(laser), wavenumbers, modes, tensors, responses[:, :3, :3])


def _activities(tensors: Array) -> RealArray:
    mean = np.linalg.trace(tensors) / 3
    symmetric, antisymmetric = (tensors + tensors.mT) / 2 - mean[:, None, None] * np.eye(3), (tensors - tensors.mT) / 2
    return 45 * abs(mean) ** 2 + 1.5 * (7 * abs(symmetric) ** 2 + 5 * abs(antisymmetric) ** 2).sum(axis=(1, 2))


def _check_molecule(mf: Any) -> None:
    check_scf(mf, "raman", finished=True)
    if hasattr(mf, "with_solvent") or hasattr(mf, "mm_mol"):
        raise InputError("raman needs the free molecule, whose Hessian is known; give it without embed or a solvent")
    if mf.istype("ROHF"):
        raise InputError("PySCF has no Hessian for ROHF or ROKS; use UHF or UKS")
    if 0 in mf.mol.nelec:
        raise InputError("PySCF has no Hessian for a molecule whose electrons all have one spin")
    if mf.mol.natm < 2 or not mf.mol.atom_charges().all():
        raise InputError("raman needs at least two atoms, and no ghost atoms")


def _check_laser(laser: float, gaps: RealArray) -> None:
    if len(gaps) == 0 or gaps.min() <= 0:
        raise InputError("raman needs empty orbitals that all lie above the occupied ones; try a larger basis")
    if laser > _RESONANT * gaps.min():
        warn(
            f"the laser, at {laser:g} eV, comes near the molecule's orbital gap of {gaps.min():.2f} eV, but resonance "
            "Raman scattering is left out",
            ApproximationWarning,
        )


def _normal_modes(mf: Any, hessian: ArrayLike | None, bar: Progress) -> tuple[RealArray, RealArray]:
    """The wavenumbers and the displacements of the modes that are stable."""
    from pyscf.hessian.thermo import harmonic_analysis

    if (force := abs(mf.Gradients().kernel()).max()) > _LARGEST_FORCE:
        warn(
            f"the molecule is not at a minimum: a force of {force:.2g} hartree/bohr remains, so its modes are rough; "
            "optimise its geometry with the same method and basis",
            ApproximationWarning,
        )
    bar.advance(_HESSIAN_SHARE / 10, "normal modes")
    curvature = mf.Hessian().kernel() if hessian is None else checks.real_array("hessian", hessian)
    if curvature.shape != (shape := (mf.mol.natm, mf.mol.natm, 3, 3)):
        raise InputError(f"hessian must have the shape {shape}, not {curvature.shape}")
    found = harmonic_analysis(mf.mol, curvature, imaginary_freq=False)
    stable = found["freq_wavenumber"] > 0
    if not stable.any():
        raise InputError("the molecule has no stable vibration; optimise its geometry")
    if not stable.all():
        warn(
            f"the molecule is at a saddle point; its {(~stable).sum()} unstable modes are left out",
            ApproximationWarning,
        )
    return found["freq_wavenumber"][stable], found["norm_mode"][stable]
