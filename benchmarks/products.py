"""Products with T: their growth and accuracy at scale, and how near the dense one is to the memory's limit."""

import math
import tempfile
import time
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from ase import Atoms
from timing import Measurement, in_own_process, median_seconds, peak_gigabytes

import qpmlib as qpm
from qpmlib.base.arrays import RealArray
from qpmlib.base.jit import kernel
from qpmlib.base.threads import split_range
from qpmlib.builders import graphene_disk, perturb, sphere, water_shell
from qpmlib.coulomb import DenseCoulomb, GaussianSources, MatrixFreeCoulomb
from qpmlib.coulomb.blocks import Group, assemble
from qpmlib.materials.metals import load_materials
from qpmlib.units import ANGSTROM

ACCURACY = 1e-7  # what a spectrum at the default tolerance uses


def particle(element: str, count: float) -> Atoms:
    """A graphene disk or a rattled silver sphere of just over `count` atoms."""
    if element == "C":
        return graphene_disk(math.sqrt(count * 2.612 / math.pi) + 1)
    return perturb(sphere("Ag", (count * 17.1 / (4 / 3 * math.pi)) ** (1 / 3)), 0.05)


def _sources(element: str, count: float) -> GaussianSources:
    positions, (material,) = particle(element, count).positions * ANGSTROM, load_materials([element])
    values = (material.hardness, material.charge_width, material.dipole_width)
    return GaussianSources(positions, *(np.full(len(positions), value) for value in values if value))


def _direct_sums(sources: GaussianSources, site: int, vector: RealArray) -> tuple[list[int], RealArray]:
    """One site's entries of T·vector, by a sum over all the others."""
    groups, one = sources.groups(), slice(site, site + 1)
    own = [site] if len(groups) == 1 else [site, *(len(sources.positions) + 3 * site + np.arange(3))]
    others = vector.copy()
    others[own] = 0
    rows = assemble([Group(rank, positions[one], smearing.of(one)) for rank, positions, smearing in groups], groups)
    return own, rows @ others + sources.diagonal()[own] * vector[own]


def _product(element: str, count: float) -> dict[str, float]:
    MatrixFreeCoulomb(_sources(element, 1e4), 1e-3).apply(
        np.ones((1, _sources(element, 1e4).size))
    )  # loads the kernels
    sources, rng = _sources(element, count), np.random.default_rng(0)
    coulomb, vectors = MatrixFreeCoulomb(sources, ACCURACY), rng.normal(size=(2, sources.size))
    potentials = coulomb.apply(vectors)[0]
    seconds = median_seconds(lambda: coulomb.apply(vectors), 3 if count > 2e5 else 9) / len(vectors)
    result = {"atoms": len(sources.positions), "seconds": seconds, "gigabytes": peak_gigabytes()}
    rows, exact = zip(
        *(_direct_sums(sources, site, vectors[0]) for site in rng.choice(result["atoms"], 12)), strict=True
    )
    return result | {"error": np.linalg.norm(potentials[np.array(rows)] - exact) / np.linalg.norm(exact)}


def growth(_: str) -> Iterator[Measurement]:
    for element, name in [("C", "graphene"), ("Ag", "silver")]:
        runs = [in_own_process(_product, element, count) for count in (1e4, 1e5, 1e6)]
        for run in runs:
            details = {"atoms": float(run["atoms"]), "gigabytes": run["gigabytes"]}
            yield Measurement(name, "seconds for a product", run["seconds"], details=details)
        for power, (small, large) in enumerate(pairwise(runs), start=4):
            for quantity, key, limit in [("time", "seconds", 15), ("peak memory", "gigabytes", 12)]:
                step = f"{quantity}, 1e{power + 1} over 1e{power} atoms"
                yield Measurement(name, step, large[key] / small[key], at_most=limit)
        yield Measurement(name, "error at 1e6 atoms, by direct sums", runs[-1]["error"], at_most=ACCURACY)


@kernel(fastmath=True)
def _read(start: int, stop: int, values: RealArray) -> float:
    """Four streams to a thread, since one alone does not saturate the memory."""
    total = 0.0
    for row in range(start, stop):
        a, b, c, d = values[4 * row], values[4 * row + 1], values[4 * row + 2], values[4 * row + 3]
        part = 0.0
        for column in range(len(a)):
            part += a[column] + b[column] + c[column] + d[column]
        total += part
    return total


def dense(_: str) -> Iterator[Measurement]:
    for element, name, count in [("C", "graphene", 20_000), ("Ag", "silver", 5_000)]:
        sources = _sources(element, count)
        stored, vector = (
            DenseCoulomb(sources.size, sources.assemble),
            np.random.default_rng(0).normal(size=(1, sources.size)),
        )
        exact = stored.apply(vector)
        error = np.linalg.norm(MatrixFreeCoulomb(sources, ACCURACY).apply(vector) - exact) / np.linalg.norm(exact)
        yield Measurement(name, "error at 20,000 sources, by dense T", error, at_most=ACCURACY)
    matrix = stored.matrix()
    split_range(_read, len(matrix) // 4, matrix)
    bandwidth = matrix.nbytes / median_seconds(lambda: split_range(_read, len(matrix) // 4, matrix), 9) / 1e9
    achieved = matrix.nbytes / 2 / median_seconds(lambda: stored.apply(vector), 9) / 1e9  # it reads one triangle
    details = {"product_GB_per_s": achieved, "memory_GB_per_s": bandwidth}
    yield Measurement("dense product", "share of the memory bandwidth", achieved / bandwidth, details=details)


def droplet(count: float) -> Atoms:
    """A ball of water of about `count` atoms."""
    return water_shell(Atoms("X"), (count * 10 / (4 / 3 * math.pi)) ** (1 / 3) - 1, gap=1)


def _potential_text(atoms: Atoms) -> str:
    """A PyFraME file for water, with random multipoles up to quadrupoles and anisotropic polarizabilities."""
    count, rng = len(atoms), np.random.default_rng(0)

    def block(title: str, rows: RealArray) -> list[str]:
        return [title, str(count), *(" ".join(map(str, [site, *row])) for site, row in enumerate(rows.round(6), 1))]

    lines = ["@COORDINATES", str(count), "AA", *(f"{a.symbol} {a.x} {a.y} {a.z} {a.index + 1}" for a in atoms)]
    lines += ["@MULTIPOLES", *block("ORDER 0", np.where(atoms.numbers == 8, -0.67, 0.335)[:, None])]
    lines += block("ORDER 1", rng.normal(0, 0.1, (count, 3))) + block("ORDER 2", rng.normal(0, 0.2, (count, 6)))
    tensors = np.outer(np.where(atoms.numbers == 8, 5.0, 1.5), [1, 0, 0, 1, 0, 1]) + rng.normal(0, 0.1, (count, 6))
    lines += ["@POLARIZABILITIES", *block("ORDER 1 1", tensors), "EXCLISTS", f"{count} 3"]
    lines += [" ".join(str(site - site % 3 + (site + step) % 3 + 1) for step in range(3)) for site in range(count)]
    return "\n".join(lines) + "\n"


def static_water(model: str, count: float) -> dict[str, float]:
    """The time to build a droplet's medium and to find its equilibrium and its static polarizability."""
    atoms = droplet(count)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "water.pot")
        if model == "pe":
            file.write_text(_potential_text(atoms))
        start = time.perf_counter()
        medium = qpm.build(model, file if model == "pe" else atoms)
    qpm.equilibrium(medium, progress=False)
    qpm.polarizability(medium, 0, progress=False)
    return {"atoms": float(len(atoms)), "seconds": time.perf_counter() - start, "gigabytes": peak_gigabytes()}


def _warm_water(model: str, count: float) -> dict[str, float]:
    static_water(model, 1e4)  # loads the kernels, which would flatter the ratio
    return static_water(model, count)


def water(_: str) -> Iterator[Measurement]:
    for model in ("fq", "fqfmu", "ipd", "pe"):
        small, large = (in_own_process(_warm_water, model, count) for count in (1e4, 1e5))
        details = {"small_s": small["seconds"], "large_s": large["seconds"], "gigabytes": large["gigabytes"]}
        ratio = large["seconds"] / small["seconds"]
        yield Measurement(f"{model} water", "static time, 1e5 over 1e4 atoms", ratio, at_most=15, details=details)
