"""The report's figure style, and pictures of atoms and meshes."""

from .report.plots import *  # noqa: F403
from .report.plots import __all__  # noqa: F401
