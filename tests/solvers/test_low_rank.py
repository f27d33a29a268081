"""An operator of low rank must be found whole, and one of high rank must be left as it is."""

import numpy as np
import pytest

import qpmlib as qpm
from qpmlib.builders import icosahedron
from qpmlib.coulomb import DenseCoulomb
from qpmlib.coulomb.blocks import Sites
from qpmlib.coulomb.images import matrix_free_images
from qpmlib.solvers.low_rank import spanning
from qpmlib.solvers.rough import RoughProduct, strongest_parts


@pytest.mark.parametrize("rank", [1, 30, 110])
def test_the_range_is_spanned_or_refused(rank):
    random = np.random.default_rng(rank)
    factor = random.normal(size=(200, rank))

    def products(count):
        return factor @ random.normal(size=(rank, count))

    columns = spanning(products, 0, 1e-12, 150)
    span = np.linalg.qr(columns)[0]
    assert rank <= columns.shape[1] <= rank + 5
    assert abs(factor - span @ span.T @ factor).max() < 1e-10  # rounding
    assert (spanning(products, 0, 1e-12, 60) is None) == (rank > 100)


def test_a_rough_product_keeps_an_image_and_an_operator_of_full_rank():
    held = qpm.on_substrate(qpm.build("wfqfmu", icosahedron("Ag", 3)), "Au", gap=3.0)
    rows = np.random.default_rng(1).normal(size=(6, held.size)).astype(np.float32)
    (image,) = held.environments[0].operators
    errors, nothing = [], DenseCoulomb.of(np.zeros((held.size, held.size)))
    for operator in image, DenseCoulomb.of(held.coulomb.matrix()):
        exact = rows @ operator.matrix()
        found = RoughProduct(nothing, [operator]).apply(rows.astype(np.complex64), np.ones((len(rows), 1)))
        errors.append(np.linalg.norm(found - exact) / np.linalg.norm(exact))
    # The image has lost its parts below 1e-5 of its norm. The other has only been rounded to single precision.
    assert errors[1] < 1e-6 < errors[0] < 1e-4


@pytest.mark.parametrize("shells", [3, 4])  # the smaller cluster's images are whole, and the larger one's are factored
def test_a_rough_product_weighs_each_image_and_an_operator_of_full_rank(shells):
    held = qpm.on_substrate(qpm.build("wfqfmu", icosahedron("Ag", shells)), "Au", gap=3.0, layers=[("SiO2", 10.0)])
    images, random = held.environments[0].operators, np.random.default_rng(1)
    operators = [images[0], DenseCoulomb.of(held.coulomb.matrix()), *images[1:]]
    ranks = [len(one.signs) if one else None for one in map(strongest_parts, operators)]
    assert ranks.pop(1) is None and max(ranks) < held.size / 6
    rows, strengths = (random.normal(size=(6, width, 2)) @ [1, 1j] for width in (held.size, len(operators)))
    exact = rows @ held.coulomb.matrix()
    exact += sum(own[:, None] * rows @ one.matrix() for own, one in zip(strengths.T, operators, strict=True))
    found = RoughProduct(held.coulomb, operators).apply(rows.astype(np.complex64), strengths)
    assert np.linalg.norm(found - exact) < 1e-4 * np.linalg.norm(exact)  # each image has lost its parts below 1e-5


@pytest.mark.slow
def test_an_image_that_is_not_stored_is_cut_down_within_its_own_roughness():
    places = icosahedron("Ag", 4).positions * qpm.units.ANGSTROM
    widths = np.full(len(places), 2.5)
    image = matrix_free_images(Sites(places, widths, places, widths), places[:, 2].min() - 6)
    rows = np.random.default_rng(1).normal(size=(200, image.size)).astype(np.float32)
    found, uncut = rows @ strongest_parts(image).matrix(), image.within(1e-2).apply(rows)
    assert np.linalg.matrix_rank(found, rtol=1e-6) < np.linalg.matrix_rank(uncut, rtol=1e-6)
    assert np.linalg.norm(found - uncut) < 1e-3 * np.linalg.norm(uncut)  # a tenth of what the mesh may err by
