"""Learning a regime from the last decision back, and the scores of whole regimes.

The tail of the whole survival time is not the tail of each stage. But one piece of a criterion,
such as γα − E(α − T)₊ at a fixed α, is an ordinary expectation, so backward induction holds for it
(Murphy, JRSS B, 2003). All later stages therefore aim at one piece. The first stage maximises the
criterion itself, and if it ends on a piece that is clearly better, all is done again for that one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dcprog._errors import InputError, warn
from dcprog._limits import MAX_SEQUENCE_CELLS
from dcprog._parallel import one_thread
from dcprog._pieces import Pieces, best_piece, is_sloped, some_pieces
from dcprog._types import Floats, Ints
from dcprog._wording import quoted_list
from dcprog.rules._description import TextTable
from dcprog.rules._fitted import Decision, Fitted, Learned
from dcprog.rules._preparation import Comparison, PreparedTrial, learn_rule
from dcprog.rules._shrinkage import LearningProblem
from dcprog.rules.criteria import Criterion, estimate, usable_pieces
from dcprog.rules.regime._history import Choice, StageTrial, fixed_sequences, flow_table
from dcprog.rules.regime._stored import FittedStage, RegimeDecision, RegimeTrace
from dcprog.survival import AugmentedScores, Scores, learning_floor, weight_floor
from dcprog.survival.stages import Shortfalls, StageModels, TableSource

_ROUNDS = 3
_SETTLED = 0.1  # standard errors by which a better piece may beat the one aimed at
_MEAN_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class OnePiece(Criterion):
    """What a later stage maximises."""

    piece: Pieces

    def pieces(self, knots: Floats) -> Pieces:
        """A patient who comes too late to matter to the piece needs advice too, so the mean counts.

        Its weight is a share of the piece's range over all survival times.
        """
        weights = self.piece.weights.toarray()[0]
        at_each_time = (knots - knots[:, None]).clip(0) @ weights
        weights[-1] -= _MEAN_SHARE * (np.ptp(at_each_time) / knots[-1] or 1.0)
        return Pieces(self.piece.offset, weights)


@dataclass(frozen=True, eq=False)
class PreparedRegime(PreparedTrial):
    """What it inherits is of the first decision alone, with the overall time."""

    stages: tuple[StageTrial, ...]
    models: tuple[StageModels, ...]

    def learn(self) -> tuple[LearningProblem, Learned]:
        with one_thread():
            piece = self._best_piece(self._if_each_got_their_best(), 0)
            for _ in range(_ROUNDS):
                problem, learned, arms = self._induce(piece)
                found = estimate(self.config.criterion, problem.scores, arms)
                gap = found.value - piece.values(problem.scores.shortfall(arms))[0]
                if gap <= _SETTLED * self._error(problem, arms):
                    break
                piece = self._best_piece(problem.scores, arms)
        return problem, learned

    def learn_from(self, rows: Ints, criteria: Sequence[Criterion]) -> list[Learned]:
        stages, config = [one.take(rows) for one in self.stages], replace(self.config, n_jobs=None)
        part = with_stages(replace(self, config=config), stages)
        return [replace(part, config=replace(config, criterion=one)).learn()[1] for one in criteria]

    def compare(self, rules: Sequence[Decision]) -> Comparison:
        sequences, left_out = self._sequences
        if left_out:
            warn(
                f"Too few patients followed these sequences to value them: {quoted_list(left_out)}."
            )
        regimes = [self._arms_for(choices) for choices in sequences.values()]
        votes = []
        for arms in map(self._arms_by, rules):
            same = [k for k, other in enumerate(regimes) if self._agree(arms, other)]
            votes.append(same[0] if same else len(regimes))
            regimes += [arms] * (not same)
        first_arms = np.array([arms[0] for arms in regimes])
        source = TableSource(
            self._of_regimes(regimes), self.trial.weights, self.scored.source, first_arms
        )
        return Comparison(
            replace(self.scored, source=source),
            np.repeat(np.array(votes)[:, None], len(self.trial), axis=1),
            np.array(list(sequences), dtype=object),
            "fixed sequence",
            first_arms,
        )

    def by_stage(self) -> list[PreparedTrial]:
        scored = (one.scored(self.scored.source) for one in self.models)
        return [
            PreparedTrial(self.config, one.encoder, one.raw, one.trial, self.horizon, own)
            for one, own in zip(self.stages, scored, strict=True)
        ]

    def flow(self) -> TextTable | None:
        return flow_table(self.stages)

    def fixed_policy(self, fitted: Fitted) -> int | None:
        assert isinstance(fitted.decision, RegimeDecision)
        names, name = list(self._sequences[0]), fitted.decision.sequence
        return names.index(name) if name in names else None

    def _induce(self, piece: Pieces) -> tuple[LearningProblem, Learned, Ints]:
        """One pass from the last stage to the first. The problem and the arms are the first's."""
        later = None
        steps: list[tuple[FittedStage, Learned]] = []
        for k in reversed(range(len(self.stages))):
            stage, models = self.stages[k], self.models[k]
            table = models.shortfalls(later, learning_floor)
            learner = self.config.learner.adapted(stage.encoder, stage.trial)
            criterion = OnePiece(piece) if k else self.config.criterion
            costs = self._from_entry(table, k).among(stage.allowed, piece.weights.toarray()[0])
            scored = models.scored(TableSource(costs, stage.trial.weights, self.scored.source))
            config = replace(self.config, criterion=criterion, learner=learner)
            problem, learned = learn_rule(config, scored)
            rule = self._fitted(k, problem, learned)
            later = table.under(arms := rule.arms(stage.raw))
            counts = tuple(np.bincount(arms, minlength=stage.trial.n_arms).tolist())
            steps.insert(0, (replace(rule, recommended=counts), learned))
        rules, parts = zip(*steps, strict=True)
        regime = RegimeDecision(rules[0].treatment, learned.decision, rules[1:])
        given = self._arms_by(regime)
        for name, choices in self._sequences[0].items():
            if self._agree(given, self._arms_for(choices)):
                regime = replace(regime, sequence=name)
        trace = RegimeTrace({rule.treatment: one.trace for rule, one in steps})
        doubts = " ".join(dict.fromkeys(one.warning for one in parts if one.warning)) or None
        return problem, replace(learned, decision=regime, trace=trace, warning=doubts), arms

    def _fitted(self, k: int, problem: LearningProblem, learned: Learned) -> FittedStage:
        stage, config = self.stages[k], self.config
        return FittedStage(
            kind="linear",
            criterion=config.criterion,
            horizon=self.horizon,
            labels=stage.trial.labels,
            encoder=stage.encoder,
            decision=learned.decision,
            penalty=learned.penalty,
            diagnostics=replace(self.models[k].diagnostics, kappa=problem.kappa),
            status=learned.trace.result.status,
            objective=learned.trace.result.objective,
            options={name: value for name, value in config.options.items() if name != "stages"},
            fingerprint=(),
            treatment=stage.stage.treatment,
            time=stage.stage.time or "",
            bars=stage.bars,
        )

    def _if_each_got_their_best(self) -> Scores:
        """Bellman's equation for every α at once, with any rule allowed. It says where to begin."""
        later = None
        for stage, models in zip(self.stages[::-1], self.models[::-1], strict=True):
            table = models.shortfalls(later, learning_floor)
            later = table.at_best(stage.allowed, self.trial.shorter_is_better)
        assert later is not None
        table, weights = self._from_entry(later, 0), self.stages[0].trial.weights[:, None]
        own = table.plain if self.config.shrinkage == 0 else table.modelled
        return AugmentedScores(table.knots, (weights * own)[None])

    def _best_piece(self, scores: Scores, arms: Any) -> Pieces:
        pieces = usable_pieces(self.config.criterion, scores)
        pieces = some_pieces(pieces, is_sloped(pieces))
        best = best_piece(pieces, scores.shortfall(arms))
        return some_pieces(pieces, np.arange(len(pieces.offset)) == best)

    def _error(self, problem: LearningProblem, arms: Ints) -> float:
        terms = estimate(self.config.criterion, problem.scores, arms).influence(problem.scores)
        return float(terms.std() / np.sqrt(len(terms)))

    def _from_entry(self, table: Shortfalls, k: int) -> Shortfalls:
        """Stage k's scores as the criterion reads them."""
        table = table.delayed(self.stages[k].start, self.models[0].knots) if k else table
        return table.reflected() if self.trial.shorter_is_better else table

    def _of_regimes(self, regimes: Sequence[Sequence[Ints]]) -> Shortfalls:
        """Regimes that end alike share the work on their later stages."""
        knots, n = self.models[0].knots, len(self.trial)
        if len(regimes) * n * len(knots) > MAX_SEQUENCE_CELLS:
            raise InputError(
                f"There are too many fixed sequences to value on {n:,} patients: "
                f"{len(self._sequences[0])}. Merge some arms, or evaluate on a random sample."
            )
        plain = np.empty((len(regimes), n, len(knots)))

        def descend(k: int, members: list[int], later: Shortfalls | None) -> None:
            table, groups = self.models[k].shortfalls(later, weight_floor), dict[bytes, list[int]]()
            for member in members:
                groups.setdefault(regimes[member][k].tobytes(), []).append(member)
            for group in groups.values():
                own = table.under(regimes[group[0]][k])
                if k:
                    descend(k - 1, group, own)
                else:
                    plain[group] = self._from_entry(own, 0).plain

        with one_thread():
            descend(len(self.stages) - 1, list(range(len(regimes))), None)
        return Shortfalls(self.scored.scores.knots, plain, plain)

    @cached_property
    def _sequences(self) -> tuple[dict[str, tuple[Choice, ...]], list[str]]:
        return fixed_sequences(self.stages)

    def _arms_for(self, choices: Sequence[Choice]) -> list[Ints]:
        return [stage.arms_for(one) for stage, one in zip(self.stages, choices, strict=True)]

    def _arms_by(self, regime: Decision) -> list[Ints]:
        assert isinstance(regime, RegimeDecision)
        later = zip(regime.later, self.stages[1:], strict=True)
        first = regime.recommended(regime.scores(self.encoder, self.stages[0].raw))
        return [first, *(rule.arms(stage.raw) for rule, stage in later)]

    def _agree(self, one: Sequence[Ints], other: Sequence[Ints]) -> bool:
        """Whether two regimes are the same for every patient who has followed them so far."""
        followers = self.stages[0].rows
        for stage, these, those in zip(self.stages, one, other, strict=True):
            here = np.isin(stage.rows, followers)
            if np.any(these[here] != those[here]):
                return False
            followers = stage.rows[here & (stage.trial.arm == these)]
        return True


def with_stages(prepared: PreparedTrial, stages: Sequence[StageTrial]) -> PreparedRegime:
    """Fit every stage's nuisance models."""
    config, models = prepared.config, []
    for stage, following in zip(stages, [*stages[1:], None], strict=True):
        until_next = np.full(len(stage.rows), np.nan)
        if following is not None:
            moved = np.isin(stage.rows, following.rows)
            until_next[moved] = following.start - stage.start[moved]
        if not np.any((left := prepared.horizon - stage.start) > 0):
            raise InputError(
                f"Too few patients reach the decision {stage.stage.treatment!r} before the horizon "
                f"{prepared.horizon:g}. Choose a later horizon, or leave that stage out."
            )
        settings = stage.allowed, stage.products, config.nuisances, config.seed, config.n_jobs
        with one_thread():
            models.append(StageModels(stage.trial, left, until_next, *settings))
    inherited = {name: getattr(prepared, name) for name in PreparedTrial.__dataclass_fields__}
    return PreparedRegime(**inherited, stages=tuple(stages), models=tuple(models))
