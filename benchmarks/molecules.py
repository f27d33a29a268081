"""What a medium adds to the cost of a molecule's calculation. It needs PySCF."""

from collections.abc import Iterator

import numpy as np
from timing import Measurement, seconds, speed_up

import qpmlib as qpm

# In Å, at the minimum of RHF/STO-3G. The nitrogen is lowest, and the other half is the mirror image in y.
_PYRIDINE = [("N", 0, 0), ("C", 1.147, 0.718), ("C", 1.193, 2.104), ("C", 0, 2.810)]
_PYRIDINE += [("H", 2.069, 0.143), ("H", 2.143, 2.622), ("H", 0, 3.893)]


def _pyridine(medium: qpm.Medium, gap: float):  # noqa: ANN202
    """Its ground state, upright and `gap` Å above the topmost atom."""
    from pyscf import gto, scf

    top = medium.atoms.positions[medium.atoms.positions[:, 2].argmax()]
    atoms = [(symbol, top + np.array([0, side, gap + z])) for symbol, y, z in _PYRIDINE for side in sorted({y, -y})]
    return scf.RHF(gto.M(atom=atoms, basis="sto-3g", verbose=0)).run()


def _silver() -> qpm.Medium:
    medium = qpm.build("wfqfmu", qpm.builders.icosahedron("Ag", 3))
    qpm.emitter_rates(medium, [0, 0, 20], [0, 0, 1], 3.0, progress=False)  # loads what is compiled
    return medium


def raman(name: str) -> Iterator[Measurement]:
    """The medium's share is all that the run with it takes beyond the run without."""
    silver = _silver()
    mf, found = _pyridine(silver, 3.0), {}
    shared = seconds(lambda: found.update(hessian=mf.Hessian().kernel()))
    free, whole = (shared + seconds(lambda one=one: qpm.raman(mf, one, 3.5, **found)) for one in (None, silver))
    yield Measurement(name, "pyridine on Ag147, minutes", whole / 60, at_most=10)
    yield Measurement(name, "the medium's share", 1 - free / whole, at_most=0.1, details={"free_s": free})


def scan(name: str) -> Iterator[Measurement]:
    """A separate run is a ground state, three excited states and their rates. Three of them are timed."""
    silver, gaps = _silver(), np.linspace(3, 30, 200)

    def separate(gap: float) -> qpm.EmitterRates:
        return qpm.Molecule(_pyridine(silver, gap).TDA().run(nstates=3)).rates(silver, progress=False)

    def together() -> qpm.EmitterRates:
        molecule = qpm.Molecule(_pyridine(silver, 0).TDA().run(nstates=3))
        return molecule.scan(silver, molecule.centre + np.outer(gaps, [0, 0, 1]), progress=False)

    baseline = len(gaps) * np.mean([seconds(lambda gap=gap: separate(gap)) for gap in gaps[::99]])
    yield speed_up(name, seconds(together), baseline, "200 separate runs", "estimated from three", 10)


JOBS = {"raman": raman, "molecule-scan": scan}
