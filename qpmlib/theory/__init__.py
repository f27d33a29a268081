"""The mathematics of damped oscillators on plain matrices, with no atoms and no units.

`qpm.theory` holds the tools with which the chapters test the paper's formulas: gauges, operators in Fock space, and the
field of Gaussian charges. The main classes, such as `qpm.Oscillators`, have top-level names.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
