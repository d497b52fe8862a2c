"""The linearised outbreak on a repeating log.

The reproduction number R is the leading eigenvalue of the next-generation operator on (arc, step of
the cycle), without backtracking. So if each case counts 1 / R, an outbreak neither grows nor
shrinks from one cycle to the next, and that is what is solved for. `renewal` has the operator.

Each figure is first sought by `crossing`. Where that gives up, as when there is no answer, it is
bracketed between eigenvalues that are each solved in full.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from epicavity.model.course import Course
from epicavity.model.states import has_loop
from epicavity.network.graph import Graph
from epicavity.runtime.arrays import Flags, Floats
from epicavity.runtime.convergence import DEFAULT_LIMITS, Limits
from epicavity.runtime.roots import root
from epicavity.theory.solvers.krylov import by_krylov
from epicavity.theory.solvers.perron import Apply, by_arnoldi, by_power
from epicavity.theory.solvers.stages import until_recovery
from epicavity.theory.threshold.carry_over import CarryOverWithLoops, by_pair_of
from epicavity.theory.threshold.crossing import EVERYWHERE, crossing
from epicavity.theory.threshold.renewal import Renewal
from epicavity.theory.threshold.reproduction import FARTHEST, Reproduction, factor_for

_SMALLEST = 1e-9  # a reproduction number below this is rounding
_DENSE = 60
_WARM_UP = 12


class CycleReproduction(Reproduction):
    """`Reproduction` on a repeating log."""

    def __init__(
        self,
        graph: Graph,
        immune: Flags,
        *,
        mean_field: bool = False,
        limits: Limits = DEFAULT_LIMITS,
    ) -> None:
        super().__init__(graph, immune, mean_field=mean_field, limits=limits)
        self._flat = Reproduction(graph.flattened, immune, mean_field=mean_field, limits=limits)
        self._by_pair, self._vector = by_pair_of(graph), np.empty(0)

    def number(self, course: Course, growth: float = 0.0) -> float:
        if not self._can_circulate(course):
            return 0.0
        renewal = self._renewal(course, growth=growth)

        def renewal_at(log_number: float) -> Renewal:
            renewal.gain = math.exp(-log_number)
            return renewal

        found = self._crossing(renewal_at, 0.0, (math.log(_SMALLEST), math.inf), slope=-1)
        if found is not None:
            return math.exp(found)

        @functools.cache
        def excess(log_number: float) -> float:
            return math.log(max(self._level(renewal_at(log_number)), 1e-300))

        near, sign = 0.0, math.copysign(1, first := excess(0.0))
        far = sign * min(max(1.2 * abs(first), 0.01), 3)
        while excess(far) * sign > 0:
            if far < math.log(_SMALLEST):
                return 0.0
            near, far = far, far + sign * min(abs(far), 3)
        return math.exp(root(excess, near, far))

    def level(self, course: Course, growth: float = 0.0) -> float:
        if not self._can_circulate(course):
            return 0.0
        return self._level(self._renewal(course, growth=growth))

    def factor(self, course: Course, target: float = 1.0, growth: float = 0.0) -> float:
        if not self._can_circulate(course):
            return math.inf
        unit = course.typical_factor()

        def renewal_at(factor: float) -> Renewal:
            return self._renewal(course.scaled(factor), gain=1 / target, growth=growth)

        # On a log a factor multiplies hazards, which have no ceiling.
        bounds, first = (-math.inf, math.log(FARTHEST)), math.log(min(target, FARTHEST / 2))
        found = self._crossing(lambda x: renewal_at(unit * math.exp(x)), first, bounds, slope=1)
        if found is not None:
            return unit * math.exp(found)
        return factor_for(lambda factor: self._level(renewal_at(factor)), course)

    def growth_rate(self, course: Course) -> float:
        if self._can_circulate(course):
            unit = course.generation_time()
            bounds = self.slowest_decay(course) * unit + 1e-9, math.inf
            found = self._crossing(
                lambda pace: self._renewal(course, growth=pace / unit), 0.0, bounds, slope=-1
            )
            if found is not None:
                return found / unit
        return super().growth_rate(course)

    def slowest_decay(self, course: Course) -> float:
        if has_loop(until_recovery(course).routes):
            # The order of the contacts then matters.
            carry_over = self._renewal(course).carry_over
            assert self.graph.log is not None
            assert isinstance(carry_over, CarryOverWithLoops)
            if (lasting := carry_over.most_lasting()) > 0:
                return math.log(lasting) / self.graph.log.length
        return self._flat.slowest_decay(replace(course, graph=self.graph.flattened))

    def centrality(self, course: Course, number: float) -> Floats:
        """Each node's share of the cases over a cycle, with unit length."""
        cases = np.zeros(self.graph.n_nodes)
        if number > 0:
            renewal = self._renewal(course, gain=1 / number)
            self._level(renewal)
            cases = renewal.cases(self._vector)
            cases = np.maximum(cases, 0) / cases.max()
        return cases / (np.linalg.norm(cases) or 1)

    def _renewal(self, course: Course, *, gain: float = 1.0, growth: float = 0.0) -> Renewal:
        return Renewal(self, self._by_pair, course, gain=gain, growth=growth)

    def _can_circulate(self, course: Course) -> bool:
        """Whether the contacts have a loop. If not, an eigenvalue would only measure rounding."""
        live = sum(until_recovery(course).hazards) * self.graph.flattened.arc_weights > 0
        return self._flat.spectrum(np.asarray(live, np.float64))[0] > 0

    def _crossing(
        self,
        renewal_at: Callable[[float], Renewal],
        first: float,
        bounds: tuple[float, float],
        slope: float,
    ) -> float | None:
        found = crossing(renewal_at, first, bounds, slope, self._vector, self.limits)
        if found is None:
            return None
        self._vector = found.vector
        return found.x

    def _level(self, renewal: Renewal) -> float:
        """The eigenvalue of H, as a growth per generation."""
        start = np.full(renewal.size, EVERYWHERE)
        start += self._vector if self._vector.size == start.size else 1
        value, vector = _leading(renewal.apply, start, self.limits)
        if vector is not None:
            self._vector = vector / vector.max()
        return float(value ** (1 / renewal.generations))


def _leading(apply: Apply, vector: Floats, limits: Limits) -> tuple[float, Floats | None]:
    """The leading eigenvalue. Far from 1 it is only rough, since its side is all that counts."""
    logs: list[float] = []
    dying_out = True  # a chain of cases that ends has no eigenvector, so it is followed to its end
    while dying_out or len(logs) < _WARM_UP:
        image = np.empty_like(vector)
        size = apply(vector, image, 1.0)
        if not 0 < size < 1e290:
            return (0.0 if size <= 0 else 1e290), None
        logs.append(math.log(size / vector.max()))
        dying_out = bool(np.count_nonzero(image) < np.count_nonzero(vector))
        change, vector = np.abs(image / size - vector).max(), image / size
        if change <= limits["tol"] / 100:
            return math.exp(logs[-1]), vector
    if abs(rough := np.mean(logs[-_WARM_UP // 2 :])) > 7:
        return math.exp(rough), vector

    if vector.size <= _DENSE:
        matrix = np.empty((vector.size, vector.size))
        for unit, image in zip(np.eye(vector.size), matrix, strict=True):
            apply(unit, image, 1.0)
        values, vectors = np.linalg.eig(matrix.T)
        return float(values.real.max()), np.abs(vectors[:, values.real.argmax()])

    if near := by_krylov(apply, vector, limits["tol"] / 100, limits["max_iter"]):
        vector = near.vector
    return by_power(apply, vector, **limits) or by_arnoldi(apply, vector.size, **limits)
