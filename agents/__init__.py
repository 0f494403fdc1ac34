"""The players: Mesa agents, and the policies that drive the sensors."""

import lazy_loader

# A name loads on first use, from where __init__.pyi says:
# Mesa takes a second to import, and only the agents themselves need it.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
