"""One small medium of each model, and some in a host or a magnetic field."""

import tempfile
from functools import cache
from pathlib import Path

from helpers import alloy
from molecular_helpers import TRIMER

import qpmlib as qpm
from qpmlib.builders import graphene_disk, icosahedron, perturb
from qpmlib.geometry.shapes import spheroid_mesh
from qpmlib.models.registry import MODELS

_POTENTIAL = """@COORDINATES
2
AA
O 0.0 0.0 0.0 1
O 0.5 1.0 3.0 2
@MULTIPOLES
ORDER 0
2
1 0.2
2 -0.2
@POLARIZABILITIES
ORDER 1 1
2
1 5.0 0.3 0.1 6.0 0.2 7.0
2 6.0 0.0 0.4 5.0 0.0 4.0
EXCLISTS
2 1
1
2
"""


def _embedding():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pair.pot")
        path.write_text(_POTENTIAL)
        return qpm.build("pe", path)


_MEDIA = {
    "pe": _embedding,
    "wfq": lambda: qpm.build("wfq", graphene_disk(8)),
    "wfqfmu": lambda: qpm.build("wfqfmu", perturb(alloy(1), 0.1)),
    "dim": lambda: qpm.build("dim", perturb(icosahedron("Ag", 1), 0.1)),
    "bem": lambda: qpm.build("bem", spheroid_mesh(10, 30, 180), permittivity="Ag"),
    "host": lambda: qpm.build("wfqfmu", icosahedron("Ag", 1), host=1.77),
    "magnetic": lambda: qpm.in_magnetic_field(qpm.build("drf", TRIMER), 3e4, (1, 2, 3)),
}
NAMES = [*MODELS, "host", "magnetic"]


@cache
def example(name):
    return _MEDIA[name]() if name in _MEDIA else qpm.build(name, TRIMER)
