# The public interface. Each name is imported when it is first used.

from . import builders, plots, units
from .base.energy_grid import energy_grid
from .base.errors import ApproximationWarning, ConvergenceWarning, InputError, InputWarning, RangeWarning
from .geometry.mesh import Mesh
from .geometry.shapes import rod_mesh, sphere_mesh, spheroid_mesh
from .io.meshes import read_mesh
from .io.results import load_results, save_results
from .io.structures import read_structure
from .materials.permittivity import permittivity
from .medium.magnetic import in_magnetic_field
from .medium.medium import Medium
from .models.combined import combine
from .models.lattice_permittivity import lattice_permittivity
from .models.registry import build, default_model
from .quantum.emitter import Emitter
from .quantum.master_equation import heom, lindblad
from .quantum.rates import EmitterRates, emitter_rates
from .quantum.reaction import green_tensor
from .report.maps import field_map
from .report.viewer import view
from .response.cube import write_cube
from .response.dichroism import circular_dichroism
from .response.equilibrium import Equilibrium, equilibrium
from .response.modes import Modes, modes
from .response.near_field import induced_density, near_field
from .response.polarizability import induced_sources, polarizability
from .response.pulses import gaussian_pulse, kick_response, pulse_response
from .response.radiative import radiative_cross_sections
from .response.spectrum import cross_sections, find_peaks, spectrum
from .theory.gauge_bath import GaugeBath, repaired_transform
from .theory.oscillators import Oscillators
from .theory.phase_space import PhaseSpace
from .theory.pseudo_bosons import PseudoBosons
from .theory.thermal_bath import ThermalBath
from .theory.wigner import WignerState

__version__: str
__all__ = [
    "ApproximationWarning",
    "ConvergenceWarning",
    "Emitter",
    "EmitterRates",
    "Equilibrium",
    "GaugeBath",
    "InputError",
    "InputWarning",
    "Medium",
    "Mesh",
    "Modes",
    "Oscillators",
    "PhaseSpace",
    "PseudoBosons",
    "RangeWarning",
    "ThermalBath",
    "WignerState",
    "build",
    "builders",
    "circular_dichroism",
    "combine",
    "cross_sections",
    "default_model",
    "emitter_rates",
    "energy_grid",
    "equilibrium",
    "field_map",
    "find_peaks",
    "gaussian_pulse",
    "green_tensor",
    "heom",
    "in_magnetic_field",
    "induced_density",
    "induced_sources",
    "kick_response",
    "lattice_permittivity",
    "lindblad",
    "load_results",
    "modes",
    "near_field",
    "permittivity",
    "plots",
    "polarizability",
    "pulse_response",
    "radiative_cross_sections",
    "read_mesh",
    "read_structure",
    "repaired_transform",
    "rod_mesh",
    "save_results",
    "spectrum",
    "sphere_mesh",
    "spheroid_mesh",
    "units",
    "view",
    "write_cube",
]
