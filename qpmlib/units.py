"""Units, each as its size in atomic units: `3.6 * EV` is in hartree, and `omega / EV` is in eV."""

from .base.units import *  # noqa: F403
