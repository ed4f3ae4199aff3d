"""Layouts, tapers and optimisers: numbers in, numbers out. No I/O."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, ["distributions", "layouts", "nullfill", "tapers"]
)
