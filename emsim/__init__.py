"""Design antenna arrays and prove them with full-wave simulation.

The public names are listed in __init__.pyi, and docs/api.md describes them. Each is imported on first
use, so that the command line starts quickly.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
