"""File formats. Each reader turns one kind of file into a table of cells."""

from dcprog.tables.formats._detect import read_any_format
from dcprog.tables.formats._encoding import check_encoding
from dcprog.tables.formats._source import Source
