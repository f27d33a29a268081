import base64
import json
import re

import numpy as np
import pytest

import qpmlib as qpm
from qpmlib.builders import icosahedron, sphere
from qpmlib.report.display import medium_html, modes_html
from qpmlib.report.viewer import MOST_SPHERES


def drawn(view):
    """Positions relative to the farthest, and colours."""
    scene = json.loads(re.search(r"const scene = (.*);", view.html)[1])
    sites = np.frombuffer(base64.b64decode(scene["sites"]), "<i2").reshape(-1, 4).astype(int)
    colours = np.array([style["colour"] for style in scene["styles"]])[sites[:, 3]]
    return sites[:, :3] / np.linalg.norm(sites[:, :3], axis=1).max(), colours


def test_a_view_has_the_atoms_in_place_and_red_for_positive():
    atoms = icosahedron("Ag", 1)
    heights = atoms.positions[:, 2]
    positions, colours = drawn(qpm.view(qpm.build("wfqfmu", atoms), heights))
    expected = atoms.positions / np.linalg.norm(atoms.positions, axis=1).max()
    assert abs(positions - expected).max() < 1e-4  # two bytes a coordinate
    assert np.array_equal(np.sign(colours[:, 0] - colours[:, 2]), np.sign(heights.round(6)))


def test_a_large_particle_is_drawn_as_its_surface():
    positions, _ = drawn(qpm.view(sphere("Ag", 45)))
    assert 1000 < len(positions) <= MOST_SPHERES and np.linalg.norm(positions, axis=1).min() > 0.8


def test_a_large_sheet_is_thinned_evenly():
    positions, _ = drawn(qpm.view(qpm.builders.graphene_disk(200)))
    inner = (np.linalg.norm(positions, axis=1) < 0.5).mean()
    assert MOST_SPHERES / 2 < len(positions) <= MOST_SPHERES and inner == pytest.approx(0.25, abs=0.02)  # by area


@pytest.mark.parametrize(("values", "cause"), [(np.ones(3), "each of 13 sites"), (np.ones(13) * 1j, r"\.imag")])
def test_values_that_do_not_fit(values, cause):
    with pytest.raises(qpm.InputError, match=cause):
        qpm.view(icosahedron("Ag", 1), values)


def test_a_medium_shows_its_parameters_as_text():
    shown = medium_html(qpm.build("wfq", sphere("Na", 5), source="<b>mine</b>"))
    assert "Na15" in shown and "relaxation_time" in shown and "&lt;b&gt;mine" in shown and "<b>" not in shown


def test_modes_show_the_line_where_the_spectrum_peaks():
    medium = qpm.build("wfq", sphere("Na", 8))
    modes, energies = qpm.modes(medium), np.arange(2, 5, 0.01)
    peak = energies[qpm.polarizability(medium, energies)[:, 2, 2].imag.argmax()]
    first = float(re.search(r"<td.*?>(.*?)<", modes_html(modes))[1])
    assert first == pytest.approx(peak, abs=0.02)  # two steps of the grid
    assert "0 of 118" in modes_html(modes.eigenvalue_filter(50, 60))
