"""A whole spectrum on a substrate against that of the free particle: from the structure to the result, warm.

A perfect cluster is the hardest case. Light excites a fortieth of an icosahedron's modes, and over a substrate three
quarters. One that is tilted loses all its mirror planes, and a plate lies wholly beside its image.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from ase import Atoms
from timing import Measurement, seconds

import qpmlib as qpm
from qpmlib.builders import graphene_disk, icosahedron, perturb, sphere

SUBSTRATES = {
    "ε = 2.25": {"material": 2.25},
    "glass": {"material": "glass"},
    "gold": {"material": "Au"},
    "silica on gold": {"material": "Au", "layers": [("SiO2", 10.0)]},
}
LONG, FEW_TURNS, TURNS = 0.5, 3, 9  # a job of more seconds than the first figure is timed less often

warnings.simplefilter("ignore", qpm.RangeWarning)


def _lying_disk(radius: float) -> Atoms:
    atoms = graphene_disk(radius)
    atoms.positions = atoms.positions[:, [1, 2, 0]]
    return atoms


def _tilted() -> Atoms:
    atoms = icosahedron("Ag", 6)
    atoms.rotate(20, (1, 2, 3))
    return atoms


def _plate() -> Atoms:
    atoms = sphere("Ag", 32)
    return atoms[abs(atoms.positions[:, 2] - atoms.positions[:, 2].mean()) < 2.5]


def compare(
    name: str, make: Callable[[], Any], energies: np.ndarray, gap: float, tol: float, labels: list[str]
) -> Iterator[Measurement]:
    structure = make()
    options = {"permittivity": "Au"} if isinstance(structure, qpm.Mesh) else {}
    build = partial(qpm.build, "bem" if options else qpm.default_model(structure), structure, **options)

    def spectrum(substrate: dict[str, Any] | None) -> None:
        medium = build() if substrate is None else qpm.on_substrate(build(), gap=gap, **substrate)
        qpm.polarizability(medium, energies, tol, progress=False)

    spectrum(None)
    for label in labels:
        # The two take turns, so that a change in the machine's speed meets both. The best times count, since a free
        # job that has to wait for fresh memory would flatter the ratio.
        pair = partial(spectrum, None), partial(spectrum, SUBSTRATES[label])
        times = [list(map(seconds, pair))]
        times += [list(map(seconds, pair)) for _ in range((TURNS if times[0][0] < LONG else FEW_TURNS) - 1)]
        free, held = np.min(times, axis=0).tolist()
        yield Measurement(name, f"time on {label}, over free", held / free, None, 3, {"held_s": held, "free_s": free})


_VISIBLE, _PLASMON, _INFRARED = np.linspace(1.5, 4.5, 301), np.linspace(3, 4, 51), np.linspace(0.2, 1, 401)
_ALL, _CLEAR = list(SUBSTRATES), ["ε = 2.25", "glass"]


def _job(make: Callable[[], Any], energies: np.ndarray, gap: float, tol: float, labels: list[str]) -> Callable:
    return partial(compare, make=make, energies=energies, gap=gap, tol=tol, labels=labels)


JOBS = {
    "sphere-held": _job(partial(qpm.sphere_mesh, 50), _VISIBLE, 5.0, 1e-6, _ALL),
    "Ag147-held": _job(partial(icosahedron, "Ag", 3), _VISIBLE, 3.0, 1e-6, _ALL),
    "Ag147-rattled-held": _job(lambda: perturb(icosahedron("Ag", 3), 0.05), _VISIBLE, 3.0, 1e-6, _ALL),
    "Ag561-held": _job(partial(icosahedron, "Ag", 5), _VISIBLE, 3.0, 1e-6, _ALL),
    "Ag923-tilted-held": _job(_tilted, _VISIBLE, 3.0, 1e-6, ["glass"]),
    "Ag1169-plate-held": _job(_plate, _VISIBLE, 3.0, 1e-6, ["glass"]),
    "GD10-held": _job(partial(_lying_disk, 50), _INFRARED, 3.0, 1e-6, _CLEAR),
    "GD10-rattled-held": _job(lambda: perturb(_lying_disk(50), 0.01), _INFRARED, 3.0, 1e-6, _CLEAR),
}
# All but the first of these are matrix-free.
LARGE_JOBS = {
    "Ag2057-held": _job(partial(icosahedron, "Ag", 8), _VISIBLE, 3.0, 1e-6, _ALL),
    "GD20-held": _job(partial(_lying_disk, 100), _INFRARED, 3.0, 1e-6, _CLEAR),
    "Ag2057-rattled-held": _job(lambda: perturb(icosahedron("Ag", 8), 0.05), _PLASMON, 3.0, 1e-3, _ALL),
}
