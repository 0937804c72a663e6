"""Tables as people and devices save them: text in any encoding and dialect, and workbooks."""

from detection.tables.columns import Column, parse_datetimes, parse_elapsed, parse_numbers
from detection.tables.small import Row, Table, read_table

__all__ = ["Column", "Row", "Table", "parse_datetimes", "parse_elapsed", "parse_numbers", "read_table"]
