"""The linearised outbreak: its reproduction number, and where that crosses a given value.

With T[a] the transmissions expected along arc a, the reproduction number is the leading eigenvalue
of the non-backtracking matrix weighted by T; for one T it is T λ_B, and T λ_B = 1 is Li & Saad's
Eq. 38. If a transmission after t steps counts exp(-g t), the g that brings it to 1 is the growth
rate (Eq. 33). Mean field is the same with the adjacency matrix, where contacts repeat (Eq. 36).
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from epicavity.model.course import Course
from epicavity.network.graph import Graph
from epicavity.runtime.arrays import Compact, Flags
from epicavity.runtime.convergence import DEFAULT_LIMITS, Limits
from epicavity.runtime.roots import root
from epicavity.theory.solvers.cavity import without_immune
from epicavity.theory.solvers.spectrum import Spectrum
from epicavity.theory.solvers.walks import Adjacency, NonBacktracking

FARTHEST = 1e12


class Reproduction:
    """Reproduction numbers on one network. Weights that only change in scale are solved once."""

    def __init__(
        self,
        graph: Graph,
        immune: Flags,
        *,
        mean_field: bool = False,
        limits: Limits = DEFAULT_LIMITS,
    ) -> None:
        self.graph, self.immune, self.mean_field = graph, immune, mean_field
        self.limits = limits
        self._last: tuple[Compact, Spectrum] | None = None

    def spectrum(self, weights: Compact) -> tuple[float, Spectrum]:
        """The eigenvalue for `weights` by arc, and a spectrum with its eigenvector."""
        weights = without_immune(self.graph, weights, self.immune)
        scale = float(weights.max())
        shape = weights / scale if scale else weights
        if self._last is None or not _alike(self._last[0], shape):
            kind = Adjacency if self.mean_field else NonBacktracking
            self._last = shape, Spectrum(self.graph, shape, kind, **self.limits)
        return scale * self._last[1].value, self._last[1]

    def offspring(self, course: Course, growth: float = 0.0) -> Compact:
        """T by arc."""
        return course.contacts_made(growth) if self.mean_field else course.transmissibility(growth)

    def number(self, course: Course, growth: float = 0.0) -> float:
        return self.spectrum(self.offspring(course, growth))[0]

    def level(self, course: Course, growth: float = 0.0) -> float:
        """Any figure that rises with `number`, and is 0 and 1 where that is."""
        return self.number(course, growth)

    def slowest_decay(self, course: Course) -> float:
        return (course.scaled(0) if self.mean_field else course).slowest_decay()

    def factor(self, course: Course, target: float = 1.0, growth: float = 0.0) -> float:
        """The factor on transmission that gives the number `target`, or infinity if none does."""
        return factor_for(lambda factor: self.number(course.scaled(factor), growth), course, target)

    def growth_rate(self, course: Course) -> float:
        """Per step, or per unit of time. It is never below the rate at which cases recover."""
        if self.level(course) == 0:
            return self.slowest_decay(course)

        # The search is in units of the disease's own pace, so that the unit of time is immaterial.
        unit = course.generation_time()

        @functools.cache
        def excess(pace: float) -> float:
            return math.log(max(self.level(course, pace / unit), 1e-300))

        side = excess(0.0)
        floor = self.slowest_decay(course) if side <= 0 else -math.inf
        near, far, slowest = 0.0, math.copysign(0.25, side), floor * unit + 1e-9
        while True:
            far = max(far, slowest)
            if excess(far) * side <= 0:
                return root(excess, near, far) / unit
            if far <= slowest or abs(far) > FARTHEST:
                return self.slowest_decay(course)
            near, far = far, 2 * far


def factor_for(number: Callable[[float], float], course: Course, target: float = 1.0) -> float:
    """Where `number(factor)`, which rises from 0, reaches `target`; infinity if it never does."""
    unit = course.typical_factor()

    @functools.cache  # a second solve could differ by rounding, and fall on the other side
    def at(units: float) -> float:
        return number(units * unit) if units else 0.0

    largest = min(course.largest_factor(), FARTHEST)
    low, high = 0.0, min(1.0, largest)
    while (reached := at(high)) < target * (1 - 1e-9):
        if high == largest or abs(reached - at(low)) <= 1e-13 * reached:
            return math.inf
        low, high = high, min(high * max(2.0, 1.5 * target / reached), largest)
    if reached <= target:
        return high * unit
    return root(lambda units: at(units) - target, low, high) * unit


def _alike(a: Compact, b: Compact) -> bool:
    return a.size == b.size and bool(np.allclose(a, b, rtol=1e-13, atol=0))
