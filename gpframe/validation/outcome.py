"""What a program is told of a validation: its answers as plain data, and whether it passed."""

import attrs

from gpframe.validation.answers import NO_SKILL
from gpframe.validation.estimate import Estimate
from gpframe.validation.intervals import NARROW
from gpframe.validation.result import Validation


def summary(validation: Validation) -> dict[str, object]:
    """The three answers in order, then what goes with them."""
    each = validation._answers
    several = len(each) > 1
    errors = [own.error for own in each]
    shares = [own.coverage.share for own in each]
    return {
        "headline": validation._headline,
        "skill": _plain(validation.skill),
        "error": errors if several else errors[0],
        "intervals": validation.intervals,
        "coverage": shares if several else shares[0],
        "width": _plain(validation.width),
        "verdict": validation.verdict,
        "p_value": validation.p_value,
        "method": validation.method,
        "advice": validation.advice,
        "runs_to_check": validation.runs_to_check,
        "points_to_run": validation.points_to_run,
        "warnings": validation.warnings,
    }


def shortfall(validation: Validation, strict: bool) -> str | None:
    """Why it fails any `min_q2`, or under `strict` any of the three questions."""
    each = validation._answers
    if any(own.misses_target for own in each):
        return f"a Q² of {each[0].min_q2:.10g} was not shown"
    if not strict:
        return None
    if any(own.accuracy == NO_SKILL for own in each):
        return "an output is predicted with no skill"
    if validation.intervals == NARROW:
        return "the intervals are too narrow"
    if validation.verdict != "valid":
        return f"the joint distribution is {validation.verdict}"
    return None


def _plain(estimate: Estimate) -> dict[str, object]:
    return attrs.asdict(estimate, recurse=False)
