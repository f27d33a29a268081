"""The eigenpairs of √𝒦, the spectrum as a sum over them, and ways to select among them."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..base import checks
from ..base.arrays import BoolArray, ComplexArray, IntArray, RealArray
from ..base.errors import InputError
from ..base.progress import Progress
from ..base.threads import thread_map
from ..base.units import EV
from ..geometry.mesh import clusters
from ..medium.medium import Medium, check_medium
from ..medium.validity import warn_if_extrapolated
from ..solvers.oscillator_form import BYTES_PER_ORDER_SQUARED, OscillatorForm, basis_for, families
from .caveats import fit_misfit

# Eigenvalues closer than this share of the largest count as one. Coordinates with six decimals split them by less.
_DEGENERATE = 1e-7
_TERMS_AT_ONCE = 2_000_000
_VECTORS_AT_ONCE = 256
_CHECKED_ENERGIES = 141  # at which a fit is compared with its material, if the user names none


def modes(
    medium: Medium,
    axis: ArrayLike = "z",
    *,
    energies: ArrayLike | None = None,
    tol: float = 1e-6,
    progress: bool = True,
) -> "Modes":
    """The free oscillations of a medium: the eigenpairs of the paper's matrix √𝒦.

    The medium must be made of oscillators, so silver and gold need `build(..., oscillators=n)`. It may be in a magnetic
    field; a line that the field splits then appears twice. It may lie on a substrate of constant permittivities, or on
    a bare one that is made of oscillators, whose own lines then join the medium's.

    Args:
        medium: from `build`.
        axis: the direction of the field for which the modes are weighted: "x", "y", "z" or a real vector.
        energies: in eV. If they are given, the modes are those of a reduced model that gives α along the axis to `tol`
            at these energies. That works at any size. Its isolated lines are true bright modes; each of the others
            stands for many.
        tol: the relative error of that reduced model.
        progress: whether a run of more than two seconds shows a bar on standard error.

    Returns:
        The `Modes`, which can be filtered, and summed to a spectrum.

    Example:
        >>> (plasmon,) = qpm.modes(qpm.build("wfq", qpm.builders.graphene_disk(10))).strongest(1)
        >>> plasmon.energies.real.max().round(2)
        np.float64(0.89)
    """
    check_medium(medium)
    direction = checks.direction("axis", axis)
    order = 2 * sum(len(family.term.sources) for family in families(medium))
    if energies is None:
        alternative = "give energies= to get the bright modes from a reduced model, or use polarizability"
        checks.memory(f"finding all {order:,} modes", BYTES_PER_ORDER_SQUARED * float(order) ** 2, alternative)
        basis = None
    else:
        drive, omega = medium.dipole_map @ direction[:, None], checks.energies(energies) * EV
        warn_if_extrapolated(medium, omega)
        basis = basis_for(medium, drive, omega, checks.relative_error("tol", tol), progress)
    with Progress("modes", progress) as bar:
        bar.advance(0.1, "diagonalising")
        system = _Eigensystem(OscillatorForm(medium, basis), direction)
    if energies is None:
        lines = system.eigenvalues.real
        warn_if_extrapolated(medium, lines[lines > system.resolution])
        energies = np.linspace(*medium.spectral_range, _CHECKED_ENERGIES)
    system.misfit = fit_misfit(medium, direction, energies)
    return Modes(system, np.lexsort((system.eigenvalues.imag, system.eigenvalues.real)))


class _Eigensystem:
    """What all selections from one medium's modes share. Atomic units; the conserved charges' modes come last."""

    def __init__(self, form: OscillatorForm, direction: RealArray) -> None:
        self.form, self.direction, self.misfit = form, direction, 0.0
        drive = form.project(form.medium.dipole_map @ direction[:, None])[:, 0]
        self.poles = poles = form.poles(drive)
        conserved = form.conserved_eigenvalues()
        self.eigenvalues = np.concatenate([poles.eigenvalues, conserved])
        self.residues = np.pad(poles.excitations * (drive @ poles.shapes)[poles.columns], (0, len(conserved)))
        self.resolution = _DEGENERATE * abs(self.eigenvalues).max()
        # Folding the plane about the imaginary axis lays q on its partner −q*.
        folded = np.column_stack([abs(self.eigenvalues.real), self.eigenvalues.imag])
        self.groups = clusters(folded, self.resolution)

    @cached_property
    def _conserved_shapes(self) -> ComplexArray:
        return self.form.conserved_shapes()

    def vectors(self, indices: IntArray) -> ComplexArray:
        excitable = len(self.poles.eigenvalues)
        ordinary = indices < excitable
        columns, repeats = np.unique(self.poles.columns[indices[ordinary]], return_inverse=True)
        shapes = self.form.to_paper(self.poles.shapes[:, columns])
        shapes = (shapes / np.linalg.norm(shapes, axis=0)).T.copy()
        size = shapes.shape[1]
        vectors = np.empty((len(indices), 2 * size), dtype=complex)  # by rows, which are contiguous
        rows = np.flatnonzero(ordinary)

        def fill(start: int) -> None:
            own, batch = rows[start : start + _VECTORS_AT_ONCE], repeats[start : start + _VECTORS_AT_ONCE]
            for row, shape in zip(own, batch, strict=True):
                vectors[row, :size] = shapes[shape]
                np.multiply(vectors[row, :size], 1j * self.eigenvalues[indices[row]], out=vectors[row, size:])

        thread_map(fill, range(0, len(rows), _VECTORS_AT_ONCE))
        if not ordinary.all():
            conserved = self._conserved_shapes[:, indices[~ordinary] - excitable]
            conserved = (conserved / np.linalg.norm(conserved, axis=0)).T
            vectors[~ordinary] = np.hstack([conserved, 1j * self.eigenvalues[indices[~ordinary], None] * conserved])
        return vectors.T


class Modes:
    """Eigenpairs of √𝒦 in order of Re q. `qpmlib.modes` returns them all, and each filter a subset.

    An eigenvalue q belongs to a motion exp(iqt), and adds (I − iωA)/(ω² − q²) = −iA/(ω + q) to the polarizability
    along the axis. It comes with a partner −q*. Among degenerate modes only the sums of I and A have meaning.
    Filters keep or drop a whole group: an eigenspace together with its partner.

    Args:
        system, indices: all the eigenpairs, and those that are kept. `modes` and the filters supply them.

    Example:
        >>> every = qpm.modes(qpm.build("wfq", qpm.builders.graphene_disk(10)))
        >>> few = every.contribution_filter(0.01, np.linspace(0, 2, 101))
        >>> len(few) < len(every) / 5
        True
    """

    def __init__(self, system: _Eigensystem, indices: IntArray) -> None:
        self._system, self._indices = system, indices
        self._eigenvalues, self._residues = system.eigenvalues[indices], system.residues[indices]

    def __len__(self) -> int:
        return len(self._indices)

    def __repr__(self) -> str:
        return f"Modes({len(self)} of {len(self._system.eigenvalues)}, {self.medium})"

    def _repr_html_(self) -> str:
        from ..report.display import modes_html

        return modes_html(self)

    @property
    def medium(self) -> Medium:
        return self._system.form.medium

    @property
    def axis(self) -> RealArray:
        """The unit vector of the field and of the measured dipole."""
        return self._system.direction

    @property
    def misfit(self) -> float:
        """How far the medium's fitted oscillators miss the material's α, relative to its peak. It is 0 with no fit."""
        return self._system.misfit

    @property
    def energies(self) -> ComplexArray:
        """The eigenvalues q in eV. Im q ≥ 0 is half the width of the line."""
        return self._eigenvalues / EV

    @property
    def intercepts(self) -> ComplexArray:
        """I_k in atomic units. For a weakly damped mode, −Re I_k is half its oscillator strength."""
        return -self._eigenvalues * self._residues

    @property
    def angles(self) -> ComplexArray:
        """A_k in atomic units; I_k = i·q_k·A_k."""
        return 1j * self._residues

    @cached_property
    def groups(self) -> IntArray:
        """A label for each mode, counting from 0, that it shares with its partner and with degenerate modes."""
        return np.unique(self._system.groups[self._indices], return_inverse=True)[1]

    @cached_property
    def vectors(self) -> ComplexArray:
        """The eigenvectors (u, u̇) as columns, (order of √𝒦, len(self)), in atomic units and with |u| = 1.

        u runs through `medium.terms`, within a term through its oscillators, and within those through its sources.
        """
        return self._system.vectors(self._indices)

    def polarizability(self, energies: ArrayLike) -> ComplexArray:
        """These modes' share of α along the axis, in atomic units, at `energies` in eV."""
        return np.concatenate([self._lorentzians(omega) @ self._residues for omega in self._batches(energies)])

    def absorptive(self, energies: ArrayLike) -> RealArray:
        """Σ Im[1/(ω² − q²)]·(Re I + ω Im A), in atomic units. With `dispersive` it adds up to Im α."""
        return np.concatenate([(line.imag * weight.real).sum(axis=1) for line, weight in self._split(energies)])

    def dispersive(self, energies: ArrayLike) -> RealArray:
        """Σ Re[1/(ω² − q²)]·(Im I − ω Re A), in atomic units."""
        return np.concatenate([(line.real * weight.imag).sum(axis=1) for line, weight in self._split(energies)])

    def induced_sources(self, energy: float) -> tuple[ComplexArray, ComplexArray]:
        """These modes' share of the charges (N,) and dipoles (N, 3) that a unit field induces at `energy` in eV."""
        omega = np.array([checks.positive("energy", energy, or_zero=True) * EV])
        poles, form = self._system.poles, self._system.form
        ordinary = self._indices < len(poles.eigenvalues)
        own = self._indices[ordinary]
        x = poles.shapes[:, poles.columns[own]] @ (poles.excitations[own] * self._lorentzians(omega)[0, ordinary])
        return self.medium.split(form.to_sources(form.to_paper(x[:, None]))[:, 0])

    def eigenvalue_filter(self, low: float, high: float) -> "Modes":
        """The paper's EF: the modes with `low` ≤ |Re q| ≤ `high`, in eV."""
        low, high = checks.number("low", low), np.inf if high == np.inf else checks.number("high", high)
        if low > high:
            raise InputError(f"the window's lower end, {low:g} eV, lies above its upper end, {high:g} eV")
        return self._keep((self._group_frequencies >= low * EV) & (self._group_frequencies <= high * EV))

    def intercept_filter(self, threshold: float) -> "Modes":
        """The paper's IF: the eigenspaces whose summed |Re I| exceeds `threshold`, in atomic units."""
        eigenspaces = np.where(self._group_frequencies > 0, 2, 1)
        weights = abs(np.bincount(self.groups, self.intercepts.real)) / eigenspaces
        return self._keep(weights > checks.positive("threshold", threshold, or_zero=True))

    def contribution_filter(self, error: float, energies: ArrayLike) -> "Modes":
        """The groups that matter most, added one at a time until they reproduce these modes' complex α.

        At every one of `energies` (eV) the result is then within `error` times the largest |α| among them.
        """
        error = checks.relative_error("error", error)
        shape = self.groups.max(initial=-1) + 1, len(self)
        membership = sparse.csr_array((self._residues, (self.groups, np.arange(len(self)))), shape)
        contributions = np.hstack([membership @ self._lorentzians(omega).T for omega in self._batches(energies)])
        return self._keep(_select_by_contribution(contributions, error))

    def strongest(self, count: int) -> list["Modes"]:
        """The `count` oscillating groups with the tallest lines, tallest first."""
        forward = self._eigenvalues.real > self._system.resolution
        widths = np.where(forward, np.maximum(self._eigenvalues.imag, self._system.resolution), np.inf)
        heights = np.bincount(self.groups, self._residues.real / widths)
        ranked = np.argsort(-heights)[: min(checks.integer("count", count), np.sum(heights > 0))]
        return [self._keep(np.arange(len(heights)) == group) for group in ranked]

    @cached_property
    def _group_frequencies(self) -> RealArray:
        means = np.bincount(self.groups, abs(self._eigenvalues.real)) / np.bincount(self.groups)
        return np.where(means > self._system.resolution / 2, means, 0)

    def _keep(self, kept_groups: BoolArray) -> "Modes":
        return Modes(self._system, self._indices[kept_groups[self.groups]])

    def _batches(self, energies: ArrayLike) -> list[RealArray]:
        omega = checks.energies(energies) * EV
        return np.array_split(omega, 1 + len(omega) * len(self) // _TERMS_AT_ONCE)

    def _lorentzians(self, omega: RealArray) -> ComplexArray:
        """1/(ω + q), (frequencies, modes). A zero mode has no weight, so any finite value serves for it."""
        return 1 / (omega[:, None] + self._off_zero)

    @cached_property
    def _off_zero(self) -> ComplexArray:
        return np.where(self._eigenvalues == 0, 1j, self._eigenvalues)

    def _split(self, energies: ArrayLike) -> Iterator[tuple[ComplexArray, ComplexArray]]:
        for omega in self._batches(energies):
            yield 1 / (omega[:, None] ** 2 - self._off_zero**2), self.intercepts - 1j * omega[:, None] * self.angles


def _select_by_contribution(contributions: ComplexArray, error: float) -> BoolArray:
    """Which rows of `contributions` (curves, points) to keep, for a largest error of `error` times the largest sum.

    Each step takes the curve that overlaps most with what is still missing. A curve that only cancels another is
    therefore passed over, however large it is, while a ranking by size would have to take both.
    """
    missing = contributions.sum(axis=0)
    allowed = error * abs(missing).max(initial=0)
    curves = np.ascontiguousarray(contributions).view(float)
    overlaps = curves @ curves.T
    with_missing = overlaps.sum(axis=1)
    kept = np.zeros(len(curves), dtype=bool)
    while abs(missing).max() > allowed and not kept.all():
        best = np.argmax(np.where(kept, -1, abs(with_missing)))
        kept[best] = True
        missing = missing - contributions[best]
        with_missing -= overlaps[best]
    return kept
