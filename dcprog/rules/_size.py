"""Refusing, before any long work, a problem that is too large."""

from dcprog import _limits
from dcprog._errors import InputError, warn


def check_size(n_patients: int, n_features: int, kernel: str, solver: str) -> None:
    cells = n_patients * n_features
    size = f"{n_patients:,} patients × {n_features} features"
    if n_patients > _limits.MAX_ROWS or cells > _limits.MAX_FEATURE_CELLS:
        fewer = "kernel='linear'" if kernel == "rbf" else "fewer covariates"
        raise InputError(
            f"{size} is past the limit of {_limits.MAX_ROWS:,} patients or "
            f"{_limits.MAX_FEATURE_CELLS:,} in all. Fit a random sample, or use {fewer}."
        )
    newton = "optimizer=DCA(solver='newton'), or --solver newton on the command line"
    if solver == "clarabel" and cells > _limits.CLARABEL_MAX_CELLS:
        raise InputError(
            f"{size} is past Clarabel's limit here of {_limits.CLARABEL_MAX_CELLS:,} in all. "
            f"Newton's method solves the same subproblems and scales: use {newton}."
        )
    if solver == "clarabel" and cells > _limits.CLARABEL_SUGGEST_CELLS:
        warn(f"With {size}, Newton's method finds the same rule faster: use {newton}.")
