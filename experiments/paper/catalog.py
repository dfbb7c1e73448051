"""The commands that `all` runs, in order."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Command:
    """`compute/NAME.py` makes each saved table, and `draw/NAME.py` shows them."""

    name: str
    title: str
    caption: str
    also_computes: tuple[str, ...] = ()
    needs_econml: bool = False

    @property
    def computes(self) -> tuple[str, ...]:
        return (self.name, *self.also_computes)


COMMANDS = {
    command.name: command
    for command in (
        Command(
            "figure1",
            "Figure 1: three criteria on the illustrative example",
            "True values of the learned rules. The mean rule takes the arm with the longer mean "
            "time, and the two robust rules take the arm with the safer lower tail.",
        ),
        Command(
            "figure2",
            "Figure 2: all methods in Scenarios 1 to 3",
            "True values of the learned rules on independent test sets; larger is better. Boxes "
            "span the quartiles, whiskers reach 1.5 times their range, and the dashed line is the "
            "best linear rule's median. “Default” is dcprog's own: doubly robust, with shrinkage. "
            "Under each panel is the value of the best arm for everyone.",
            needs_econml=True,
        ),
        Command(
            "scenario4",
            "Scenario 4 (an addition): the criteria disagree",
            "As Figure 2, where treatment changes the spread of the time as well as its centre. "
            "In each panel the best linear rule is the one for that panel's criterion.",
            needs_econml=True,
        ),
        Command(
            "table1",
            "Table 1: ACTG 175",
            "Repeated cross-validation, beside the published table.",
            also_computes=("table1_gap",),
            needs_econml=True,
        ),
        Command(
            "four_arms",
            "All four arms of ACTG 175 (an addition)",
            "Each kind of rule, held out, beside each arm for everyone.",
        ),
        Command(
            "sensitivity",
            "Sensitivity to γ, τ, δ and λ",
            "The learned rule's true value as a share of the best linear rule's, with 95% "
            "intervals for the mean. The τ panels show V² of the buffered rule, and the others V¹ "
            "of the CVaR rule. λ is relative to the spread of the scores.",
        ),
        Command(
            "consistency",
            "Regret as n grows",
            "The share of the best linear rule's value that the learned rule loses, with one "
            "standard error either side of the mean.",
        ),
        Command(
            "algorithm",
            "The printed split and schedule against the default",
            "The share of the default's descent from β = 0 that is still to be made, on the full "
            "sample and with the paper's weighted objective.",
        ),
    )
}
