"""Detecting a polarization catastrophe.

If two sites are too close for their polarizabilities, each polarizes the other more than it is polarized itself, and
the energy has no minimum: T + 1/χ(0) has a negative eigenvalue. A few steps of Lanczos's method from a random start
find the lowest eigenvalue, at the cost of one product with T each.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree

from ..base.arrays import IntArray, RealArray
from ..base.errors import InputError
from ..base.units import ANGSTROM
from .medium import Medium, impedances, static_limit

# After k Lanczos steps a negative mode has gained exp(2k·√(lowest/highest)) on the others. With this exponent it
# would show even if the random start held only 1e-8 of it.
_GAIN = 20.0
_MOST_STEPS = 300
_EXHAUSTED = 1e-10  # a remainder this far below the largest level is rounding error


def check_stability(
    medium: Medium,
    remedy: str,
    excluded: sparse.csr_array | None = None,
    between: int | None = None,
) -> Medium:
    """Return `medium`, whose sources sit on its atoms, or raise the error that names its closest pair.

    `excluded` (atoms, atoms) marks the pairs that do not interact, and so cannot be to blame. If the first
    `between` atoms are known to be stable, and the others too, the pair has one atom from each.
    """
    weights = _growing_mode(medium)
    if weights is None:
        return medium
    # Running the recurrence again spares a stable medium from storing its vectors.
    mode = sum(weight * step[0] for weight, step in zip(weights, _lanczos(medium), strict=False))
    raise InputError(f"polarization catastrophe: {_culprits(medium, np.asarray(mode), excluded, between)}; {remedy}")


def is_stable(medium: Medium) -> bool:
    return _growing_mode(medium) is None


def _growing_mode(medium: Medium) -> RealArray | None:
    """The weight of each Lanczos step in a mode of negative energy, if there is one."""
    diagonal: list[float] = []
    off_diagonal: list[float] = []
    for _, level, remainder in _lanczos(medium):
        diagonal.append(level)
        # The default driver of SciPy 1.15 can fail on Lanczos's repeated levels.
        levels = linalg.eigvalsh_tridiagonal(diagonal, off_diagonal, lapack_driver="sterf")
        if levels[0] <= 0:
            return linalg.eigh_tridiagonal(diagonal, off_diagonal, lapack_driver="stev")[1][:, 0]
        if remainder < _EXHAUSTED * levels[-1] or 2 * len(levels) * np.sqrt(levels[0] / levels[-1]) > _GAIN:
            break
        off_diagonal.append(remainder)
    return None


def _lanczos(medium: Medium) -> Iterator[tuple[RealArray, float, float]]:
    """Tridiagonalise 1/g + T·B in the inner product of B. Yields a step's sources and its two matrix entries."""
    medium = medium if medium.coulomb.stored else medium.at_accuracy(1e-5)  # a sign needs no more
    terms = static_limit(medium).terms
    # A term with negative g also has a negative mass, so its curvature is no instability.
    kept = [pair for pair in zip(terms, impedances(terms, np.zeros(1))[0].real, strict=True) if pair[1] >= 0]
    if not kept:
        return
    owners = np.concatenate([term.sources for term, _ in kept])
    sizes = [len(term.sources) for term, _ in kept]
    stiffness = np.repeat([impedance for _, impedance in kept], sizes)

    def with_image(vector: RealArray) -> tuple[RealArray, RealArray, float]:
        """The vector without the part that B annihilates, B times that, and its norm in the inner product of B."""
        parts = list(zip(kept, np.split(vector[None], np.cumsum(sizes)[:-1], axis=1), strict=True))
        vector = np.hstack([term.coupling.deflate(part) for (term, _), part in parts])[0]
        image = np.hstack([term.coupling.apply(part) for (term, _), part in parts])[0]
        return vector, image, float(np.sqrt(abs(vector @ image)))

    vector, image, norm = with_image(np.random.default_rng(0).standard_normal(len(owners)))
    previous = np.zeros(len(owners))
    for _ in range(_MOST_STEPS):
        vector, image = vector / norm, image / norm
        sources = np.bincount(owners, image, medium.size)
        product = stiffness * vector + medium.coulomb.apply(sources[None])[0, owners]
        level = float(product @ image)
        previous, (vector, image, norm) = vector, with_image(product - level * vector - norm * previous)
        yield sources, level, norm


def _culprits(medium: Medium, mode: RealArray, excluded: sparse.csr_array | None, between: int | None) -> str:
    positions = np.vstack([medium.charge_positions, np.repeat(medium.dipole_positions, 3, axis=0)]) / ANGSTROM
    atoms = medium.atoms
    atom_of = KDTree(atoms.positions).query(positions)[1]
    sites = np.unique(atom_of)
    left, right = (sites, sites) if between is None else (sites[sites < between], sites[sites >= between])

    def name(atom: int) -> str:
        return f"{atom + 1} ({atoms[atom].symbol})"

    distance, pair = _closest_pair(atoms.positions, left, right, excluded)
    text = (
        f"the sources would grow without bound. The closest interacting sites are {name(pair[0])} and "
        f"{name(pair[1])}, counting from 1, which are {distance:.3f} Å apart"
    )
    strongest = int(np.bincount(atom_of, mode**2).argmax())
    return text if strongest in pair else f"{text}, and the growth is strongest at site {name(strongest)}"


def _closest_pair(
    positions: RealArray, left: IntArray, right: IntArray, excluded: sparse.csr_array | None
) -> tuple[float, list[int]]:
    # Among this many neighbours, at least one is neither the site itself nor excluded.
    count = min(2 + (0 if excluded is None else np.diff(excluded.indptr).max()), len(right))
    distances, nearest = KDTree(positions[right]).query(positions[left], k=range(1, count + 1))
    first, second = np.repeat(left, count), right[nearest.ravel()]
    ignored = (first == second) | (False if excluded is None else excluded[first, second] != 0)
    best = np.where(ignored, np.inf, distances.ravel()).argmin()
    return float(distances.flat[best]), sorted([int(first[best]), int(second[best])])
