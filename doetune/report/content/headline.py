"""The one sentence with which an answer opens."""

from doetune.analysis.comparison import BETTER, BROKEN, WORSE, Comparison
from doetune.analysis.findings import Findings
from doetune.diagnostics.diagnostic import ROLES
from doetune.report.content.ranks import across_problems, conclusions
from doetune.study.conclusion.confirmation import Confirmation
from doetune.study.conclusion.outcome import Outcome
from doetune.text import listed

_NO_EFFECT = ("no-effect", "constant", "only-noise")


def headline(findings: Findings, outcome: Outcome | None) -> tuple[str, str]:
    """The sentence, and its tone: good, plain or bad."""
    if findings.comparison and findings.comparison.ranks and (outcome is None or across_problems(findings.comparison)):
        return _of_comparison(findings, findings.comparison)
    confirmation = outcome.confirmation if outcome else None
    if open_ := next((each.figures for each in findings.diagnostics if each.code == "readings-differ"), None):
        columns, roles = open_["columns"], f"{ROLES[open_['taken']]} or {ROLES[open_['other']]}"
        return (
            f"The answer depends on whether {listed(columns)} {'is' if len(columns) == 1 else 'are'} {roles}",
            "plain",
        )
    if findings.best is None:
        return _without_setting(findings), "plain"
    if outcome and not outcome.finished:
        return "The best setting so far, unconfirmed", "plain"
    if confirmation is None and only_measured(findings):
        return "One setting, measured", "plain"
    if outcome is None or confirmation is None:
        return "Recommended setting, not yet confirmed by fresh runs", "plain"
    return _of_confirmation(findings, outcome, confirmation)


def _of_comparison(findings: Findings, comparison: Comparison) -> tuple[str, str]:
    if across_problems(comparison):
        text, clear = conclusions(comparison)[0]
        return text, "good" if clear else "plain"
    name = comparison.names[[each.setting for each in comparison.contenders].index(findings.best or {})]
    sure = not any(each.code.startswith("comparison-") for each in findings.diagnostics)
    return f"On this one problem, {name} {'is the best' if sure else 'leads, but not significantly'}", "plain"


def _of_confirmation(findings: Findings, outcome: Outcome, confirmation: Confirmation) -> tuple[str, str]:
    if confirmation.best.failed == confirmation.best.runs:
        return "The recommended setting failed in every confirmation run", "bad"
    if broken := [name for name, kept in confirmation.limits.items() if kept == BROKEN]:
        return f"The recommended setting breaks the limit on {listed(broken)}", "bad"
    if outcome.ablation and outcome.ablation.check and outcome.ablation.check.verdict == BETTER:
        beaten = ", which is worse than the default" if confirmation.verdict == WORSE else ""
        return f"The simplest setting is better than the recommended one{beaten}", "plain"
    return _confirmed_headline(findings, confirmation, basis(outcome))


def _confirmed_headline(findings: Findings, confirmation: Confirmation, scale: str) -> tuple[str, str]:
    if confirmation.default is None:
        return f"Recommended setting, measured by {'repeated' if confirmation.exact else 'fresh'} runs", "plain"
    if costly := next((each.figures for each in findings.diagnostics if each.code == "default-near-limit"), None):
        breaks = "breaks" if costly["broken"] else "may break"
        return f"The default {breaks} the limit on {listed(costly['limits'])}, and keeping to it has a cost", "plain"
    if confirmation.verdict == BETTER:
        return f"The recommended setting is better than the default{scale}", "good"
    if confirmation.verdict == WORSE:
        return f"The recommended setting is worse than the default{scale}", "bad"
    if findings.changes == {}:
        return "The default is the best setting found", "plain"
    if differs(confirmation):
        return f"Neither the recommended setting nor the default is clearly the better{scale}", "plain"
    return f"No significant difference between the recommended setting and the default{scale}", "plain"


def differs(confirmation: Confirmation) -> bool:
    """In any response. The verdict may still be open, for failures, limits or other responses."""
    return any(change.significant for change in (confirmation.difference or {}).values())


def basis(outcome: Outcome) -> str:
    """The scale on which the verdict holds, to end a sentence."""
    where = " on the test instances" if outcome.training else ""
    if not (outcome.confirmation and len(outcome.confirmation.best.instances) > 1):
        return where
    if outcome.task.aggregate == "equal":
        return f"{where}, with an equal say for each instance"
    return f"{where}, by their mean" if where else ", by the mean over the instances"


def _without_setting(findings: Findings) -> str:
    if findings.goals and not any(each.measured for each in findings.sensitivity.values()):
        return "No setting is recommended"
    leaders = dict.fromkeys(name for each in findings.sensitivity.values() for name in each.leaders)
    if leaders:
        return f"The leading factor{' is' if len(leaders) == 1 else 's are'} {listed(leaders)}"
    if any(each.significant and not each.locked for each in findings.sensitivity.values()):
        return "The runs do not settle which factor leads"
    unranked = any(each.declined and each.declined.code not in _NO_EFFECT for each in findings.sensitivity.values())
    return "The factors are not ranked" if unranked else "No factor stands out"


def only_measured(findings: Findings) -> bool:
    return findings.comparison is not None and len(findings.comparison.contenders) == 1
