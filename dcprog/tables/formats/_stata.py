"""Stata's .dta files."""

import io

from pandas.io.stata import StataReader

from dcprog.tables._table import RawTable
from dcprog.tables.formats._source import Source, check_size
from dcprog.tables.formats._typed import BYTEWISE, decoded_table


class _Reader(StataReader):
    """pandas has no public way to choose the encoding, or to tell whose labels are whose."""

    def _set_encoding(self) -> None:
        self._encoding = BYTEWISE

    def contents(self, source: Source) -> RawTable:
        check_size(source, columns=len(self.variable_labels()), rows=self._nobs)
        # pandas knows %td for a date, but not its left-aligned form.
        self._fmtlist: list[str] = [form.replace("%-", "%") for form in self._fmtlist]
        frame = self.read(convert_categoricals=False)
        sets = self.value_labels()
        pairs = zip(frame.columns, self._lbllist, strict=True)
        return decoded_table(source, frame, {c: sets[name] for c, name in pairs if name in sets})


def read_stata(source: Source) -> RawTable:
    with _Reader(io.BytesIO(source.stream.read())) as file:
        return file.contents(source)
