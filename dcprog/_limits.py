"""Size limits. Each is checked before the work that it protects begins."""

MAX_ROWS = 5_000_000
MAX_FILE_COLUMNS = 10_000
MAX_COVARIATES = 500  # counted after categories are expanded
MAX_CATEGORIES = 50
MAX_ADJUST_CATEGORIES = 2_000
MAX_ARMS = 10
MAX_STAGES = 4
MAX_SEQUENCE_CELLS = 500_000_000  # regimes × patients × knots
MIN_PER_ARM = 5
MAX_FEATURE_CELLS = 100_000_000  # rows × features
MAX_TREE_WORK = 1_000_000_000  # histogram entries at one knot
CLARABEL_SUGGEST_CELLS = 200_000
CLARABEL_MAX_CELLS = 2_000_000
