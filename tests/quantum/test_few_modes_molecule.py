import numpy as np
import pytest
import qutip
from qutip.solver.heom import HEOMSolver

import qpmlib as qpm
from qpmlib.builders import dimer, sphere

gto = pytest.importorskip("pyscf.gto")


@pytest.mark.slow
@pytest.mark.filterwarnings("error::qpmlib.ConvergenceWarning")
def test_a_molecule_with_its_own_density_and_losses_agrees_with_heom():
    ground = gto.M(atom="Li 0 0 -1.3; H 0 0 0.3", basis="sto-3g", verbose=0).RHF().run()
    molecule, gap = qpm.Molecule(ground.TDA().run(nstates=3), 1), qpm.build("wfq", dimer(sphere("Na", 5), 12))
    operators, emitters = zip(*molecule.couplings, strict=True)
    hamiltonian = molecule.hamiltonian * (2.9 / molecule.energies[0])  # in tune with the plasmon
    own, times = {"temperature": 300, "quantum_yield": 0.1, "dephasing": 0.02}, np.linspace(0, 30, 16)
    few = qpm.few_modes(gap, emitters, [1.5, 4.5])
    H, jumps = equation = few.master_equation(hamiltonian, operators, **own)
    hierarchy, start = qpm.heom(gap, hamiltonian, molecule.couplings, **own), qutip.Qobj(np.full((2, 2), 0.5))
    exact = HEOMSolver(*hierarchy, 2, options={"progress_bar": ""}).run(start, times).states
    found = [state.ptrace(0) for state in qutip.mesolve(H, equation.state(start), times, jumps).states]
    assert max(abs(a[1, 1] - b[1, 1]) for a, b in zip(found, exact, strict=True)) < 0.01  # half of the fit's error
    assert exact[-1][1, 1].real < 0.3
