"""A table of text cells, written in Markdown or LaTeX."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

_LATEX = str.maketrans(
    {
        **{sign: rf"\{sign}" for sign in "%&#_"},
        "γ": r"$\gamma$",
        "τ": r"$\tau$",
        "δ": r"$\delta$",
        "λ": r"$\lambda$",
        "β": r"$\beta$",
        "Δ": r"$\Delta$",
        "¹": "$^1$",
        "²": "$^2$",
        "−": "$-$",
        "≤": r"$\le$",
        "†": r"$^\dagger$",
        "–": "--",
    }
)


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    label_columns: int = 1  # aligned left; the others hold numbers

    def markdown(self, note: str = "") -> str:
        rule = [":--" if side == "l" else "--:" for side in self._alignment]
        lines = [f"| {' | '.join(row)} |" for row in (self.header, rule, *self.rows)]
        return "\n".join([self.caption + note, "", *lines, ""])

    def latex(self, note: str = "") -> str:
        """It needs the booktabs package."""
        header, *body = (" & ".join(map(_latex, row)) + r" \\" for row in (self.header, *self.rows))
        return "\n".join(
            [
                r"\begin{table}[htbp]",
                r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
                rf"\caption{{{_latex(self.caption + note)}}}",
                rf"\begin{{tabular}}{{{self._alignment}}}",
                r"\toprule",
                header,
                r"\midrule",
                *body,
                r"\bottomrule",
                r"\end{tabular}",
                r"\end{table}",
                "",
            ]
        )

    @property
    def _alignment(self) -> str:
        return ("l" * self.label_columns).ljust(len(self.header), "r")


def number(value: float, digits: int, signed: bool = False) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:{'+' if signed else ''}z.{digits}f}".replace("-", "−")


def with_spread(value: float, spread: float, digits: int, signed: bool = False) -> str:
    return f"{number(value, digits, signed)} ({number(spread, digits)})"


def mean_and_error(values: pd.Series, digits: int, signed: bool = False) -> str:
    return with_spread(values.mean(), values.sem(), digits, signed)


def _latex(text: str) -> str:
    return re.sub(r"\*\*(.+?)\*\*", r"\\textbf{\1}", text.translate(_LATEX))
