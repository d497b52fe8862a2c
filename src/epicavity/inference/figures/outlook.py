"""What comes next: the forecast, and when the outbreak is over."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from epicavity.inference.drawn import Drawn
from epicavity.inference.figures.onward import infections_by_step, run_onward, scenario_from
from epicavity.inference.outbreak.events import ONSET
from epicavity.inference.outbreak.model import Outbreak
from epicavity.model.snapshot import Snapshot
from epicavity.model.timing import log_ends, with_times
from epicavity.network.futures import known_people
from epicavity.network.network import Network
from epicavity.network.stays import presence_of
from epicavity.runtime.arrays import Indices
from epicavity.runtime.errors import warn
from epicavity.runtime.executors import Executor
from epicavity.simulation.batches import Wanted
from epicavity.simulation.clocks import affordable_runs
from epicavity.simulation.curves import trajectories

_SURE = 0.95
_DURATIONS = 8  # of an infection, by which every case of today has ended
_UNDECIDED = 0.02  # the share of runs that may be over only because a log has ended
_FEWEST_QUIET = 20  # runs without a new case, to say anything of those
BANDS = {"lower": 0.025, "lower_50": 0.25, "median": 0.5, "upper_50": 0.75, "upper": 0.975}


class Forecast(NamedTuple):
    """By run and by step after now."""

    draws: Indices  # (runs,) from which each goes on
    people: Indices  # (runs, steps, states)
    infections: Indices
    onsets: Indices  # that would be listed


class Ending(NamedTuple):
    chance: float
    step: int | None  # of the calendar


def forecast_of(drawn: Drawn, snapshot: Snapshot, ahead: int, executor: Executor) -> Forecast:
    question, runs = drawn.study.outbreak.question, len(drawn)
    if not ahead:
        none = np.zeros((runs, 0), np.int32)
        return Forecast(drawn.order, drawn.draws.people[:, :0], none, none)
    log, goes_on = question.graph.log, presence_of(question.net) is not None
    if log is not None and not (log.repeats or goes_on):  # noqa: SIM102
        if snapshot.step <= log.length < snapshot.step + ahead:
            warn(log_ends("the forecast runs past it"))
    scenario = scenario_from(drawn, snapshot, ahead)
    wanted = Wanted(listed=ahead + 1)
    found = run_onward(scenario, runs=runs, seed=drawn.seed, wanted=wanted, executor=executor)
    people = trajectories(found.changes, question.net.n_nodes, question.course).transpose(2, 0, 1)
    people = np.pad(people, ((0, 0), (0, ahead + 1 - people.shape[1]), (0, 0)), mode="edge")[:, 1:]
    turn = np.arange(runs) % scenario.turns(runs)
    admitted = np.array([_admitted(net, snapshot.step, ahead) for net in scenario.nets])
    people[..., 0] += admitted[turn % len(admitted)]
    rows = drawn.order if snapshot.estimates is None else drawn.order[turn]
    return Forecast(rows, people, infections_by_step(found, ahead), found.listed[:, 1:])


def _admitted(net: Network, now: int, ahead: int) -> Indices:
    """The newcomers by each step after now."""
    if (presence := presence_of(net)) is None:
        return np.zeros(ahead, np.int32)
    firsts = np.sort(presence.firsts[presence.people >= known_people(net)])
    return np.searchsorted(firsts, now + 1 + np.arange(ahead), "right").astype(np.int32)


def onsets_of(outbreak: Outbreak, forecast: Forecast) -> pd.DataFrame:
    events, ahead = outbreak.events, forecast.onsets.shape[1]
    steps = pd.RangeIndex(events.first, events.now + ahead + 1, name="step")
    observed = np.bincount(events.steps[events.kinds == ONSET], minlength=outbreak.n_steps + 1)
    bands = np.quantile(forecast.onsets, list(BANDS.values()), axis=0, method="inverted_cdf")
    future = {"mean": forecast.onsets.mean(axis=0), **dict(zip(BANDS, bands, strict=True))}
    table = pd.DataFrame({"observed": observed}, steps[: len(observed)], dtype=float).reindex(steps)
    table = table.join(pd.DataFrame(future, steps[len(observed) :], dtype=float))
    return with_times(table, outbreak.question.starting_at(0))


def ending_of(drawn: Drawn, snapshot: Snapshot) -> Ending:
    """Without infection from outside, which would begin another outbreak."""
    outbreak = drawn.study.outbreak
    if not drawn.draws.people[:, -1, outbreak.progression.active].any():
        return Ending(1.0, snapshot.step)
    steps = math.ceil(_DURATIONS * outbreak.course.duration())
    runs = max(affordable_runs(outbreak.course, most=4 * len(drawn)), 256)
    scenario = scenario_from(drawn, snapshot, steps, outside=False)
    found = run_onward(scenario, runs=runs, seed=drawn.seed + 1, wanted=Wanted(listed=steps + 1))
    # By run and step from now: whether no infection follows, and whether no case has been listed.
    over = np.pad(infections_by_step(found, steps), ((0, 0), (0, 1)))[:, ::-1].cumsum(axis=1) == 0
    over, quiet = over[:, :0:-1], found.listed[:, :-1].cumsum(axis=1) == 0
    if np.mean(over[:, 0] & found.outlasted) > _UNDECIDED:
        return Ending(math.nan, None)
    counts = quiet.sum(axis=0)
    sure = ((over & quiet).sum(axis=0) >= _SURE * counts) & (counts >= _FEWEST_QUIET)
    sure[steps * 3 // 4 :] = False  # by then the runs' own end would make it seem so
    return Ending(
        float(over[:, 0].mean()), snapshot.step + int(sure.argmax()) if sure.any() else None
    )
