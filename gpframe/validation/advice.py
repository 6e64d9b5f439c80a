"""What a validation means, and what to do next: Al-Taweel (2018), section 3.4.3."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import attrs
import numpy as np
from scipy import special

from gpframe.core.errors import listing
from gpframe.core.kinds.diagnostic import Holdout, Score
from gpframe.core.types import Array
from gpframe.model.model import Model
from gpframe.validation.verdict import OVER, TOLERANCE, UNDER, Judgement
from gpframe.validation.wording import plural, two_figures

HEADLINES = {
    "valid": "Valid: the errors are in keeping with the uncertainty that the emulator states.",
    OVER: "Overconfident: the errors are larger than the emulator's uncertainty allows.",
    UNDER: "Underconfident: the errors are smaller than the emulator's uncertainty suggests.",
    "invalid": "Invalid: the errors are too large in some respects and too small in others.",
    "untested": "Untested: with no simulations, the uncertainty was not checked.",
}

_ENOUGH = 20  # runs, for a 95% quantile or a trend to mean anything
_TINY = 1e-150  # in place of a width of 0

# These decide only what is said. Stricter ones would say more, and more of it by chance.
_RUNS_PER_INPUT = 10  # the rule of thumb for a design that is large enough
_FEW_TEST_RUNS = 10
_ABOUT = 1.1  # widths that are right to within this factor are about right
_POOR = 0.7  # an error of this share of the output's sd leaves half of its variance unexplained
_NO_SPREAD = 1e-9  # of the error: the output is constant, and a percentage would mean nothing
_NO_WIDTH = 1e4  # an error so many times its interval's extent is no matter of degree
_FALSE_TRENDS = 0.01  # how often chance alone gives a trend along some input
_WEAKEST_TREND = 0.2  # a smaller correlation is not worth acting on, however sure it is


@attrs.frozen(eq=False, slots=False)
class Adviser:
    """Puts the facts of a validation into sentences."""

    model: Model
    holdout: Holdout
    judgement: Judgement
    scores: Iterable[Score]
    cross_validated: bool

    def advice(self) -> Iterator[str]:
        """A paragraph at a time: how far off the emulator is, why, and what to do."""
        if self.judgement.verdict == "valid" and np.isnan(self.judgement.p_value):
            yield "Every run is predicted to within rounding, and rightly with no variance."
            return
        yield f"{self._accuracy()} {self._widths()}"
        if self.judgement.verdict == "untested":
            return
        yield from self._evidence()
        if self.judgement.verdict != "valid":
            hints = (text for score in self.scores for text in score.diagnostic.advice(score))
            yield from dict.fromkeys(hints)
            yield from self._region()
            yield self._remedy()
        yield from self._weakness()

    @cached_property
    def _reach(self) -> Array:
        """Each error in units of its 95% interval's extent on that side of the median."""
        low, median, high = self.holdout.prediction.quantile([0.025, 0.5, 0.975])
        error = self.holdout.y - median
        extent = np.where(error > 0, high - median, median - low)
        return np.asarray(np.abs(error) / np.maximum(extent, _TINY))

    @property
    def _stretch(self) -> float:
        """The factor on the 95% intervals that would make them hold 95% of the runs."""
        return float(np.quantile(self._reach, 0.95, method="inverted_cdf"))

    def _accuracy(self) -> str:
        error = np.sqrt(np.mean(self.holdout.errors**2))
        spread = self.holdout.training_y.std()
        text = f"The root mean squared error is {error:.3g}"
        if spread <= _NO_SPREAD * error:
            return f"{text}."
        text += f", or {_round(100 * error / spread)}% of the output's standard deviation."
        if error > _POOR * spread:
            text += " The emulator explains little of the output: it needs more runs."
        return text

    def _widths(self) -> str:
        held = np.sum(self._reach <= 1)
        count = len(self._reach)
        stretch = self._stretch
        text = f"The 95% intervals hold {held:,} of {count:,} runs ({held / count:.0%})"
        if self._reach.max() > _NO_WIDTH:
            return f"{text}, and some of those that miss have next to no width."
        if count < _ENOUGH and self.judgement.verdict in ("valid", "untested"):
            return f"{text}."
        if count < _ENOUGH:
            errors = self.holdout.errors / np.maximum(self.holdout.prediction.sd, _TINY)
            # √(Σ z² / n), by a route that cannot overflow
            size = _round(np.hypot.reduce(errors) / np.sqrt(count))
            return f"{text}, and the errors are about {size} times their predicted size."
        if 1 / _ABOUT < stretch < _ABOUT:
            return f"{text}, so their width is about right."
        return f"{text}; to hold 95% they would be {_round(stretch)} times as wide."

    def _evidence(self) -> Iterator[str]:
        findings = self.judgement.findings
        if findings and self.judgement.verdict == "valid":
            yield (
                "So many runs show that the uncertainty is not exactly right, but it is off by "
                f"less than a factor of {TOLERANCE}."
            )
        clauses = []
        for fault, size in ((OVER, "large"), (UNDER, "small")):
            own = [finding for finding in findings if fault in finding.faults]
            names = dict.fromkeys(finding.score.name for finding in own)
            where = dict.fromkeys(f"“{f.group}”" for f in own if f.group is not None)
            if own:
                tests = plural("test", len(names))
                among = f", notably in {listing(where, 4)}" if where else ""
                clauses.append(f"too {size} according to the {' and '.join(names)} {tests}{among}")
        if clauses:
            yield f"The errors are {'; and '.join(clauses)}."

    def _region(self) -> Iterator[str]:
        """The input along which the size of the standardised errors changes most, if it does."""
        inputs = self.holdout.inputs
        items = self.model.runs.space.inputs
        numeric = [k for k, item in enumerate(items) if not item.levels and np.ptp(inputs[:, k])]
        if len(inputs) < _ENOUGH or not numeric or not np.ptp(self._reach):
            return
        ranks = self._reach.argsort().argsort()
        correlations = np.array([np.corrcoef(inputs[:, k], ranks)[0, 1] for k in numeric])
        worst = np.abs(correlations).argmax()
        # With no trend a correlation is about N(0, 1/n). Both its tails count, for every input.
        chance = -special.ndtri(_FALSE_TRENDS / 2 / len(numeric)) / np.sqrt(len(inputs))
        if abs(correlations[worst]) > max(chance, _WEAKEST_TREND):
            name = items[numeric[worst]].name
            end = "high" if correlations[worst] > 0 else "low"
            yield (
                f"For their intervals, the errors are largest where {name} is {end}. The output "
                "may be rougher there: add runs there, or use an emulator that is not stationary."
            )

    def _remedy(self) -> str:
        faulty = [finding.score for finding in self.judgement.findings if finding.faults]
        only_jointly = all(score.diagnostic.joint for score in faulty)
        if (
            only_jointly
            and len(self._reach) >= _ENOUGH
            and 1 / TOLERANCE < self._stretch < TOLERANCE
        ):
            return (
                "Next: single predictions and their intervals can be used as they are. The fault "
                "is in the correlation between errors, so try another kernel before relying on "
                "joint draws."
            )
        more = "add runs" if self.cross_validated else "add these runs to the training runs"
        if self.judgement.verdict == UNDER:
            return (
                "Next: the intervals are safe to use, but wider than they need be. A smoother "
                "kernel, a smaller nugget or a richer mean may narrow them."
            )
        if self.judgement.verdict == OVER:
            return (
                f"Next: do not rely on the intervals yet. First {more}, then validate on new ones. "
                "If the fault remains, try a rougher kernel, a nugget, or a sampler that allows "
                "for uncertainty in the lengths."
            )
        return (
            "Next: no single factor on the intervals will mend this. Try another kernel, a "
            f"transformed output or an emulator that is not stationary, and {more}."
        )

    def _weakness(self) -> Iterator[str]:
        """Why a verdict of valid may be worth less than it sounds."""
        count = len(self.holdout.y)
        wanted = _RUNS_PER_INPUT * len(self.model.inputs)
        if self.judgement.verdict != "valid":
            return
        if self.cross_validated and count < max(wanted, _ENOUGH):
            yield (
                f"With {count} runs, cross-validation is too weak to tell whether the emulator can "
                "be trusted: the same few runs set its parameters, and say nothing of what lies "
                "between them. Validate on new runs."
            )
        elif self.cross_validated:
            yield (
                "Cross-validation is a weaker check than new runs: the same runs set the variance, "
                "so it seldom finds intervals that are all too narrow or all too wide."
            )
        elif count < _FEW_TEST_RUNS:
            yield "So few test runs can show only a gross fault. Fifteen would be a firmer test."


def _round(value: float) -> str:
    return f"{two_figures(value):g}"
