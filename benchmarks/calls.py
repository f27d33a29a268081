"""Warm calls against the usual routes: from atoms to result, in a process that has already run the job once.

If PLASMONX names plasmonX's launcher, it is timed too; otherwise its targets are set against LU, and labelled so.
"""

import time
import warnings
from collections.abc import Iterator
from functools import partial

import baselines
import numpy as np
from ase import Atoms
from scipy import linalg
from timing import Measurement, median_seconds, seconds, speed_up

import qpmlib as qpm
from qpmlib.base.arrays import RealArray
from qpmlib.builders import graphene_disk, icosahedron, perturb, sphere
from qpmlib.units import ANGSTROM, DEBYE, EV

TOLERANCE = 1e-6
SILVER_ENERGIES = np.linspace(0, 7, 701)
GRAPHENE_ENERGIES = np.linspace(0, 1, 1001)

warnings.simplefilter("ignore", qpm.RangeWarning)


def _error(ours: RealArray, theirs: RealArray) -> float:
    return max(abs(one - other).max() / abs(other).max() for one, other in zip(ours, theirs, strict=True))


def spectrum(
    name: str, atoms: Atoms, energies: RealArray, samples: int, targets: tuple[float, float | None]
) -> Iterator[Measurement]:
    model = qpm.default_model(atoms)

    def ours() -> RealArray:
        return qpm.polarizability(qpm.build(model, atoms), energies, TOLERANCE, progress=False)

    alpha = ours()
    our_time = median_seconds(ours, min(samples + 1, 15))
    medium = qpm.build(model, atoms)
    lu = baselines.lu(medium, medium.dipole_map, energies, samples)
    yield speed_up(name, our_time, lu.seconds, lu.name, lu.method, targets[0])
    yield Measurement(name, "error against LU", _error(alpha[lu.indices], lu.values), at_most=TOLERANCE)
    if targets[1] is None:
        return
    if not baselines.PLASMONX:
        yield speed_up(name, our_time, lu.seconds, "LU in place of plasmonX", lu.method, targets[1])
        return
    peer = baselines.plasmonx(atoms, energies, 2 * samples)
    yield speed_up(name, our_time, peer.seconds, peer.name, peer.method, targets[1])
    error = _error(np.einsum("kii->ki", alpha[peer.indices]), peer.values)
    yield Measurement(name, "error against plasmonX", error, at_most=1e-4)  # its constants have fewer digits


def sharp_resonances(name: str) -> Iterator[Measurement]:
    """A relaxation time of 170 fs makes the lines 41 times narrower than the default does."""

    def ours(atoms: Atoms) -> RealArray:
        medium = qpm.build("wfq", atoms, relaxation_time=170)
        return qpm.polarizability(medium, GRAPHENE_ENERGIES, TOLERANCE, progress=False)

    small, large, rattled = graphene_disk(50), graphene_disk(86), perturb(graphene_disk(50), 0.01)
    alpha, medium = ours(small), qpm.build("wfq", small, relaxation_time=170)
    our_time, large_time, rattled_time = (median_seconds(partial(ours, one), 3) for one in (small, large, rattled))
    lu = peer = baselines.lu(medium, medium.dipole_map, GRAPHENE_ENERGIES, 5)
    if baselines.PLASMONX:  # its inversion takes the same time at any damping
        peer = baselines.plasmonx(small, GRAPHENE_ENERGIES, 10, iterative=False)
    label = peer.name if baselines.PLASMONX else "LU in place of plasmonX"
    yield speed_up(name, our_time, peer.seconds, label, peer.method, 600)
    yield speed_up(f"{name}-rattled", rattled_time, peer.seconds, label, peer.method, 1)
    yield Measurement(name, "error against LU", _error(alpha[lu.indices], lu.values), at_most=TOLERANCE)
    details = {"small_s": our_time, "large_s": large_time}
    yield Measurement(name, f"time, {len(large):,} over {len(small):,} atoms", large_time / our_time, None, 10, details)


def routes(_: str) -> Iterator[Measurement]:
    """For each route of the solver, a job in which it beats every other route that could come near."""
    flat = graphene_disk(50)
    flat.rotate(90, "y")
    cases = [
        ("interpolated", flat, GRAPHENE_ENERGIES[200::2], TOLERANCE, ["greedy", "sampled"]),
        ("lanczos", graphene_disk(50), GRAPHENE_ENERGIES, TOLERANCE, ["greedy", "sampled"]),
        ("greedy", icosahedron("Ag", 3), SILVER_ENERGIES, TOLERANCE, ["sampled", "complete"]),
        ("sampled", perturb(sphere("Ag", 18), 0.08), SILVER_ENERGIES, 1e-4, ["greedy"]),
        ("complete", perturb(icosahedron("Ag", 3), 0.08), SILVER_ENERGIES, TOLERANCE, ["greedy", "sampled"]),
        ("direct", perturb(graphene_disk(44)), [0.3], TOLERANCE, ["lanczos", "complete"]),
    ]
    for route, atoms, energies, tol, rivals in cases:
        # Sharp lines in a disordered sheet are what a basis finds hardest.
        medium = qpm.build(qpm.default_model(atoms), atoms, **({"relaxation_time": 170} if route == "direct" else {}))
        medium = qpm.on_substrate(medium, "glass", gap=3.0) if route == "interpolated" else medium
        job = partial(qpm.solve, medium, qpm.UniformField(), energies, tol, progress=False)
        # Named outright, the complete route is a reference, and ignores the tolerance.
        own = "auto" if route == "complete" else route
        assert route in job(method=own).route
        repeats = 3 if len(energies) == 1 or len(atoms) < 200 else 1
        times = {name: median_seconds(partial(job, method=name), repeats) for name in (own, *rivals)}
        rival = min(rivals, key=times.__getitem__)
        case = f"{atoms.get_chemical_formula()}, {len(energies)} energies"
        yield speed_up(f"route {route}", times[own], times[rival], f"route {rival}", case, 1)


def eigenpairs(name: str) -> Iterator[Measurement]:
    atoms = graphene_disk(50)

    def ours() -> tuple[RealArray, RealArray]:
        modes = qpm.modes(qpm.build("wfq", atoms))
        return modes.energies * EV, modes.vectors

    eigenvalues = ours()[0]
    our_time = median_seconds(ours, 3)
    medium = qpm.build("wfq", atoms)
    (term,) = medium.terms
    stiffness = term.susceptibility.strengths[0] * (term.coupling.matrix() @ medium.coulomb.matrix())
    unit = np.eye(medium.size)
    # √𝒦 over i, so that the baseline has the benefit of real arithmetic.
    generator = np.block([[0 * unit, -unit], [stiffness, term.susceptibility.dampings[0] * unit]])
    start = time.perf_counter()
    rates, vectors = linalg.eig(generator, overwrite_a=True, check_finite=False)
    baseline = time.perf_counter() - start + seconds(lambda: linalg.inv(vectors, overwrite_a=True, check_finite=False))
    yield speed_up(name, our_time, baseline, "eig and inv", "in full", 20)
    error = abs(np.sort(eigenvalues.real) - np.sort(-rates.imag)).max() / abs(rates).max()
    yield Measurement(name, "error against eig", error, at_most=1e-9)


def field_map(name: str) -> Iterator[Measurement]:
    atoms, side = icosahedron("Ag", 3), np.linspace(-15, 15, 300)
    points = np.stack(np.meshgrid(0, side, side), axis=-1).reshape(-1, 3)

    def ours() -> RealArray:
        return qpm.near_field(qpm.build("wfqfmu", atoms), 3.63, points, "z")

    ours()
    our_time, medium = median_seconds(ours, 15), qpm.build("wfqfmu", atoms)
    lu = baselines.lu(medium, medium.dipole_map, np.full(20, 3.63), 20)
    yield speed_up(name, our_time, lu.seconds, "twenty LU solves", "in full", 1)


def emitter(name: str) -> Iterator[Measurement]:
    atoms = icosahedron("Ag", 8)
    position = atoms.positions[atoms.positions[:, 2].argmax()] + np.array([1.0, 2.0, 10.0])  # on no axis of symmetry
    dipole = np.array([1.0, 0.0, 2.0])

    def ours(structure: Atoms) -> tuple[RealArray, RealArray]:
        with warnings.catch_warnings(action="ignore", category=qpm.ApproximationWarning):  # shifts in the far infrared
            rates = qpm.emitter_rates(qpm.build("wfqfmu", structure), position, dipole, SILVER_ENERGIES, progress=False)
            return rates.decay, rates.shift

    ours(icosahedron("Ag", 2))
    start = time.perf_counter()
    decay, _ = ours(atoms)
    our_time, medium = time.perf_counter() - start, qpm.build("wfqfmu", atoms)
    drive = DEBYE * dipole @ medium.probe([position * ANGSTROM])[0, 1:]
    lu = baselines.lu(medium, drive[:, None], SILVER_ENERGIES, 3)
    yield speed_up(name, our_time, lu.seconds, lu.name, lu.method, 300)
    yield Measurement(
        name, "error against LU", _error(decay[lu.indices] * EV, 2 * lu.values.imag.ravel()), at_most=1e-4
    )


JOBS = {
    **{
        name: partial(spectrum, atoms=atoms, energies=energies, samples=samples, targets=targets)
        for name, atoms, energies, samples, targets in [
            ("GD10", graphene_disk(50), GRAPHENE_ENERGIES, 5, (1000, 4000)),
            ("Ag147", icosahedron("Ag", 3), SILVER_ENERGIES, 350, (40, 100)),
            ("Ag147-perturbed", perturb(icosahedron("Ag", 3)), SILVER_ENERGIES, 350, (10, 20)),
            ("Ag309-rattled", perturb(icosahedron("Ag", 4), 0.08), SILVER_ENERGIES, 20, (40, None)),
            ("Ag2057", icosahedron("Ag", 8), SILVER_ENERGIES, 2, (1000, 2000)),
        ]
    },
    "GD10-sharp": sharp_resonances,
    "GD10-eigenpairs": eigenpairs,
    "Ag147-field-map": field_map,
    "Ag2057-emitter": emitter,
    "routes": routes,
}
