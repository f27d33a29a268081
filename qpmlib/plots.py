"""The report's figure style, and pictures of atoms, meshes and maps."""

from .report import plots as _plots
from .report.loss_plots import loss_map
from .report.plots import *  # noqa: F403

__all__ = ["loss_map"]
__all__ += _plots.__all__
