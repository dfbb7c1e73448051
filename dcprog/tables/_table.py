"""A file's cells, by column, before anything is known about their meaning."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from dcprog._errors import InputError
from dcprog._types import Bools, Ints
from dcprog._wording import fold, quoted, quoted_list, suggestion, tidy
from dcprog.tables._column import Column


@dataclass(frozen=True, eq=False)
class RawTable:
    """What every format's reader returns. Iterating gives its columns.

    Attributes
    ----------
    source : str
        The file's name, for messages.
    whole_columns : sequence of Column
        With all of the file's rows. A name may be blank or repeated.
    notes : tuple of str
        What was skipped or assumed in reading.
    separator : str or None
        That of a text file.
    plain_utf8 : bool
        False if Excel probably wrote the file, and so will open what is made from it.
    selection : slice or ndarray of int
        The rows that are kept. A column is copied only when it is asked for.
    """

    source: str
    whole_columns: Sequence[Column]
    notes: tuple[str, ...] = ()
    separator: str | None = None
    plain_utf8: bool = True
    selection: Ints | slice = field(default_factory=lambda: slice(None))

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Column]:
        return (column.take(self.selection) for column in self.whole_columns)

    @cached_property
    def rows(self) -> Ints:
        """The file's own row numbers."""
        return self.whole_columns[0].rows[self.selection]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.whole_columns)

    @cached_property
    def _keys(self) -> list[str | None]:
        return [fold(name) if name else None for name in self.names]

    def take(self, keep: Bools | slice) -> Self:
        kept = np.arange(len(self.whole_columns[0].rows))[self.selection][keep]
        return self if len(kept) == len(self) else replace(self, selection=kept)

    def list_columns(self) -> str:
        return quoted_list(filter(None, self.names), limit=60)

    def column(self, name: str) -> Column:
        """The column of this name. Spaces and case count only to tell two columns apart."""
        wanted = fold(name)
        found = [at for at, key in enumerate(self._keys) if key == wanted]
        if not found:
            raise InputError(
                f"{self.source} has no column {quoted(name)}.{suggestion(name, self.names)} "
                f"Its columns are {self.list_columns()}."
            )
        found = [at for at in found if tidy(self.names[at]) == tidy(name)] or found
        if len(found) > 1:
            raise InputError(
                f"{self.source} has more than one column named {quoted(name)}: columns "
                f"{', '.join(str(at + 1) for at in found)}. Rename or remove all but one."
            )
        return self.whole_columns[found[0]].take(self.selection)
