"""A tree in rule.json, and in trace.npz all that is needed to repeat its search."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dcprog._errors import check_count
from dcprog._pieces import Pieces, one_knot_each
from dcprog._stored import Parts, check_arrays, from_arrays, pop_matrix, to_arrays
from dcprog.rules._fitted import Fitted
from dcprog.rules.covariates import Encoder
from dcprog.rules.tree._nodes import Leaf, Node, Question, Split, TreeDecision
from dcprog.rules.tree._search import Search, SearchResult
from dcprog.survival import AugmentedScores, Scores, WeightedScores

_AXES = {
    "covariates": "rows columns",
    "scores_knots": "knots",
    "scores_table": "arms rows knots",
    **dict.fromkeys(["scores_time", "scores_arm", "scores_weight"], "rows"),
    "scores_n_arms": "",
    **dict.fromkeys(["pieces_knot", "pieces_offset", "pieces_slope"], "pieces"),
    **{f"pieces_weights_{part}": "entries" for part in ("row", "column", "value")},
    "prices": "sizes",
}


@dataclass(frozen=True, eq=False)
class TreeTrace:
    result: SearchResult
    runs = ()
    claim = "the search, when repeated, finds no better tree than that of rule.json"

    def parts(self) -> Parts:
        search = self.result.search
        header = {
            "questions": [question.document() for question in search.questions],
            **{name: getattr(search, name) for name in ("depth", "min_leaf")},
            **{name: getattr(self.result, name) for name in ("objective", "piece")},
        }
        arrays = to_arrays("scores_", vars(search.scores)) | to_arrays(
            "pieces_", vars(search.pieces)
        )
        return header, arrays | {"covariates": search.covariates, "prices": search.prices}

    def faults(self, fitted: Fitted) -> Iterator[str]:
        """Objectives are compared and not trees, since several may be equally good."""
        saved, again = self.result, self.result.search.run()
        search, leaves = saved.search, saved.tree.leaves()
        places = saved.tree.places(search.encoder, search.covariates, standardised=True)
        sizes = np.bincount(places, minlength=len(leaves)).tolist()
        if sizes != [leaf.patients for _, leaf in leaves]:
            yield f"The leaves hold {sizes} of the run's patients, which is not what they say."
        paths = [path for path, _ in leaves if path]
        if paths and (min(sizes) < search.min_leaf or max(map(len, paths)) > search.depth):
            yield "The tree is deeper, or has a smaller leaf, than its search allowed."
        rounding = 1e-7 * max(np.abs(search.pieces.offset).max(), abs(again.objective))
        for what, value in (
            ("The tree", search.objective(saved.tree)),
            ("The run", saved.objective),
        ):
            if abs(value - again.objective) > rounding:
                yield (
                    f"{what} has the objective {value:.10g}, and the search, when repeated, "
                    f"finds {again.objective:.10g}."
                )


def read_trace(header: dict[str, Any], arrays: dict[str, Any], fitted: Fitted) -> TreeTrace:
    check_arrays(arrays, _AXES)
    encoder, scores = fitted.encoder, _scores(from_arrays("scores_", arrays))
    tree, parts = read_decision(header["rule"], encoder), from_arrays("pieces_", arrays)
    if "slope" in parts:  # before format 3 a piece was a loss, and read one knot
        pieces = one_knot_each(-parts["offset"], parts["knot"], -parts["slope"], len(scores.knots))
    else:
        shape = len(parts["offset"]), len(scores.knots)
        pieces = Pieces(parts["offset"], pop_matrix(parts, "weights", shape))
    check_count("min_leaf", header["min_leaf"])
    fitting = {
        "the covariates": arrays["covariates"].shape[1] == len(encoder.centre),
        "the scores": scores.n_arms == tree.n_arms and np.all(np.diff(scores.knots) >= 0),
        "the pieces": pieces.weights.nnz > 0,
        "the prices": len(arrays["prices"]) == 4 and np.all(np.diff(arrays["prices"]) >= 0),
        "the limits": header["depth"] in (0, 1, 2),
    }
    if wrong := [what for what, fits in fitting.items() if not fits]:
        raise ValueError(f"{wrong[0]} do not fit the search")
    search = Search(
        encoder=encoder,
        covariates=arrays["covariates"],
        questions=tuple(_question(entry, encoder) for entry in header["questions"]),
        scores=scores,
        pieces=pieces,
        depth=header["depth"],
        min_leaf=header["min_leaf"],
        prices=arrays["prices"],
    )
    return TreeTrace(SearchResult(tree, float(header["objective"]), int(header["piece"]), search))


def _scores(parts: dict[str, Any]) -> Scores:
    if "table" in parts:
        return AugmentedScores(**parts)
    scores = WeightedScores(**parts)
    if not np.isin(scores.arm, range(scores.n_arms)).all() or scores.time.max() > scores.knots[-1]:
        raise ValueError("a patient has an unknown arm, or a time past the horizon")
    return scores


def read_decision(document: dict[str, Any], encoder: Encoder) -> TreeDecision:
    n_arms = len(document["arms"])

    def node(entry: dict[str, Any], room: int) -> Node:
        if "arm" not in entry:
            if room < 1:
                raise ValueError("the tree is deeper than its 'depth'")
            sides = node(entry["yes"], room - 1), node(entry["no"], room - 1)
            return Split(_question(entry, encoder), *sides)
        check_count("a leaf's 'patients'", entry["patients"])
        if type(entry["arm"]) is not int or not 0 <= entry["arm"] < n_arms:
            raise ValueError(f"a leaf's 'arm' must be from 0 to {n_arms - 1}, not {entry['arm']!r}")
        return Leaf(entry["arm"], entry["patients"])

    return TreeDecision(node(document["tree"], min(document["options"]["depth"], 2)), n_arms)


def _question(entry: dict[str, Any], encoder: Encoder) -> Question:
    name, known = entry["covariate"], {one.name: one.levels for one in encoder.covariates}
    if name not in known:
        raise ValueError(f"the tree asks about {name!r}, which is not among the covariates")
    if (levels := known[name]) is None:
        if type(entry["above"]) not in (int, float) or not math.isfinite(entry["above"]):
            raise ValueError(f"the threshold of {name!r} must be a finite number")
        return Question(name, above=float(entry["above"]))
    among = entry["among"]
    if not isinstance(among, list) or not set() < set(among) < set(levels):
        raise ValueError(f"'among' must list some of the categories {list(levels)}, not {among!r}")
    return Question(name, among=tuple(among))
