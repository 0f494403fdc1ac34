"""The live view behind `sensing-game dashboard`. Only `page` and serving it need the extra."""

from .server import serve

__all__ = ["serve"]
