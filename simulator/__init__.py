"""Scenarios, the Mesa model, recorded runs and sweeps."""

import lazy_loader

# A name loads on first use, from where __init__.pyi says:
# Mesa takes a second to import, and designing does not need it.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
