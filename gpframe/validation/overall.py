"""The three answers about several outputs together, and in sentences."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np

from gpframe.core.errors import listing
from gpframe.model.layers.independent import failed_outputs
from gpframe.validation import advice
from gpframe.validation.answers import GOOD, LITTLE, NO_SKILL, SHORT, UNPROVEN, Answers, Tone
from gpframe.validation.assessing import Assessor
from gpframe.validation.intervals import NARROW, SOUND, UNKNOWN, WIDE
from gpframe.validation.verdict import OVER, Judgement, stands_among
from gpframe.validation.wording import as_q2

_WORST_FIRST = (NO_SKILL, SHORT, LITTLE, UNPROVEN, GOOD)
_NARROW_BY_CHANCE = 0.05  # of the outputs, at most, if each has intervals that are only tolerable
_MOST = 0.5


@attrs.frozen(eq=False, slots=False)
class Overall:
    """`judgements` are of the outputs that were tested, and `together` is of all those at once."""

    assessor: Assessor
    each: Sequence[Answers]
    judgements: Mapping[int, Judgement]
    together: Judgement
    verdict: str

    @cached_property
    def accuracy(self) -> str:
        """The worst output's grade."""
        return min((own.accuracy for own in self.each), key=_WORST_FIRST.index)

    @cached_property
    def intervals(self) -> str:
        """Narrow if any are, beyond chance. Otherwise as they are for most outputs."""
        found = np.array([own.intervals for own in self.each])
        if np.mean(found == NARROW) >= _NARROW_BY_CHANCE:
            return NARROW
        if np.mean(found == UNKNOWN) >= _MOST:
            return UNKNOWN
        return WIDE if np.mean(found == WIDE) > _MOST else SOUND

    @property
    def tone(self) -> Tone:
        """Green only if it is for every output."""
        if self.accuracy in (NO_SKILL, SHORT) or self.intervals == NARROW or self._suspect:
            return "bad"
        return "good" if all(own.tone == "good" for own in self.each) else "doubtful"

    @property
    def needs_new_runs(self) -> bool:
        alike = (own for own in self.each if own.intervals == self.intervals)
        return any(map(advice.needs_new_runs, alike))

    @property
    def headline(self) -> str:
        graded = sum(own.accuracy == self.accuracy for own in self.each)
        accuracy = advice.ACCURACY[self.accuracy] + self._for(graded)
        if self._suspect:
            return f"{accuracy}. {advice.SUSPECT}."
        alike = (SOUND, WIDE) if self.intervals in (SOUND, WIDE) else (self.intervals,)
        found = sum(own.intervals in alike for own in self.each)
        return f"{accuracy}. {advice.INTERVALS[self.intervals]}{self._for(found)}."

    def advice(self) -> Iterator[str]:
        """A paragraph for each answer, one for each joint fault, then any next steps."""
        replies = (self._accuracy(), self._intervals(), self._joint())
        for question, sentences in zip(advice.QUESTIONS, replies, strict=True):
            yield " ".join([question, *sentences])
        yield from self._joint_faults()
        steps = list(self._remedies())
        if steps:
            yield " ".join([advice.NEXT, *steps])

    @property
    def _names(self) -> Sequence[str]:
        return self.assessor.model.outputs

    @property
    def _suspect(self) -> bool:
        undecided = self.intervals == UNKNOWN and any(own.suspect for own in self.each)
        return undecided and self.verdict in (OVER, "invalid")

    def _for(self, count: int) -> str:
        return "" if count == len(self.each) else f", for {count:,} of {len(self.each):,} outputs"

    def _accuracy(self) -> Iterator[str]:
        values = np.array([own.skill.value for own in self.each])
        k = int(values.argmin())
        worst = self.each[k]
        yield (
            f"Q² has a median of {as_q2(np.median(values))}. It is least for {self._names[k]}, at "
            f"{as_q2(worst.skill.value)} ({as_q2(worst.skill.low)} to {as_q2(worst.skill.high)}), "
            f"whose typical error is {worst.error:.3g}."
        )
        if worst.min_q2 is not None:
            yield f"At least {worst.min_q2:.10g} was required of each."
        failed = failed_outputs(self.assessor.model.fitted)
        if failed:
            yield f"The fit failed for {listing(failed)}, whose predictions ignore the inputs."

    def _intervals(self) -> Iterator[str]:
        shares = np.array([own.coverage.share for own in self.each])
        yield f"{advice.REPLIES[self.intervals]}."
        yield (
            f"The 95% intervals hold {shares.mean():.0%} of the values, and fewest, "
            f"{shares.min():.0%}, for {self._names[int(shares.argmin())]}."
        )
        blind_spot = self.each[0].blind_spot
        if blind_spot:
            yield f"But {blind_spot}."
            return
        pairs = list(zip(self._names, self.each, strict=True))
        narrow = [name for name, own in pairs if own.intervals == NARROW]
        unknown = [name for name, own in pairs if own.intervals == UNKNOWN]
        if narrow:
            yield f"They are too narrow for {listing(narrow)}."
        if unknown:
            yield f"It would take more runs to tell for {listing(unknown)}."

    def _joint(self) -> Iterator[str]:
        yield advice.VERDICTS[self.verdict]
        if self.verdict == "untested":
            return
        if len(self.judgements) < len(self.each):
            yield f"That rests on {len(self.judgements)} outputs, evenly spaced among them all."
        if self.together.verdict == "untested":
            yield "How the outputs err together was not tested."
        yield from advice.bearing(self.verdict, self.intervals)

    def _joint_faults(self) -> Iterator[str]:
        every = {f"{self._names[k]} is": own for k, own in self.judgements.items()}
        every["Sums and differences of outputs are"] = self.together
        made = {name: own for name, own in every.items() if own.verdict != "untested"}
        flagged = {name: own for name, own in made.items() if own.verdict != "valid"}
        standing = {name: own for name, own in flagged.items() if stands_among(own, len(made))}
        for name, own in standing.items():
            yield " ".join([f"{name} {own.verdict}.", *advice.evidence(own, "The errors")])
        if len(flagged) > len(standing):
            count = len(flagged) - len(standing)
            yield f"Taken alone, {count} more would fail, but among {len(made)} that may be chance."

    def _remedies(self) -> Iterator[str]:
        first = self.each[0]
        inaccurate = any(own.inaccurate for own in self.each)
        if any(len(self.each[k].coverage.outliers) for k in self.judgements):
            yield advice.CHECK_RUNS
        if inaccurate:
            yield advice.ADD_RUNS
        if inaccurate or self.intervals == NARROW or self._suspect:
            yield from advice.default_emulator(self.assessor)
        yield from advice.mending(self.intervals, self.needs_new_runs, first.cross_validated)
