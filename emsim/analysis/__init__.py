"""Numbers drawn from Solutions. Nothing here draws or does I/O."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, ["feed"])
