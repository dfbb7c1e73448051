"""Pictures of trials and rules: the public functions, and the drawings that the report shares."""

from dcprog.plots.trials._curves import survival_curves
from dcprog.plots.trials._doses import draw_doses
from dcprog.plots.trials._drawing import (
    GROUPS_SHOWN,
    draw_censoring,
    draw_convergence,
    draw_groups,
    draw_overlap,
    draw_survival,
    draw_values,
)
from dcprog.plots.trials._forest import draw_forest, forest_height
from dcprog.plots.trials._frontier import draw_frontier
from dcprog.plots.trials._plots import (
    plot_censoring,
    plot_frontier,
    plot_groups,
    plot_modifiers,
    plot_overlap,
    plot_survival,
    plot_values,
)
from dcprog.plots.trials._style import ARM_COLOURS, legend_height
