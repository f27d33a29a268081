"""The report's figure style, and pictures of atoms, meshes and maps."""

from .report.maps import loss_map
from .report.plots import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, charges, structure, use_style
from .report.slider import slider

__all__ = ["BLUE", "GREEN", "GREY", "ORANGE", "PURPLE", "RED", "SKY"]
__all__ += ["charges", "loss_map", "slider", "structure", "use_style"]
