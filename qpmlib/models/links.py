"""The links along which charge flows between atoms. Atomic units."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit, log_expit

from ..base import checks
from ..base.arrays import BoolArray, IntArray, RealArray
from ..base.errors import InputError, InputWarning, warn
from ..materials.susceptibility import Susceptibility
from ..medium.couplings import Laplacian
from ..medium.medium import Term

# Links weaker than this share of a bond are dropped. Metals tunnel far: a cut at two bonds errs by 4e-4 on Ag147.
_WEAKEST_LINK = 1e-10
_SAMPLED_ATOMS, _BYTES_PER_LINK = 20, 170  # for the estimate of memory, which peaks while the graph is made


def link_weight(length: RealArray, law: RealArray) -> RealArray:
    """Area over length, times a Fermi function of the length. `law` is area, steepness, reach and bond length."""
    area, steepness, reach, bond = law
    return area / length * expit(-steepness * (length / (reach * bond) - 1))


def find_links(tree: KDTree, kinds: IntArray, laws: RealArray) -> tuple[IntArray, RealArray, RealArray]:
    """The linked pairs (m, 2), their lengths and their weights. `laws` (4, kinds, kinds) has each pairing's law."""
    _, steepness, reach, bond = laws
    # Past this length the Fermi function alone has fallen by _WEAKEST_LINK.
    longest = reach * bond * (1 - (np.log(_WEAKEST_LINK) + log_expit(-steepness * (1 / reach - 1))) / steepness)
    sampled = tree.query_ball_point(tree.data[:: 1 + tree.n // _SAMPLED_ATOMS], longest.max(), return_length=True)
    count = tree.n * sampled.mean() / 2
    checks.memory(f"linking {tree.n:,} atoms", _BYTES_PER_LINK * count, "use fewer atoms, or the model bem")
    links = tree.query_pairs(longest.max(), output_type="ndarray")
    a, b = kinds[links].T
    lengths = np.linalg.norm(tree.data[links[:, 0]] - tree.data[links[:, 1]], axis=1)
    weights = link_weight(lengths, laws[:, a, b])
    kept = weights > _WEAKEST_LINK * link_weight(bond, laws)[a, b]
    return links[kept], lengths[kept], weights[kept]


def conduction(links: IntArray, weights: RealArray, atoms: BoolArray, drude: Susceptibility) -> list[Term]:
    """The term of the carriers that belong to `atoms`, on the links that have weight. There may be no such link."""
    own = weights > 0
    if not own.any():
        return []
    member = atoms.copy()  # a lone atom is kept, as a piece of its own
    member[links[own]] = True
    local = np.cumsum(member) - 1
    graph = Laplacian.from_links(int(member.sum()), local[links[own]], weights[own])
    return [Term(np.flatnonzero(member), graph, drude)]


def check_conduction(terms: list[Term]) -> None:
    """Warn if no charge can flow, and refuse if nothing else responds either."""
    if not any(term.conducts() for term in terms):
        cause = "no two atoms are close enough to conduct (are the coordinates in Å?)"
        if not terms:
            raise InputError(cause)
        warn(f"{cause}, so only the interband dipoles respond", InputWarning)
