"""The general solver is loaded only for a DCProgram."""

import doctest
import subprocess
import sys

from dcprog.dc import _certificate

_WITH_ANOTHER_CVXPY = """
import sys, cvxpy as cp, numpy as np
from cvxpy.reductions.solvers.conic_solvers import clarabel_conif
from sksurv.util import Surv
import dcprog.dc

rng = np.random.default_rng(0)
y = Surv.from_arrays(np.ones(80, dtype=bool), rng.exponential(size=80))
dcprog.TreatmentRule(horizon=1).fit(rng.standard_normal((80, 1)), y, treatment=np.arange(80) % 2)
assert "dcprog.dc.general" not in sys.modules
del clarabel_conif.dims_to_solver_cones
cp.Problem(cp.Minimize(cp.Variable() ** 2)).solve(method="dcprog")
"""


def test_a_change_inside_cvxpy_spares_treatment_rules_and_is_explained():
    done = subprocess.run([sys.executable, "-c", _WITH_ANOTHER_CVXPY], capture_output=True)
    assert done.stderr.splitlines()[-1].startswith(b"ImportError: DCProgram cannot use CVXPY")


def test_the_example_of_a_certificate():  # the class is not exported, so no other test runs it
    failed, attempted = doctest.testmod(_certificate)
    assert attempted and not failed
