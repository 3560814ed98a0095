"""Read users' files as they really save them: text, tables, matrices and arrays."""

from navsim.files.array import read_array
from navsim.files.matrix import read_matrix
from navsim.files.pages import TableOptions
from navsim.files.table import Table, read_table
from navsim.files.text import read_text

__all__ = ["Table", "TableOptions", "read_array", "read_matrix", "read_table", "read_text"]
