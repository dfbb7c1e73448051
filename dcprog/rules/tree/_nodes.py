"""A tree as a frozen value: questions about one covariate each, and an arm in each leaf."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dcprog._types import Bools, Floats, Ints
from dcprog.rules._description import Block, Flowchart, by_cases, either
from dcprog.rules._fitted import Decision, Fitted
from dcprog.rules.covariates import Encoder


@dataclass(frozen=True)
class Question:
    """Whether a number is above a threshold, or whether a category is among some."""

    covariate: str
    above: float | None = None
    among: tuple[str, ...] = ()

    def answers(self, encoder: Encoder, table: Floats, standardised: bool = False) -> Bools:
        place = [one.name for one in encoder.covariates].index(self.covariate)
        columns, levels = np.flatnonzero(encoder.owner == place), encoder.covariates[place].levels
        if levels is not None and len(levels) > 2:
            columns = columns[[level in self.among for level in levels]]
        cut: Any = 0.5 if self.above is None else self.above
        if standardised:
            cut = (cut - encoder.centre[columns]) / encoder.scale[columns]
        found = np.any(table[:, columns] > cut, axis=1)
        return (
            ~found if levels is not None and len(levels) == 2 and levels[0] in self.among else found
        )

    def words(self, encoder: Encoder, answer: bool = True) -> str:
        if self.above is not None:
            threshold = np.format_float_positional(self.above + 0.0, trim="-")
            return f"{self.covariate} {'>' if answer else '<='} {threshold}"
        levels = next(one.levels for one in encoder.covariates if one.name == self.covariate) or ()
        inside = [level for level in levels if (level in self.among) == answer]
        outside = [level for level in levels if level not in inside]
        if len(outside) == 1 and len(inside) > 1:
            return f"{self.covariate} is not {either(outside)}"
        return f"{self.covariate} is {either(inside)}"

    def document(self) -> dict[str, Any]:
        test = {"among": list(self.among)} if self.above is None else {"above": self.above}
        return {"covariate": self.covariate, **test}


@dataclass(frozen=True)
class Leaf:
    arm: int
    patients: int  # of those that the tree was learned from


@dataclass(frozen=True)
class Split:
    question: Question
    yes: "Node"
    no: "Node"


Node = Leaf | Split
Path = tuple[tuple[Question, bool], ...]  # the answers that lead to a leaf


@dataclass(frozen=True)
class TreeDecision(Decision):
    root: Node
    n_arms: int

    def leaves(self) -> list[tuple[Path, Leaf]]:
        return list(_leaves(self.root, ()))

    def places(self, encoder: Encoder, table: Floats, standardised: bool = False) -> Ints:
        """Each patient's leaf, by its position in `leaves()`."""
        places = np.zeros(len(table), dtype=np.intp)
        for place, (path, _) in enumerate(self.leaves()):
            met = [asked.answers(encoder, table, standardised) == yes for asked, yes in path]
            places[np.all(met, axis=0)] = place
        return places

    def arms(self, encoder: Encoder, table: Floats, standardised: bool = False) -> Ints:
        by_leaf = np.array([leaf.arm for _, leaf in self.leaves()], dtype=np.intp)
        return by_leaf[self.places(encoder, table, standardised)]

    def scores(self, encoder: Encoder, raw: Floats) -> Floats:
        """A tree does not rank patients: ±1 for two arms, and otherwise 1 for the leaf's arm."""
        arms = self.arms(encoder, raw)
        return 2.0 * arms - 1 if self.n_arms == 2 else np.eye(self.n_arms)[arms]

    def used(self, encoder: Encoder) -> list[str]:
        asked = {question.covariate for path, _ in self.leaves() for question, _ in path}
        return [one.name for one in encoder.covariates if one.name in asked]

    def document(self, encoder: Encoder) -> dict[str, Any]:
        return {"tree": _document(self.root)}

    def describe(self, encoder: Encoder, arms: Sequence[str]) -> list[str]:
        """The arm with the most leaves gets "otherwise"."""
        groups: dict[int, list[str]] = {}
        for path, leaf in sorted(self.leaves(), key=lambda pair: (pair[1].arm, len(pair[0]))):
            groups.setdefault(leaf.arm, []).append(_path_words(encoder, path))
        if len(groups) == 1:
            return []
        rest = max(groups, key=lambda arm: len(groups[arm]))
        parts = [(arms[arm], ", or if ".join(groups[arm])) for arm in groups if arm != rest]
        return [by_cases(parts, arms[rest])]

    def display(self, fitted: Fitted, spread: Floats) -> list[Block]:
        chart = [_flowchart(fitted, self.root)] if isinstance(self.root, Split) else []
        return [*fitted.describe(), *chart]


def _flowchart(fitted: Fitted, node: Node) -> Flowchart:
    if isinstance(node, Split):
        sides = ("yes", _flowchart(fitted, node.yes)), ("no", _flowchart(fitted, node.no))
        return Flowchart(f"{node.question.words(fitted.encoder)}?", answers=sides)
    share = node.patients / sum(fitted.recommended or ())
    label = str(fitted.labels.tolist()[node.arm])
    return Flowchart(f"Give {label!r}", f"{node.patients} patients ({share:.0%})", node.arm)


def _path_words(encoder: Encoder, path: Path) -> str:
    """Of two bounds on the same side of one number, the later is the tighter."""
    bounds = {(one.covariate, one.among, answer): (one, answer) for one, answer in path}
    parts = [question.words(encoder, answer) for question, answer in bounds.values()]
    return (", and " if any(" or " in part for part in parts) else " and ").join(parts)


def _leaves(node: Node, path: Path) -> Iterator[tuple[Path, Leaf]]:
    if isinstance(node, Leaf):
        yield path, node
    else:
        yield from _leaves(node.yes, (*path, (node.question, True)))
        yield from _leaves(node.no, (*path, (node.question, False)))


def _document(node: Node) -> dict[str, Any]:
    if isinstance(node, Leaf):
        return {"arm": node.arm, "patients": node.patients}
    return {**node.question.document(), "yes": _document(node.yes), "no": _document(node.no)}
