"""Delimited tables and loggers' files, with their headings, units and times."""

from thermosim.readers.tables.entries import is_number
from thermosim.readers.tables.log import Log, read_log
from thermosim.readers.tables.sheet import Row
from thermosim.readers.tables.table import Table, read_table

__all__ = ["Log", "Row", "Table", "is_number", "read_log", "read_table"]
