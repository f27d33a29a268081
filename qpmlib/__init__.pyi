# The public interface. Each name is imported when it is first used.

from . import builders, plots, theory, units
from .base.energy_grid import energy_grid
from .base.errors import ApproximationWarning, ConvergenceWarning, InputError, InputWarning, RangeWarning
from .base.resources import DATA
from .coulomb import GaussianSources, MatrixFreeCoulomb, coulomb_of
from .environments.retardation import PlaneWave, Retardation
from .geometry.mesh import Mesh
from .geometry.shapes import rod_mesh, sphere_mesh, spheroid_mesh
from .io.meshes import read_mesh
from .io.results import load_results, save_results
from .io.structures import read_structure
from .materials.permittivity import permittivity
from .materials.susceptibility import DrudeLorentz
from .medium.couplings import Identity, Laplacian
from .medium.drive import Drive, Pattern, UniformField
from .medium.environment import Environment
from .medium.fitted import as_oscillators
from .medium.magnetic import in_magnetic_field
from .medium.medium import Medium, Term
from .medium.validity import known_energies
from .models.combined import combine
from .models.lattice_permittivity import lattice_permittivity
from .models.registry import build, default_model
from .quantum.embedding import embed
from .quantum.emitter import Emitter
from .quantum.few_modes import FewModes, few_modes
from .quantum.hierarchy import heom
from .quantum.master_equation import lindblad
from .quantum.rates import EmitterRates, emitter_rates
from .quantum.reaction import green_tensor
from .report.maps import field_map
from .report.summary import summary_table
from .report.tables import Table, parameter_table, residual
from .report.viewer import view
from .response.cube import write_cube, write_field_plane
from .response.equations import equation_of_motion
from .response.equilibrium import Equilibrium, equilibrium
from .response.modes import Modes, modes
from .response.near_field import induced_density, near_field
from .response.polarizability import circular_dichroism, induced_sources, polarizability
from .response.pulses import gaussian_pulse, kick_response, pulse_response
from .response.radiative import Scattering, radiative_cross_sections
from .response.spectrum import cross_sections, default_energies, find_peaks, spectrum
from .run.parameters import parse_parameters
from .run.spectrum_job import spectrum_of_file
from .solvers.oscillator_form import OscillatorForm
from .solvers.solve import Solution, solve
from .theory.gauge_bath import GaugeBath, repaired_transform
from .theory.oscillators import Oscillators
from .theory.phase_space import PhaseSpace
from .theory.pseudo_bosons import PseudoBosons
from .theory.thermal_bath import ThermalBath
from .theory.wigner import WignerState

__version__: str
from .builders.shape_text import shape_mesh
from .environments.substrate import on_substrate
from .geometry.rounded import bipyramid_mesh, cube_mesh, disk_mesh, prism_mesh
from .geometry.shapes import torus_mesh
from .io.meshes import write_mesh
from .quantum.cube_emitter import emitter_from_cube
from .quantum.densities import DensityEmitter
from .quantum.molecule import Molecule
from .quantum.raman import RamanSpectrum, raman
from .report.peaks import peak_table
from .response.electron_beam import ElectronBeam
from .response.electron_loss import beam_grid, electron_loss
from .response.illumination import local_field
from .run.eels_job import eels_of_file
from .run.records import record

__all__ = [
    "DATA",
    "ApproximationWarning",
    "ConvergenceWarning",
    "DensityEmitter",
    "Drive",
    "DrudeLorentz",
    "ElectronBeam",
    "Emitter",
    "EmitterRates",
    "Environment",
    "Equilibrium",
    "FewModes",
    "GaugeBath",
    "GaussianSources",
    "Identity",
    "InputError",
    "InputWarning",
    "Laplacian",
    "MatrixFreeCoulomb",
    "Medium",
    "Mesh",
    "Modes",
    "Molecule",
    "OscillatorForm",
    "Oscillators",
    "Pattern",
    "PhaseSpace",
    "PlaneWave",
    "PseudoBosons",
    "RamanSpectrum",
    "RangeWarning",
    "Retardation",
    "Scattering",
    "Solution",
    "Table",
    "Term",
    "ThermalBath",
    "UniformField",
    "WignerState",
    "as_oscillators",
    "beam_grid",
    "bipyramid_mesh",
    "build",
    "builders",
    "circular_dichroism",
    "combine",
    "coulomb_of",
    "cross_sections",
    "cube_mesh",
    "default_energies",
    "default_model",
    "disk_mesh",
    "eels_of_file",
    "electron_loss",
    "embed",
    "emitter_from_cube",
    "emitter_rates",
    "energy_grid",
    "equation_of_motion",
    "equilibrium",
    "few_modes",
    "field_map",
    "find_peaks",
    "gaussian_pulse",
    "green_tensor",
    "heom",
    "in_magnetic_field",
    "induced_density",
    "induced_sources",
    "kick_response",
    "known_energies",
    "lattice_permittivity",
    "lindblad",
    "load_results",
    "local_field",
    "modes",
    "near_field",
    "on_substrate",
    "parameter_table",
    "parse_parameters",
    "peak_table",
    "permittivity",
    "plots",
    "polarizability",
    "prism_mesh",
    "pulse_response",
    "radiative_cross_sections",
    "raman",
    "read_mesh",
    "read_structure",
    "record",
    "repaired_transform",
    "residual",
    "rod_mesh",
    "save_results",
    "shape_mesh",
    "solve",
    "spectrum",
    "spectrum_of_file",
    "sphere_mesh",
    "spheroid_mesh",
    "summary_table",
    "theory",
    "torus_mesh",
    "units",
    "view",
    "write_cube",
    "write_field_plane",
    "write_mesh",
]
