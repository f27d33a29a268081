import contextlib
import copy
import sys

import ase.io
import numpy as np
import openmm
import pytest
from ase.build import molecule
from hypothesis import given
from hypothesis import strategies as st
from molecular_helpers import PEPTIDE, water_cluster
from openmm import app
from scipy.spatial.transform import Rotation

import qpmlib as qpm
from qpmlib.io.openmm_parameters import _force_field
from qpmlib.units import NANOMETRE

KJ_PER_MOLE = 96.48533212  # in one eV


def by_openmm(path, force_field="amoeba2018.xml"):
    pdb = app.PDBFile(str(path))
    system = _force_field((str(force_field),)).createSystem(
        pdb.topology, polarization="mutual", mutualInducedTargetEpsilon=1e-8, mutualInducedMaxIterations=200
    )
    (force,) = (force for force in system.getForces() if isinstance(force, openmm.AmoebaMultipoleForce))
    alone = openmm.System()  # the bonded forces take far longer to set up than this one to solve
    for _ in pdb.positions:
        alone.addParticle(1)
    force = copy.deepcopy(force)
    alone.addForce(force)
    context = openmm.Context(alone, openmm.VerletIntegrator(1), openmm.Platform.getPlatformByName("Reference"))
    context.setPositions(pdb.positions)
    energy = context.getState(getEnergy=True).getPotentialEnergy()._value / KJ_PER_MOLE
    return np.array(force.getInducedDipoles(context)) * NANOMETRE, energy


def assert_agrees(path, **parameters):
    state, (dipoles, energy) = qpm.equilibrium(qpm.build("amoeba", path, **parameters)), by_openmm(path, **parameters)
    # OpenMM stops its iteration near 1e-8 debye, and its Coulomb constant has ten digits.
    assert state.dipoles == pytest.approx(dipoles, abs=1e-6 * abs(dipoles).max())
    assert state.energy == pytest.approx(energy, rel=1e-7)


def records(atoms, names, residue, size):
    return "".join(
        f"HETATM{atom.index + 1:5} {names[atom.index % size]:^4} {residue} B{atom.index // size + 1:4}    "
        f"{atom.x:8.3f}{atom.y:8.3f}{atom.z:8.3f}  1.00  0.00          {atom.symbol:>2}\n"
        for atom in atoms
    )


def water_records(atoms):
    return records(atoms, ["O", "H1", "H2"], "HOH", 3)


def test_a_water_cluster_agrees_with_openmm(tmp_path):
    (tmp_path / "water.pdb").write_text(water_records(water_cluster()))
    assert_agrees(tmp_path / "water.pdb")


def test_a_peptide_agrees_with_openmm():
    assert_agrees(PEPTIDE)


@pytest.mark.slow
def test_the_mirror_image_in_water_agrees_with_openmm(tmp_path):
    lines = [line for line in PEPTIDE.read_text().splitlines(keepends=True) if not line.startswith("END")]
    mirrored = [f"{line[:30]}{-float(line[30:38]):8.3f}{line[38:]}" if line[:4] == "ATOM" else line for line in lines]
    (tmp_path / "mirror.pdb").write_text("".join(mirrored))
    original, image = (qpm.equilibrium(qpm.build("amoeba", path)) for path in (PEPTIDE, tmp_path / "mirror.pdb"))
    assert image.dipoles * [-1, 1, 1] == pytest.approx(original.dipoles, abs=1e-8)  # only if chiral frames flip
    water = qpm.builders.water.water_shell(tmp_path / "mirror.pdb", 0.4)
    (tmp_path / "wet.pdb").write_text("".join(mirrored) + water_records(water))
    assert_agrees(tmp_path / "wet.pdb")


def test_every_kind_of_frame_agrees_with_openmm(tmp_path):
    # An invented pyramid with one atom for each of the frames that water and peptides lack, and unequal damping.
    names, frames = ["N", "H", "F", "Cl"], ['kz="-2" kx="-3" ky="-4"', 'kz="1" kx="-3" ky="-4"', 'kz="1"', ""]
    moments = 'd1="0.004" d2="-0.003" d3="0.01" q11="1e-4" q21="5e-5" q22="2e-4" q31="-4e-5" q32="7e-5" q33="-3e-4"'
    types = "".join(f'<Type name="{k}" class="{k}" element="{name}" mass="1"/>' for k, name in enumerate(names, 1))
    members = "".join(f'<Atom name="{name.upper()}" type="{k}"/>' for k, name in enumerate(names, 1))
    members += "".join(f'<Bond from="0" to="{k}"/>' for k in (1, 2, 3))
    sites = "".join(
        f'<Multipole type="{k}" {frame} c0="{0.2 * k - 0.5}" {moments}/>'
        f'<Polarize type="{k}" polarizability="{4e-4 * k}" thole="{0.45 - 0.05 * k}"/>'
        for k, frame in enumerate(frames, 1)
    )
    (tmp_path / "own.xml").write_text(
        f'<ForceField><AtomTypes>{types}</AtomTypes><Residues><Residue name="PYR">{members}</Residue></Residues>'
        f"<AmoebaMultipoleForce>{sites}</AmoebaMultipoleForce></ForceField>"
    )
    shape = np.array([(0, 0, 0), (0.9, 0, -0.4), (-0.6, 1.1, -0.5), (-0.8, -1.4, -0.6)])
    atoms = ase.Atoms(
        names * 2, np.vstack([shape, Rotation.from_rotvec([1, 2, 0.5]).apply(shape) + np.array([1, 2, 4])])
    )
    bonds = "".join(f"CONECT{first:5}{first + 1:5}{first + 2:5}{first + 3:5}\n" for first in (1, 5))
    (tmp_path / "pyramids.pdb").write_text(records(atoms, [name.upper() for name in names], "PYR", 4) + bonds)
    assert_agrees(tmp_path / "pyramids.pdb", force_field=tmp_path / "own.xml")


@pytest.mark.parametrize(
    ("force", "refused"),
    [
        ('<NonbondedForce coulomb14scale="1" lj14scale="1"><Atom class="" charge="0" sigma="0.3" epsilon="1"/>', False),
        ('<NonbondedForce coulomb14scale="1" lj14scale="1"><Atom class="" charge="1" sigma="0.3" epsilon="1"/>', True),
        ('<CustomNonbondedForce energy="138.9/r" bondCutoff="3"><Atom class=""/>', True),
    ],
    ids=["uncharged", "charged", "custom"],
)
def test_further_electrostatics_are_refused(tmp_path, force, refused):
    (tmp_path / "ion.xml").write_text(
        '<ForceField><AtomTypes><Type name="1" class="1" element="Na" mass="23"/></AtomTypes><Residues>'
        '<Residue name="NA"><Atom name="NA" type="1"/></Residue></Residues><AmoebaMultipoleForce><Multipole type="1" '
        'c0="1" d1="0" d2="0" d3="0" q11="0" q21="0" q22="0" q31="0" q32="0" q33="0"/><Polarize type="1" '
        f'polarizability="1e-4" thole="0.39"/></AmoebaMultipoleForce>{force}</{force[1:].split()[0]}></ForceField>'
    )
    (tmp_path / "ion.pdb").write_text(records(ase.Atoms("Na"), ["NA"], " NA", 1))
    with pytest.raises(qpm.InputError, match="does not model") if refused else contextlib.nullcontext():
        qpm.build("amoeba", tmp_path / "ion.pdb", force_field=tmp_path / "ion.xml")


def test_water_needs_no_residues(tmp_path):
    atoms = water_cluster(1.5)
    atoms.positions = atoms.positions.round(3)
    order = np.random.default_rng(0).permutation(len(atoms))
    ase.io.write(tmp_path / "unnamed.pdb", atoms[order])
    expected = qpm.equilibrium(qpm.build("amoeba", atoms)).dipoles[order]
    assert qpm.equilibrium(qpm.build("amoeba", tmp_path / "unnamed.pdb")).dipoles == pytest.approx(expected, abs=1e-8)


def test_a_file_from_windows(tmp_path):
    (tmp_path / "PEPTIDE.PDB").write_text(PEPTIDE.read_text(), encoding="utf-16", newline="\r\n")
    clean, saved = (qpm.build("amoeba", path).permanent.drive for path in (PEPTIDE, tmp_path / "PEPTIDE.PDB"))
    assert np.array_equal(clean, saved)


def test_messages_say_what_to_do(tmp_path, monkeypatch):
    lines = PEPTIDE.read_text().splitlines()
    (tmp_path / "heavy.pdb").write_text("\n".join(line for line in lines if not line.endswith(" H")))
    (tmp_path / "spaced.pdb").write_text("\n".join(" ".join(line.split()) for line in lines))
    for structure, parameters, message in [
        (tmp_path / "heavy.pdb", {}, "needs every hydrogen"),
        (tmp_path / "spaced.pdb", {}, "line 2: .*fixed columns"),
        (molecule("CH4"), {}, "path of a PDB file"),
        (molecule("H2O"), {"force_field": "tip3p.xml"}, "not an AMOEBA force field"),
        (PEPTIDE, {"force_field": ["amoeba2018.xml", "amoeba2018_gk.xml"]}, "GeneralizedKirkwood.*does not model"),
        (molecule("H2O"), {"force_field": "absent.xml"}, "cannot load"),
        (ase.Atoms("HOH", [(-1, 0, 0), (0, 0, 0), (1, 0, 0)]), {}, "one line"),
    ]:
        with pytest.raises(qpm.InputError, match=message):
            qpm.build("amoeba", structure, **parameters)
    monkeypatch.setitem(sys.modules, "openmm.app", None)
    with pytest.raises(qpm.InputError, match="pip install openmm"):
        qpm.build("amoeba", molecule("H2O"))


@given(st.text(max_size=8), st.integers(0, 6000), st.integers(0, 90))
def test_a_damaged_file_raises_only_input_errors(tmp_path_factory, insert, place, cut):
    text, file = PEPTIDE.read_text(), tmp_path_factory.getbasetemp() / "fuzzed.pdb"
    file.write_text(text[:place] + insert + text[place + cut :], errors="replace", encoding="utf-8")
    try:
        medium = qpm.build("amoeba", file)
    except qpm.InputError:
        return
    assert np.isfinite(medium.permanent.drive).all()
