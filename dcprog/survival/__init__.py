"""A trial with right-censored times, each patient's scores, and their diagnostics."""

from dcprog.survival._augmentation import censoring_augmented, integrate
from dcprog.survival._design import checked_weights, with_design
from dcprog.survival._diagnostics import (
    Diagnostics,
    learning_floor,
    warn_of_poor_overlap,
    weight_floor,
)
from dcprog.survival._grid import Grid, cells_for
from dcprog.survival._scores import Arms, AugmentedScores, Scores, WeightedScores
from dcprog.survival._scoring import Nuisances, ScoredTrial, score_trial
from dcprog.survival._trial import (
    Trial,
    check_horizon,
    describe_rows,
    label_array,
    make_trial,
    read_treatment,
    rows_numbered,
)
