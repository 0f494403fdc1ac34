"""Reading rosters and readings as people save them, and writing CSV that is safe to open."""

from .export import write_csv
from .reader import read_table
from .table import Table

__all__ = ["Table", "read_table", "write_csv"]
