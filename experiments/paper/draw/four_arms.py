"""ACTG 175's four arms, and the rules learned from them."""

from experiments.draw.tables import Table, number
from experiments.runner import Results


def tables(results: Results) -> list[Table]:
    table, settings = results.table.set_index(["rule", "criterion", "policy"]), results.settings
    arms = [one for one in table.index.unique("policy") if one.startswith("all:")]
    first = settings["rules"][0]
    best = max(arms, key=lambda arm: table["value"][first, "cvar", arm])

    def cell(rule: str, criterion: str, policy: str) -> str:
        row = table.loc[(rule, criterion, policy)]
        value, low, high = (number(row[key], 1) for key in ("value", "ci_low", "ci_high"))
        return f"{value} ({low} to {high})"

    rows = [
        [f"All {arm[4:]}", cell(first, "cvar", arm), cell(first, "rmst", arm), "–"] for arm in arms
    ]
    rows += [
        [
            f"Rule: {rule.lower()}",
            *(cell(rule, criterion, "learned") for criterion in ("cvar", "rmst")),
            cell(rule, "cvar", f"learned - {best}"),
        ]
        for rule in settings["rules"]
    ]
    caption = (
        f"Held-out values in days, with 95% intervals; γ = {settings['gamma']:g}, and a horizon of "
        f"{settings['horizon']:g} days. The verdict on the {first.lower()} rule: "
        f"{table['verdict'][first].iloc[0]}"
    )
    return [Table(caption, ["Policy", "V¹", "V", f"V¹ less that of all {best[4:]}"], rows)]
