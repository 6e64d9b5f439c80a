"""Finding the modes of a target by damped Newton steps.

Heights and gains are in units of log density. Distances are in strides: multiples of the target's
`scale` in each coordinate. Apart from the guards against rounding, the constants are judgements,
and each says what it trades off.
"""

import math
from collections import deque
from collections.abc import Sequence

import attrs
import numpy as np

from gpframe.core.errors import DataError
from gpframe.core.kinds.sampler import Target
from gpframe.core.types import Array
from gpframe.numerics.newton import Secant, damped_step, modelled_gain, with_secants

# A coarser target only supplies starts, so precision there is wasted.
_COARSE_TOLERANCE = 0.3
# Its ranking of modes may be wrong, but each one that is followed up costs a climb at full size.
_MOST_FOLLOWED = 2
_RIVAL_GAP = 4.0  # a mode this far below the best is not followed up

# A mode that overtakes the best is challenged in its turn. Each round costs a climb or two.
_MOST_CHALLENGES = 3

# More damping gives shorter steps, which are more often accepted but gain less.
_FIRST_DAMPING = 1.0  # holds a step to one stride
_LEAST_DAMPING = 0.01  # the curvature is a stand-in, so it is never trusted wholly
_GOOD_SHARE = 0.6  # of the promised gain: a step that makes more bears the quadratic model out
_AFTER_GOOD_STEP = 0.3  # factors of the damping
_AFTER_POOR_STEP = 1.5
_AFTER_FAILURE = 4
_LEAST_AFTER_FAILURE = 0.5  # from the least damping, factors alone would waste several attempts
_MOST_ATTEMPTS = 8  # at one step: by then the damping has grown thousands of times

_SECANTS = 4  # more would correct more directions, but with curvature from farther back
_UNCHECKED_GAIN = 1e-9  # rounding could hide a gain this small, so its step is taken on trust

# Progress is judged over several steps, so that one poor step does not end a climb.
_RECENT_STEPS = 3
_STALLED_TOLERANCES = 5  # recent steps that together gain fewer tolerances have stalled
_OPTIMISM = 2  # a climb is taken to have at most this many times its recent gain still to come

# Wider limits would end repeated climbs sooner, but merge modes that are distinct.
_SAME_MODE_DISTANCE = 1  # in standard deviations, and in strides
_SAME_MODE_EXCESS = 0.1  # a point promised to be this far above a mode is on the way to another


@attrs.frozen(eq=False)
class Mode:
    """A local maximum of a target.

    Attributes
    ----------
    x : ndarray of shape (coordinates,)
        Where it lies.
    height : float
        The log density there.
    curvature : ndarray of shape (coordinates, coordinates) or None
        The target's `curvature` that the last step used, if there was one.
    """

    x: Array
    height: float
    curvature: Array | None = None


def find_modes(target: Target, starts: int, rng: np.random.Generator) -> list[Mode]:
    """Find the distinct modes that are reached from several starts.

    Where the target has a coarser form the starts are tried on that, and only the best followed.
    The highest mode is then challenged from the target's `further_starts`, at full size.

    Parameters
    ----------
    target : Target
        The log density to climb.
    starts : int
        How many starts to ask the target for. With one, its mode is not challenged.
    rng : numpy.random.Generator
        For the starts, and for any coarser form.

    Returns
    -------
    list of Mode
        Highest first. Those that the target calls spurious are left out, unless all are.

    Raises
    ------
    DataError
        If the density is zero at every start.
    """
    modes = _modes_from_starts(target, starts, rng)
    if starts == 1:
        return modes
    for _ in range(_MOST_CHALLENGES):
        best = modes[0]
        modes = _challenged(target, modes)
        if modes[0] is best:
            break
    return modes


def maximise(
    target: Target,
    x: Array,
    *,
    known: Sequence[Mode] = (),
    steps: int = 100,
    floor: float = -math.inf,
) -> Mode:
    """Climb from a point to a mode, within the target's box.

    Parameters
    ----------
    target : Target
        The log density to climb. Its `tolerance` says when to stop.
    x : ndarray of shape (coordinates,)
        The start. One outside the box is moved to its edge.
    known : sequence of Mode, optional
        A climb that heads into one of these stops early, and returns that very object.
    steps : int, default 100
        The most steps to take.
    floor : float, default -inf
        The climb is given up once there is no prospect of reaching this height.

    Returns
    -------
    Mode
        Where the climb ended. Its height is -inf if the density is zero at the start.

    Examples
    --------
    The top of this hill is at (1, 3), but the box ends at 2.

    >>> import numpy as np
    >>> from gpframe import Target
    >>> from gpframe.numerics import maximise
    >>> class Hill(Target):
    ...     names = ("a", "b")
    ...     start = np.zeros(2)
    ...     low = np.full(2, -2.0)
    ...     high = np.full(2, 2.0)
    ...     scale = np.ones(2)
    ...
    ...     def log_density(self, x):
    ...         return -np.sum((x - [1, 3]) ** 2) if self.holds(x) else -np.inf
    >>> mode = maximise(Hill(), np.zeros(2))
    >>> mode.x.round(3)
    array([1., 2.])
    >>> print(f"{mode.height:.3f}")
    -1.000
    """
    climb = _Climb(target, x, known)
    if not climb.height > -math.inf:
        return climb.here()
    for _ in range(steps):
        end = climb.advance()
        if end is not None:
            return end
        if climb.has_stalled() or climb.best_prospect() < floor:
            break
    return climb.here()


def _modes_from_starts(target: Target, starts: int, rng: np.random.Generator) -> list[Mode]:
    """The distinct modes that the starts lead to, highest first."""
    modes: list[Mode] = []
    for point in _starting_points(target, starts, rng):
        mode = maximise(target, point, known=modes)
        if mode.height > -math.inf and not any(mode is other for other in modes):
            modes.append(mode)
    if not modes:
        raise DataError(
            "The density is zero at every start of the search. Check that the kernel is positive "
            "definite for this many inputs, and that the prior allows moderate values."
        )
    return _ranked(target, modes)


def _starting_points(target: Target, starts: int, rng: np.random.Generator) -> list[Array]:
    """The target's own starts, or the best modes of its coarser form."""
    coarser = target.coarser(rng)
    if coarser is None:
        return list(target.starts(starts, rng))
    coarser.tolerance = max(coarser.tolerance, _COARSE_TOLERANCE)
    found = _modes_from_starts(coarser, starts, rng)
    lowest = found[0].height - _RIVAL_GAP
    followed = [mode for mode in found[:_MOST_FOLLOWED] if mode.height > lowest]
    if len(followed) < len(found):
        # The target itself may prefer one that its coarser form would drop.
        preferred = max(found, key=lambda mode: target.log_density(mode.x))
        if preferred not in followed:
            followed.insert(0, preferred)
    return [mode.x for mode in followed]


def _challenged(target: Target, modes: list[Mode]) -> list[Mode]:
    """The modes, with any higher ones that the further starts lead to."""
    for point in target.further_starts(modes[0].x):
        # A climb may stop this far short of its mode, so a smaller lead shows nothing.
        to_beat = modes[0].height + _STALLED_TOLERANCES * target.tolerance
        mode = maximise(target, point, known=modes, floor=to_beat)
        if mode.height > to_beat:
            modes = _ranked(target, [*modes, mode])
    return modes


def _ranked(target: Target, modes: list[Mode]) -> list[Mode]:
    """Highest first, without those that are spurious, unless all are."""
    if len(modes) > 1:
        genuine = [mode for mode in modes if not target.spurious(mode.x)]
        modes = genuine or modes
    return sorted(modes, key=lambda mode: -mode.height)


class _Climb:
    """One ascent: where it stands, how far it trusts its model, and what its last steps showed."""

    def __init__(self, target: Target, start: Array, known: Sequence[Mode]) -> None:
        self._target = target
        self._known = known
        self.x = np.clip(start, target.low, target.high)
        self.height = target.log_density(self.x)
        self._own_curvature: Array = np.zeros((len(self.x), len(self.x)))
        self._damping = _FIRST_DAMPING
        self._last_point_and_gradient: tuple[Array, Array] | None = None
        self._secants: deque[Secant] = deque(maxlen=_SECANTS)
        self._gains = deque([math.inf] * _RECENT_STEPS, maxlen=_RECENT_STEPS)

    def here(self) -> Mode:
        return Mode(self.x, self.height, self._own_curvature)

    def has_stalled(self) -> bool:
        return sum(self._gains) < _STALLED_TOLERANCES * self._target.tolerance

    def best_prospect(self) -> float:
        return self.height + _OPTIMISM * sum(self._gains)

    def advance(self) -> Mode | None:
        """Take one step uphill, damping it until it gains. If the climb ends instead, say where."""
        target = self._target
        gradient, curvature = self._quadratic_model()
        for attempt in range(_MOST_ATTEMPTS):
            step = damped_step(target, self.x, gradient, curvature, self._damping)
            there = self.x + step
            promised = modelled_gain(step, gradient, curvature)

            reached = self._known_mode_at(there, self.height + promised, curvature)
            if reached is not None:
                return reached
            if promised < self._least_worth_trying(attempt):
                end = there if promised < _UNCHECKED_GAIN else self.x
                return Mode(end, self.height, self._own_curvature)

            gain = target.log_density(there) - self.height
            if gain > 0:
                self._adapt_damping(gain, promised)
                self._move(there, gain, gradient)
                return None
            self._damping = max(_AFTER_FAILURE * self._damping, _LEAST_AFTER_FAILURE)
        # Rounding noise in the density now outweighs what is left to gain.
        return self.here()

    def _quadratic_model(self) -> tuple[Array, Array]:
        """The gradient here, and the target's curvature as corrected by the last steps."""
        _, gradient = self._target.gradient(self.x)
        self._own_curvature = self._target.curvature(self.x)
        if self._last_point_and_gradient is not None:
            last_x, last_gradient = self._last_point_and_gradient
            self._secants.append(Secant(step=self.x - last_x, fall=last_gradient - gradient))
        return gradient, with_secants(self._own_curvature, self._secants, self._target.scale)

    def _least_worth_trying(self, attempt: int) -> float:
        """The promised gain below which the climb is over."""
        if attempt == 0 and self._damping > 1:
            # Damping left over from earlier steps shrinks the promise, however far the mode is.
            return self._target.tolerance * (1 / self._damping)
        return self._target.tolerance

    def _adapt_damping(self, gain: float, promised: float) -> None:
        factor = _AFTER_GOOD_STEP if gain > _GOOD_SHARE * promised else _AFTER_POOR_STEP
        self._damping = max(self._damping * factor, _LEAST_DAMPING)

    def _move(self, there: Array, gain: float, gradient: Array) -> None:
        self._last_point_and_gradient = (self.x, gradient)
        self._gains.append(gain)
        self.x = np.clip(there, self._target.low, self._target.high)
        self.height = self.height + gain

    def _known_mode_at(self, x: Array, height: float, curvature: Array) -> Mode | None:
        """The known mode, if any, that x is on the slope of."""
        for mode in self._known:
            gap = x - mode.x
            # Both tests are needed: where the density is flat, a standard deviation is vast.
            if (
                gap @ curvature @ gap < _SAME_MODE_DISTANCE**2
                and np.abs(gap / self._target.scale).max() < _SAME_MODE_DISTANCE
                and height < mode.height + _SAME_MODE_EXCESS
            ):
                return mode
        return None
