"""When the first cases may have come.

Each person has their chance `initial` of being an *introduction*, at a step that is uniform over a
range of possible starts. A start that is given is a range of one step.
"""

import math
from typing import NamedTuple

import numpy as np

from epicavity.model.course import Course
from epicavity.model.discrete import DiscreteCourse
from epicavity.model.states import SUSCEPTIBLE, StateGraph, solve_backward
from epicavity.runtime.arrays import Floats, compact
from epicavity.runtime.kernels import inline

#: A hazard is capped here, so that a certain transmission that did not happen has a logarithm.
SURE = 40.0
#: A geometric duration exceeds its mean by so many standard deviations once in a hundred times.
_DEVIATIONS = 3.6
#: A critical outbreak, which hides the longest, stays unlisted for about this many generations
#: times the root of the odds against listing once in a hundred times.
_GENERATIONS = 3.0
_LOWEST_REPORTING, _UNKNOWN_REPORTING = 0.05, 0.3
#: The earliest share of a range, in which a start should be rare even if durations are exact.
MARGIN = 0.1
_QUANTILES = 16


class Reach(NamedTuple):
    """The steps by which an outbreak may have begun before an event."""

    before_onset: int
    before_other: int  # a positive test or a recovery


def reach_of(course: Course, reporting: float | None, most: int) -> Reach:
    """The case's own course up to the event, and the generations that went unlisted before it."""
    assert isinstance(course, DiscreteCourse)
    states = course.state_graph
    exits = np.array([max(float(np.median(each)), 1e-9) for each in states.exits])
    means = np.array(states.parts) / exits * np.maximum(states.visits(), 1)
    variances = means * (1 - exits) / exits
    listed = _UNKNOWN_REPORTING if reporting is None else max(reporting, _LOWEST_REPORTING)
    # A case without symptoms has no onset to list.
    listed *= max(share_with_onset(states), _LOWEST_REPORTING) if states.symptomatic.any() else 1
    unlisted = _GENERATIONS * course.duration() * math.sqrt((1 - listed) / listed)

    def reach(goal: list[int]) -> int:
        """By the slowest way from infection to any of those states."""
        ways = {0: (0.0, 0.0)}
        for stage in range(states.n_stages):
            if stage in ways and stage not in goal:
                way = ways[stage][0] + means[stage], ways[stage][1] + variances[stage]
                for target, _ in states.routes[stage]:
                    ways[target] = max(ways.get(target, way), way, key=_rarely_over)
        own = max((_rarely_over(ways[state]) for state in goal if state in ways), default=0)
        return min(math.ceil(own / (1 - MARGIN) + unlisted - 1e-9), most)

    ill, recovered = (np.flatnonzero(x).tolist() for x in (states.symptomatic, ~states.infected))
    return Reach(reach(ill), reach([*recovered, SUSCEPTIBLE]))


def _rarely_over(way: tuple[float, float]) -> float:
    """From the mean and the variance of a time."""
    return way[0] + _DEVIATIONS * math.sqrt(way[1])


def share_with_onset(states: StateGraph) -> float:
    """Of infections, with each route's mean chance."""

    def through(stage: int, after: Floats) -> Floats:
        if states.symptomatic[stage]:
            return np.ones(1)
        final = (x for x in states.routes[stage] if x.target >= states.n_stages)
        return after + sum(x.chance.mean() for x in final if states.symptomatic[x.target])

    shares = solve_backward(states.routes, through, lambda chance: chance.mean(keepdims=True))
    return min(float(shares[0][0]), 1.0)


def reach_of_imports(
    course: Course, reporting: float | None, imports: float, onsets: bool
) -> float:
    """The steps after which so many `imports` a step would have brought two listed cases.

    Infection from outside acts from the first step, so a longer range would invent cases.
    """
    assert isinstance(course, DiscreteCourse)
    states, listed = course.state_graph, _UNKNOWN_REPORTING if reporting is None else reporting
    shows = states.symptomatic if onsets else course.detectable() > 0
    if not imports * listed > 0:
        return math.inf
    shares = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    delays = np.array([states.time_to_reach(shows, states.infected, x) for x in shares])
    # By a step t, the cases that show are imports × listed × the mean of (t - delay) above 0.
    reaches = (2 * _QUANTILES / (imports * listed) + delays.cumsum()) / np.arange(1, _QUANTILES + 1)
    return math.ceil(reaches.min())


def cumulative_hazards(chances: Floats, n_starts: int) -> Floats:
    """As (nodes or 1, starts): of being introduced after the first step, and by each start."""
    chances = compact(chances)[:, None]
    steps = np.arange(1, n_starts)
    with np.errstate(divide="ignore"):
        hazards = -np.log1p(-chances / (n_starts - chances * steps))
    return np.pad(np.minimum(hazards, SURE).cumsum(axis=1), ((0, 0), (1, 0)))


@inline
def hazard_between(introduced: Floats, node: int, first: int, last: int) -> float:
    """Of an introduction at any step from `first`, which is at least 1, to `last`."""
    if first >= introduced.shape[1]:
        return 0.0
    row = node if len(introduced) > 1 else 0
    return introduced[row, min(last, introduced.shape[1] - 1)] - introduced[row, first - 1]


@inline
def hazard_at(introduced: Floats, node: int, step: int) -> float:
    return hazard_between(introduced, node, step, step)
