"""Directed brain connectivity from high-dimensional autoregressive models."""

import lazy_loader

from ._utils.pickles import register_moved_modules as _register_moved_modules

__version__ = "0.4.0"

# The public names are listed in __init__.pyi, and imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_register_moved_modules()
