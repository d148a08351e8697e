"""Reading users' files as people really save them."""

from bregbandit.data.sources import READER_OPTIONS, read_table
from bregbandit.data.table import Table

__all__ = ["READER_OPTIONS", "Table", "read_table"]
