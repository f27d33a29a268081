"""The smoothed density of `plots.charges`."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from ase import Atoms

import qpmlib as qpm


def drawn(structure, values, smooth):
    """The colour values, and the height z of the disc or triangle that has each."""
    shapes = qpm.plots.charges(structure, values, view="yz", smooth=smooth).collections[-1]
    plt.close()
    return np.asarray(shapes.get_array()), shapes.get_offsets()[:, 1]


def test_smoothing_uncovers_a_plasmon():
    disk = qpm.build("wfq", qpm.builders.graphene_disk(20), relaxation_time=170)
    charges = qpm.induced_sources(disk, 0.6, progress=False)[0].imag
    raw, smoothed = (np.mean(np.multiply(*drawn(disk, charges, smooth)) > 0) for smooth in (False, True))
    assert raw < 0.7 and smoothed > 0.95  # the share of atoms whose sign is that of their half of the disk


@pytest.mark.parametrize("atoms", [Atoms("Ag"), qpm.builders.icosahedron("Ag", 1), qpm.builders.sphere("Ag", 30)])
def test_a_constant_stays_as_it_is(atoms):
    assert np.allclose(drawn(atoms, np.full(len(atoms), 2.5), True)[0], 2.5)


def test_a_mesh_is_not_smoothed():
    mesh = qpm.sphere_mesh(10, 80)
    values = np.random.default_rng(0).normal(size=len(mesh))
    assert np.array_equal(drawn(mesh, values, True)[0], drawn(mesh, values, False)[0])
