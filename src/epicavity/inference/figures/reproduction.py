"""How many people a case infects: at first, so far, and now."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from epicavity.inference.drawn import Drawn
from epicavity.inference.figures.onward import run_onward, scenario_from
from epicavity.inference.figures.settings import Attribution
from epicavity.model.question import Question
from epicavity.model.snapshot import Snapshot
from epicavity.model.start import start_at_random
from epicavity.model.timing import steps_left
from epicavity.network.stays import present_at
from epicavity.simulation.batches import Wanted
from epicavity.simulation.clocks import affordable_runs
from epicavity.simulation.curves import standard_error
from epicavity.simulation.mixtures import interval_of_mean
from epicavity.simulation.records import AT_START

_TURNS, _TURNS_IF_FIXED, _RUNS = 96, 16, 6000
_COVERED = 0.99  # of cases, whose infection has ended within the runs
_UNKNOWN = [math.nan] * 3


def reproduction_of(drawn: Drawn, attribution: Attribution) -> pd.DataFrame:
    first = drawn.snapshot(drawn.begun, steady=True)
    first = first._replace(states=np.zeros_like(first.states))
    useless = dict.fromkeys(first.history.measures, 0.0)
    rows = {
        "at first": _of_a_new_case(drawn, first, useless),
        "so far": _so_far(attribution),
        "now": _of_a_new_case(drawn, drawn.snapshot(steady=True), {}),
    }
    columns = ["estimate", "lower", "upper"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("when")


def _so_far(attribution: Attribution) -> list[float]:
    begun = attribution.cases > 0
    if begun.mean() < 0.5:
        return _UNKNOWN
    within = attribution.infections[begun, :-1].sum(axis=1)
    return list(np.quantile(within / attribution.cases[begun], [0.5, 0.025, 0.975]))


def _of_a_new_case(drawn: Drawn, snapshot: Snapshot, efficacies: dict[str, float]) -> list[float]:
    """Someone who is present and susceptible is infected, and nobody else can transmit yet."""
    outbreak, course = drawn.study.outbreak, drawn.study.outbreak.course
    states, left = (
        course.state_graph,
        steps_left(outbreak.question.starting_at(max(snapshot.step, 0))),
    )
    if left is not None and outbreak.present is None and left < course.duration():
        return _UNKNOWN  # the log ends too soon
    steps = math.ceil(
        min(
            states.time_to_reach(~states.infected, states.infected, _COVERED) or math.inf,
            5 * course.duration(),
        )
    )
    scenario = scenario_from(drawn, snapshot, max(steps, 1), outside=False, efficacies=efficacies)
    turns = min(_TURNS_IF_FIXED if snapshot.estimates is None else _TURNS, len(drawn))

    def question(turn: int) -> Question:
        found = scenario.question([], turn, always=True)
        given, step = found.circumstances, found.start.step
        assert given is not None
        immune = found.immune | (given.draws[turn % len(given.draws)] > 0)
        start = start_at_random(1, immune | ~present_at(found.net, step))._replace(
            immune=immune, step=step
        )
        return replace(found, start=start, circumstances=given._replace(draws=given.draws[:0]))

    runs = max(affordable_runs(course, most=_RUNS) // turns, 4) * turns
    tree = run_onward(
        scenario,
        runs=runs,
        turns=turns,
        seed=drawn.seed + 3,
        question=question,
        wanted=Wanted(tree=True),
    ).tree
    sources = tree["layer"][np.arange(len(tree)) - tree["rows_back"]]
    direct = np.bincount(
        tree["run"][(tree["rows_back"] > 0) & (sources == AT_START)], minlength=runs
    )
    low, high = interval_of_mean(direct, 1.96 * standard_error(direct.astype(np.float64)), turns)
    return [float(direct.mean()), max(low, 0.0), high]
