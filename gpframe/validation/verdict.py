"""One verdict from many tests, with false alarms held at a fixed rate.

The rarest result among the diagnostics that vote is compared with the rarest of each simulation,
which allows for their number and for their dependence.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from gpframe.core.errors import collect_warnings
from gpframe.core.kinds.diagnostic import Score
from gpframe.validation.scoring import Evidence, statistic

FALSE_ALARMS = 0.05
TOLERANCE = 1.25
"""Enough runs show any emulator to be wrong. Widths right to within this factor are let pass."""

OVER, UNDER = "overconfident", "underconfident"


@attrs.frozen(eq=False)
class Finding:
    """A result too rare for chance, and the faults that it shows: none if they are tolerable."""

    group: str | None
    score: Score
    faults: frozenset[str]


@attrs.frozen(eq=False)
class Judgement:
    """`least` is the smallest p-value that so many simulations can give."""

    verdict: str
    p_value: float = np.nan
    findings: tuple[Finding, ...] = ()
    least: float = 0.0


def judge(evidence: Sequence[Evidence], caution: float) -> Judgement:
    """P-values are multiplied by `caution`, as far as the simulations leave an alarm possible."""
    votes = [(e, e.rarity) for e in evidence if e.score.diagnostic.large and e.rarity is not None]
    if not votes:
        return Judgement("untested")
    groups = len({e.group for e, _ in votes} - {None})  # together they weigh as much as the whole
    weights = [e.score.diagnostic.weight / (1 if e.group is None else groups) for e, _ in votes]
    rarities = np.array([rarity for _, rarity in votes]) / np.array(weights)[:, None]
    adjusted = np.mean(rarities.min(axis=0) <= rarities[:, :1], axis=1)
    caution = max(min(caution, (rarities.shape[1] - 1) * FALSE_ALARMS), 1)
    adjusted *= caution
    findings = tuple(
        Finding(e.group, e.score, _faults(e.score))
        for (e, _), p_value in zip(votes, adjusted, strict=True)
        if p_value <= FALSE_ALARMS
    )
    faults = {fault for finding in findings for fault in finding.faults}
    verdict = "valid" if not faults else faults.pop() if len(faults) == 1 else "invalid"
    least = 1 / rarities.shape[1] * caution
    return Judgement(verdict, min(float(adjusted.min()), 1.0), findings, least)


def _faults(score: Score) -> frozenset[str]:
    """What the entries outside the band show, unless a tolerable change of width explains them."""
    value, expected = np.ravel(score.value), np.ravel(score.expected)
    excess = np.maximum(value - np.ravel(score.high), np.ravel(score.low) - value)
    outside = (excess > 0) | (excess == excess.max())
    holdout, centre = score.holdout, score.holdout.prediction.mean
    for factor in (TOLERANCE, 1 / TOLERANCE):
        with collect_warnings(silent=True):
            rescaled = attrs.evolve(holdout, y=centre + factor * holdout.errors)
            other = np.ravel(statistic(score.diagnostic, rescaled))
        if np.all((np.sign(other - expected) != np.sign(value - expected))[outside]):
            return frozenset()
    larger = (np.abs(value) > np.abs(expected))[outside]
    return frozenset(OVER if big == (score.diagnostic.large == OVER) else UNDER for big in larger)
