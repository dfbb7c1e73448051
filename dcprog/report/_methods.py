"""How the estimates were made, and what they assume, in plain sentences."""

from dcprog._wording import percent
from dcprog.rules import Fitted
from dcprog.survival import Diagnostics


def model_sentences(diagnostics: Diagnostics) -> list[str]:
    return [f"{role.capitalize()} model: {model}." for role, model in diagnostics.models.items()]


def weights_sentence(diagnostics: Diagnostics) -> str:
    return (
        f"{diagnostics.floored_censoring} censoring weights were floored, at a probability of "
        f"{diagnostics.floor:.2g}, and {diagnostics.floored_propensity} propensity weights. The "
        f"effective sample size is {diagnostics.effective_sample_size:.0f}, from "
        f"{diagnostics.observed} patients with an event or followed to the horizon."
    )


def shrinkage_sentence(fitted: Fitted) -> str:
    kappa = round(fitted.diagnostics.kappa, 2)
    if fitted.diagnostics.kappa == 1:
        return "The rule was learned from the patients' own outcomes, unshrunk (kappa = 1)."
    sentence = (
        f"The rule was learned {percent(1 - kappa)} from the outcome model's predictions and "
        f"{percent(kappa)} from the patients' own outcomes, which are noisier (kappa = {kappa:g})."
    )
    if fitted.options["shrinkage"] == "auto":
        sentence += " The second share grows with the evidence that the model has missed something."
    return sentence


def assumption_sentences(diagnostics: Diagnostics, shorter_is_better: bool) -> list[str]:
    alike = "patients with the same covariates"
    if diagnostics.adjusted_for:
        alike += f" and the same {', '.join(map(repr, diagnostics.adjusted_for))}"
    if diagnostics.models["propensity"] == "known":
        sentences = [
            "The chances of treatment are taken as they were given.",
            f"Among {alike}, loss to follow-up is taken not to depend on the prognosis.",
        ]
    else:
        sentences = [
            f"Among {alike}, neither the arm given nor loss to follow-up is taken to depend on "
            "the prognosis."
        ]
    if "stage 2 propensity" in diagnostics.models:
        sentences.append(
            "Among patients with the same history at a later decision, neither the arm given there "
            "nor later loss to follow-up is taken to depend on the prognosis."
        )
    if diagnostics.adjusted_for:
        sentences.append("The rule itself uses only the covariates.")
    if diagnostics.clusters is None:
        sentences.append("Patients are taken to be independent of each other.")
    else:
        sentences.append(
            f"Patients fall into {diagnostics.clusters} clusters, which are taken to be "
            "independent of each other; the folds and the intervals keep each together."
        )
    if diagnostics.weighted:
        sentences.append("Sampling weights enter every estimate, but not the counts of patients.")
    if shorter_is_better:
        sentences.append(
            "A censored patient is taken to be able to have the event later. So give anyone who "
            "died first the horizon as their time."
        )
    return sentences
