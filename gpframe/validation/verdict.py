"""One verdict from many tests, with false alarms held at a fixed rate.

The rarest result among the diagnostics that vote is compared with the rarest of each simulation,
which allows for their number and for their dependence.
"""

from collections.abc import Sequence, Set

import attrs
import numpy as np

from gpframe.core.errors import collect_warnings
from gpframe.core.kinds.diagnostic import Score
from gpframe.core.types import Array
from gpframe.validation.scoring import RankedScore, statistic

FALSE_ALARMS = 0.05
TOLERANCE = 1.25
"""Enough runs show any emulator to be wrong. Widths right to within this factor are let pass."""

OVER = "overconfident"
UNDER = "underconfident"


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


def judge(evidence: Sequence[RankedScore], caution: float) -> Judgement:
    """P-values are multiplied by `caution`, as far as the simulations leave an alarm possible."""
    votes = [piece for piece in evidence if _has_vote(piece)]
    if not votes:
        return Judgement("untested")
    # A row for each vote. The first column is what was observed, and the rest are simulations.
    rarities = np.array([vote.rarity for vote in votes]) / _weights(votes)[:, None]
    cases = rarities.shape[1]
    # pᵢ = the share of the cases whose rarest result is as rare as observed result i
    rarest = rarities.min(axis=0)
    p_values = np.mean(rarest <= rarities[:, :1], axis=1)
    caution = max(min(caution, (cases - 1) * FALSE_ALARMS), 1)
    p_values *= caution
    findings = tuple(
        Finding(vote.group, vote.score, _faults(vote.score))
        for vote, p_value in zip(votes, p_values, strict=True)
        if p_value <= FALSE_ALARMS
    )
    verdict = verdict_on({fault for finding in findings for fault in finding.faults})
    least = 1 / cases * caution
    return Judgement(verdict, min(float(p_values.min()), 1.0), findings, least)


def verdict_on(faults: Set[str]) -> str:
    """With no fault an emulator is valid, and with faults of different kinds, invalid."""
    if not faults:
        return "valid"
    return next(iter(faults)) if len(faults) == 1 else "invalid"


def stands_among(judgement: Judgement, count: int) -> bool:
    """Whether its fault is too rare for chance among so many: or rarer than all its simulations."""
    if judgement.verdict in ("valid", "untested"):
        return False
    return judgement.p_value <= max(FALSE_ALARMS / count, judgement.least)


def _has_vote(evidence: RankedScore) -> bool:
    return bool(evidence.score.diagnostic.large) and evidence.rarity is not None


def _weights(votes: Sequence[RankedScore]) -> Array:
    """Each diagnostic's own weight. The groups together weigh as much as the whole."""
    groups = {vote.group for vote in votes} - {None}
    weights = np.array([vote.score.diagnostic.weight for vote in votes])
    sharing = np.array([1 if vote.group is None else len(groups) for vote in votes])
    return np.asarray(weights / sharing)


def _faults(score: Score) -> frozenset[str]:
    """What the entries outside the band show, unless a tolerable change of width explains them."""
    value = np.ravel(score.value)
    expected = np.ravel(score.expected)
    excess = np.maximum(value - np.ravel(score.high), np.ravel(score.low) - value)
    outside = (excess > 0) | (excess == excess.max())
    for factor in (TOLERANCE, 1 / TOLERANCE):
        other = _with_errors_scaled(score, factor)
        crossed = np.sign(other - expected) != np.sign(value - expected)
        if crossed[outside].all():
            return frozenset()
    if_large, if_small = (OVER, UNDER) if score.diagnostic.large == OVER else (UNDER, OVER)
    larger = np.abs(value) > np.abs(expected)
    return frozenset(if_large if large else if_small for large in larger[outside])


def _with_errors_scaled(score: Score, factor: float) -> Array:
    """The entries of the statistic, had every error been so many times as large."""
    holdout = score.holdout
    with collect_warnings(silent=True):
        scaled = attrs.evolve(holdout, y=holdout.prediction.mean + factor * holdout.errors)
        return np.ravel(statistic(score.diagnostic, scaled))
