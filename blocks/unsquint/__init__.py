"""Streaming blocks for delay-phase precoding in wideband THz massive MIMO.

The public names are listed in __init__.pyi. Each is imported on first use, to keep start-up quick.
"""

import sys

import lazy_loader

from unsquint._released import MovedModules

sys.meta_path.insert(0, MovedModules())

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
