"""Distributed estimation with strategic sensors. Start with `Scenario` and `simulate`."""

import lazy_loader

# A name loads on first use, from where __init__.pyi says: Mesa takes a second to import.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

__version__ = "0.2.0"
