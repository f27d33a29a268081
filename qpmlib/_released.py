"""Import paths that an earlier release told people to use. They still work, and warn with the present path."""

import importlib
import sys
import warnings
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each old module, and the modules that now hold its names.
MOVED = {
    "checks": ["base.checks"],
    "cli": ["run.cli"],
    "errors": ["base.errors"],
    "io.mesh": ["geometry.mesh"],
    "media": [],
    "media.couplings": ["medium.couplings"],
    "media.fit": ["medium.fitted"],
    "media.medium": ["medium.medium"],
    "media.ranges": ["medium.validity"],
    "media.registry": ["models.registry"],
    "media.susceptibility": ["materials.susceptibility"],
    "parameters": ["run.parameters"],
    "progress": ["base.progress"],
    "resources": ["base.resources"],
    "response.direct": ["solvers.direct"],
    "response.oscillator_form": ["solvers.oscillator_form"],
    "response.reaction": ["_released"],
    "response.solution": ["solvers.request"],
    "response.sweep": ["_released"],
    "slider": ["report.slider"],
    "tables": ["report.tables"],
}


class _Forwarder:
    """Python asks this finder last, for modules that have no file. It answers with a module that forwards."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        known = name.startswith("qpmlib.") and name.removeprefix("qpmlib.") in MOVED
        return ModuleSpec(name, self, is_package=True) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        def forward(name: str) -> Any:
            for home in () if name.startswith("__") else MOVED[module.__name__.removeprefix("qpmlib.")]:
                if name in (names := vars(importlib.import_module(f"qpmlib.{home}"))):
                    message = f"{module.__name__}.{name} has moved to qpmlib.{home}"
                    if home == "_released":
                        message = f"{module.__name__}.{name} is kept only for old programs; use qpmlib.solve"
                    warnings.warn(message, DeprecationWarning, stacklevel=2)
                    return names[name]
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = forward


def forward_old_names(public: Callable[[str], Any]) -> Callable[[str], Any]:
    """Start forwarding. Returns the package's `__getattr__`: the `public` names, and old modules such as `checks`."""
    sys.meta_path.append(_Forwarder())
    return lambda name: importlib.import_module(f"qpmlib.{name}") if name in MOVED else public(name)


def sweep(request: Any, method: str = "auto", max_basis: int | None = None) -> Any:
    """What `solve` has replaced."""
    return importlib.import_module("qpmlib.solvers.sweep").sweep(request, method, max_basis)[0]


def Reaction(medium: Any, drive: Any, tol: float, progress: bool, priority: Any = 1) -> Callable[[Any], Any]:
    """dᵀu for the columns d of `drive`, as a function of real or imaginary frequencies in atomic units."""
    from .base.units import EV
    from .medium.drive import Given
    from .solvers.solve import solve

    def reaction(omega: Any) -> Any:
        own = min(100 * tol, 0.1) if omega.dtype.kind == "c" else tol
        return solve(medium, [*map(Given, drive.T)], omega / EV, own, extrapolate=True, progress=progress).response

    return reaction
