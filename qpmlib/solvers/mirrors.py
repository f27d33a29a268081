"""Finding a medium's mirror planes, and the combinations of its sources that are even or odd under each.

Cotton's "Chemical Applications of Group Theory" (chapter 6) describes such symmetry-adapted combinations. Only planes
at right angles to each other are used, since then every combination simply has a sign for each.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree

from ..base.arrays import IntArray, RealArray, unit_vectors
from ..base.threads import thread_map
from ..coulomb import Coulomb
from ..medium.medium import Medium, dipole_sources, source_positions

ROUNDING = 1e-11  # a relative asymmetry that counts as none
_SAME_PLACE = 1e-8  # bohr
_MOST_IMAGES = 120  # of one site; no point group has more
_FEW_SITES = 8


class Mirror(NamedTuple):
    """A plane through the centre of the sources, and the site into which it reflects each charge and each dipole.

    It is `broken` if the medium has it but the environment does not, as a level plane above a substrate.
    """

    normal: RealArray
    charges: IntArray
    dipoles: IntArray
    broken: bool = False

    def reflect(self, medium: Medium, sources: RealArray) -> RealArray:
        charges, dipoles = medium.split(sources)
        turned = dipoles - 2 * np.outer(dipoles @ self.normal, self.normal)
        return np.append(charges[self.charges], turned[self.dipoles])


class Combinations(NamedTuple):
    """The sources of one sector.

    Attributes:
        rows: (m, n), orthonormal. Each is a source with its images, added or subtracted.
        firsts: (m, n). Each holds that first source alone, scaled to stand for the whole row in a product with a
            symmetric operator and any combination of the same signs.
        labels: (m,), which tell the signs under the broken mirrors. T couples no two rows whose labels differ.
    """

    rows: sparse.csr_array
    firsts: sparse.csr_array
    labels: IntArray


def mirrors_of(medium: Medium, operators: list[Coulomb], with_broken: bool = False) -> list[Mirror]:
    """Up to three planes, at right angles, that change neither T, nor any B, nor these operators.

    `with_broken` adds planes that change the operators alone, and lists them first.
    """
    mirrors, count = list(_of_sites(medium)), len(medium.charge_positions)
    # A term that moves only some of a dipole's components would not survive the change of axes.
    if not mirrors or any((np.bincount((t.sources[t.sources >= count] - count) // 3) % 3).any() for t in medium.terms):
        return []
    # The places do not settle it: an alloy's atoms differ, and a substrate lies on one side. A random vector does.
    trial = np.random.default_rng(0).normal(size=medium.size)
    trials = np.array([trial, *(mirror.reflect(medium, trial) for mirror in mirrors)])
    of_coulomb, *of_operators = thread_map(lambda one: one.apply(trials), [medium.coulomb, *operators])
    of_medium = [of_coulomb]
    for term in medium.terms:
        of_medium.append(np.zeros(trials.shape))
        of_medium[-1][:, term.sources] = term.coupling.apply(trials[:, term.sources])
    chosen: list[Mirror] = []
    for broken in (False, True) if with_broken else (False,):
        for row, mirror in enumerate(mirrors, 1):
            if all(abs(mirror.normal @ other.normal) < ROUNDING for other in chosen) and all(
                abs(mirror.reflect(medium, result[0]) - result[row]).max() <= ROUNDING * abs(result).max()
                for result in (of_medium if broken else of_medium + of_operators)
            ):
                chosen.insert(0, mirror._replace(broken=broken))
    return chosen


def _of_sites(medium: Medium) -> Iterator[Mirror]:
    """The planes that take sites to sites. Each moves one of any three that span space, to a site just as far out."""
    sites = source_positions(medium)
    sites = across = sites - sites.mean(axis=0)
    radii, normals = np.linalg.norm(sites, axis=1), np.empty((0, 3))
    for _ in range(3):
        far = np.vecdot(across, across).argmax()
        across = across - np.outer(across @ unit_vectors(across[far]), unit_vectors(across[far]))
        steps = sites[abs(radii - radii[far]) < _SAME_PLACE][: 2 * _MOST_IMAGES] - sites[far]
        normals = np.vstack([normals, unit_vectors(steps[np.linalg.norm(steps, axis=1) > _SAME_PLACE])])
    normals = normals[~np.tril(abs(normals @ normals.T) > 1 - ROUNDING, -1).any(axis=1)]
    if len(normals) == 0:
        return
    # Most candidates fail, and a few sites show that for all of them at once.
    few = sites[:: 1 + len(sites) // _FEW_SITES, None]
    found = KDTree(sites).query(few - 2 * np.vecdot(few, normals)[..., None] * normals)[0] < _SAME_PLACE
    normals = normals[found.all(axis=0)]
    trees = [KDTree(own) for own in np.split(sites, [len(medium.charge_positions)])]
    # Planes across the axes come first, since light along an axis then drives a single sector.
    for normal in sorted(normals, key=lambda normal: -abs(normal).max()):
        twins = []
        for tree in trees:
            images = tree.data - 2 * np.outer(tree.data @ normal, normal)
            twins.append(tree.query(images, distance_upper_bound=_SAME_PLACE)[1])
            if not np.array_equal(np.sort(twins[-1]), np.arange(tree.n)):
                break
        else:
            yield Mirror(normal, *twins)


def combinations(medium: Medium, mirrors: list[Mirror]) -> Iterator[Combinations]:
    """Those of each choice of signs under the unbroken mirrors, if it has any. The broken mirrors must come first."""
    count, size = len(medium.charge_positions), medium.size
    # Dipoles are taken along axes that include the normals, so that a mirror only moves sources and changes signs.
    axes = np.linalg.qr(np.array([mirror.normal for mirror in mirrors]).T, mode="complete")[0].T
    turn = sparse.kron(sparse.eye_array((size - count) // 3), axes * (abs(axes) > 1e-14), format="csr")
    frame = sparse.block_diag([sparse.eye_array(count), turn], format="csr")
    images, signs = np.arange(size)[None], np.ones((1, size))  # under each product of mirrors
    for axis, mirror in enumerate(mirrors):
        moved = np.append(mirror.charges, dipole_sources(mirror.dipoles, count))
        flipped = np.append(np.ones(count), np.tile(1 - 2 * np.eye(3)[axis], len(mirror.dipoles)))
        images, signs = np.vstack([images, moved[images]]), np.vstack([signs, signs * flipped])
    firsts = np.flatnonzero(images.min(axis=0) == images[0])
    images, signs = images[:, firsts], signs[:, firsts]
    # Hadamard's matrix has the sign of each product of mirrors, in a row for each choice of the mirrors' own signs.
    for choices in np.split(linalg.hadamard(len(images)), 2 ** sum(not mirror.broken for mirror in mirrors)):
        values = choices[..., None] * signs
        # A source that lies in a plane is its own image there, and may cancel itself.
        squares = (values * (images == firsts)).sum(axis=1) * len(images)
        kept, labels = np.nonzero(squares.T)
        if len(kept) == 0:
            continue
        norms = np.sqrt(squares[labels, kept])[:, None]
        entries, starts = values[labels, :, kept] / norms, len(images) * np.arange(len(kept) + 1)
        rows = sparse.csr_array((entries.ravel(), images.T[kept].ravel(), starts), shape=(len(kept), size)) @ frame
        yield Combinations(rows, frame[firsts[kept]] * (len(images) / norms), labels)
