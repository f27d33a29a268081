"""Small molecules, and their calculations."""

from functools import cache

import numpy as np
from pyscf import gto, scf

from qpmlib.medium.medium import source_positions
from qpmlib.units import ANGSTROM

# In Å, at the minima of RHF/STO-3G.
SHAPES = {
    "H2": ("HH", [[0, 0, 0], [0, 0, 0.7122]]),
    "Li2": (["Li", "Li"], [[0, 0, 0], [0, 0, 2.698]]),
    "H2O": ("OHH", [[0, 0, 0], [0, 0.7581, 0.6358], [0, -0.7581, 0.6358]]),
    "H2CO": ("OCHH", [[0, 0, 0], [0, 0, 1.2167], [0, 0.9264, 1.8124], [0, -0.9264, 1.8124]]),
}


def mole(name, at=(0, 0, 0), rotation=None, basis="sto-3g", **options):
    symbols, positions = SHAPES[name]
    positions = np.array(positions) @ (np.eye(3) if rotation is None else rotation).T + at
    return gto.M(atom=list(zip(symbols, positions, strict=True)), basis=basis, verbose=0, **options)


@cache
def ground(name, at=(0, 0, 0)):
    return scf.RHF(mole(name, at)).run(conv_tol=1e-12)


@cache
def excited(name, at=(0, 0, 0), nstates=3):
    return ground(name, at).TDA().run(nstates=nstates, conv_tol=1e-8)


def above(medium, gap):
    """The place `gap` Å above the topmost source."""
    sites = source_positions(medium) / ANGSTROM
    return tuple(sites[sites[:, 2].argmax()] + [0, 0, gap])


def kohn_sham(kind, xc):
    def make(mol):
        mf = kind(mol, xc=xc)
        mf.grids.level = 0
        return mf

    return make
