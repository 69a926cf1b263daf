"""The one reader of users' text files, and of the tables in them."""

from thermosim.readers.tables.entries import is_number
from thermosim.readers.tables.log import Log, read_log
from thermosim.readers.tables.sheet import Row
from thermosim.readers.tables.table import Table, read_table
from thermosim.readers.tables.text import read_text

__all__ = ["Log", "Row", "Table", "is_number", "read_log", "read_table", "read_text"]
