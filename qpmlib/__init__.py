"""Atomistic plasmonics and the theory of dissipative polarizable media.

Å, eV and fs go in; polarizabilities, charges and dipoles come out in atomic units.
`__init__.pyi` lists the public names.
"""

import lazy_loader

from . import _released

__version__ = "0.1.0"

_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__getattr__ = _released.forward_old_names(_public)
