"""Questions about a game: equilibria, deviations, attacks, real data, plots and reports."""

import lazy_loader

# A name loads on first use, from where __init__.pyi says:
# matplotlib and much of SciPy take seconds to import, and no worker draws.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
