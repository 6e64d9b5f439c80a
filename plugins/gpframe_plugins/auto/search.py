"""The search among kernels and scales, on one set of runs."""

import math
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from gpframe import Budget, Emulator, Runs
from gpframe_plugins.auto.contender import Contender
from gpframe_plugins.auto.menu import Menu
from gpframe_plugins.auto.scales import Scales

# Leads are in units of √n for n runs. No candidate is the true model, so a difference in log
# evidence is a sum of n noisy terms, and is worth believing only beyond about that.
_HOPELESS_LEAD = 3.0  # a climb is given up once it cannot come this near the leader
_CLEAR_LEAD = 2.0  # a kernel this far behind is not tried on further scales

_REVELATION = 0.5  # a gain in log density for each run that no mere refinement of a mode makes
_RESCALED = 2  # leaders that each look for their own best scales
_STEPS_ON_A_NEW_SCALE = 6  # from the mode on a neighbouring scale, which is already near
_TOLERANCE = 0.04  # in units of √n: a smaller gain could change no weight by much


def sized(budget: Budget, runs: Runs) -> Budget:
    """The budget, with a tolerance that suits a comparison on these runs."""
    return attrs.evolve(budget, tolerance=_TOLERANCE * math.sqrt(len(runs)))


@attrs.define(eq=False)
class Search:
    """`plain` is the plain candidate on all these `runs`, against which every other is checked.

    The search remembers which emulators it has tried on which scales, and tries none twice.
    """

    runs: Runs
    plain: Contender
    menu: Menu
    rng: np.random.Generator
    _tried: set[tuple[int, Scales]] = attrs.field(init=False)

    @_tried.default
    def _only_the_plain(self) -> set[tuple[int, Scales]]:
        return {(id(self.plain.emulator), self.plain.scales)}

    def fit(
        self, emulator: Emulator, scales: Scales, start: Contender, budget: Budget
    ) -> Contender:
        self._tried.add((id(emulator), scales))
        return Contender.of(emulator, scales, self.runs, self.rng, start, sized(budget, self.runs))

    def ranked(self, field: Iterable[Contender]) -> list[Contender]:
        """By evidence, except that any which the plain fit discredits come last."""
        return sorted(field, key=lambda c: (self.discredits(c), -c.evidence))

    def discredits(self, contender: Contender) -> bool:
        """Whether it has more evidence than the plain fit, and yet predicts clearly worse.

        A flexible kernel can win evidence without limit where runs are tied, as they are at a cap.
        """
        return contender.evidence > self.plain.evidence and contender.errs_more_than(self.plain)

    def floor(self, leader: Contender, lead: float = _HOPELESS_LEAD) -> float:
        """The height that is so far behind the leader's."""
        return leader.height - lead * math.sqrt(len(self.runs))

    def kernels(self, start: Contender, emulators: Sequence[Emulator]) -> list[Contender]:
        """`start`, and each other emulator on its scales, fitted from the best before it."""
        field = [start]
        for emulator in emulators:
            if emulator is not start.emulator:
                budget = Budget(floor=self.floor(field[0]), borrowed=True)
                field = self.ranked([*field, self.fit(emulator, start.scales, field[0], budget)])
        return field

    def from_scratch(self, emulators: Sequence[Emulator]) -> list[Contender]:
        """Each emulator on the best scales found for it."""
        given = self.kernels(self.plain, emulators)
        # A flexible leader may imitate a change of scale, which the plain kernel then shows.
        scouts = (given[0], self.plain)
        field = self.ranked(self.rescale(c) if c in scouts else c for c in given)
        leader = field[0]
        if self.is_revelation(leader, given[0]):
            field = self.best_of_each([*field, *self.kernels(leader, emulators)])
        else:
            budget = Budget(steps=_STEPS_ON_A_NEW_SCALE, floor=self.floor(leader, _CLEAR_LEAD))
            field = self.ranked(self._moved(c, leader.scales, budget) for c in field)
        near = [c for c in field[:_RESCALED] if c.height > self.floor(field[0], _CLEAR_LEAD)]
        return self.ranked(self.rescale(c) if c in near else c for c in field)

    def is_revelation(self, new: Contender, old: Contender) -> bool:
        """Whether the new fit is so much better that fits like the old are poor starts."""
        return new.height - old.height > _REVELATION * len(self.runs)

    def best_of_each(self, field: Iterable[Contender]) -> list[Contender]:
        """One contender for each emulator, ranked."""
        best: dict[int, Contender] = {}
        for contender in self.ranked(field):
            best.setdefault(id(contender.emulator), contender)
        return list(best.values())

    def rescale(self, contender: Contender, steps: int = _STEPS_ON_A_NEW_SCALE) -> Contender:
        """Step to neighbouring scales for as long as one is better."""
        for scales in self.menu.neighbours(contender.scales):
            moved = self._moved(contender, scales, Budget(steps=steps, floor=contender.height))
            if moved is not contender:
                return self.rescale(moved, steps)
        return contender

    def _moved(self, contender: Contender, scales: Scales, budget: Budget) -> Contender:
        """The contender on these scales if they are new to it and better, and otherwise itself."""
        if (id(contender.emulator), scales) in self._tried:
            return contender
        moved = self.fit(contender.emulator, scales, contender, budget)
        better = moved.evidence > contender.evidence and not moved.errs_more_than(contender)
        if not better:
            return contender
        if self.is_revelation(moved, contender):  # so its few steps will have left it far from done
            return self.fit(moved.emulator, scales, moved, Budget())
        return moved
