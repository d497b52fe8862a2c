"""Runs of the engine that go on from the draws of an outbreak."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epicavity.inference.drawn import Drawn
from epicavity.model.question import Question
from epicavity.model.snapshot import Snapshot
from epicavity.runtime.arrays import Indices
from epicavity.runtime.executors import Executor
from epicavity.simulation.batches import NOTHING_MORE, Outcomes, Wanted
from epicavity.simulation.clocks import Clock
from epicavity.simulation.mixtures import run_in_turn
from epicavity.simulation.scenarios import Scenario, scenario_of


class _From(NamedTuple):
    snapshot: Snapshot


def scenario_from(
    drawn: Drawn,
    snapshot: Snapshot,
    steps: int,
    *,
    outside: bool = True,
    efficacies: Mapping[str, float] | None = None,
) -> Scenario:
    """The measures go on, with these `efficacies` in place of their own."""
    scenario = scenario_of(
        drawn.study.outbreak.question.net,
        drawn.study.disease,
        initial=_From(snapshot),
        index_cases=None,
        immune=(),
        steps=steps,
        schedule=None,
        start=0,
        asymptomatic=0.0,
        spontaneous=None if outside else 0.0,
    )
    return replace(scenario, efficacies=efficacies or {})


def run_onward(
    scenario: Scenario,
    *,
    runs: int,
    seed: int,
    turns: int | None = None,
    question: Callable[[int], Question] | None = None,
    wanted: Wanted = NOTHING_MORE,
    executor: Executor = None,
) -> Outcomes:
    """`question` gives that of each turn, in place of the scenario's own."""
    question = question or functools.partial(scenario.question, [], always=True)
    first = question(0)
    assert first.steps is not None
    return run_in_turn(
        first,
        question,
        turns or scenario.turns(runs),
        runs=runs,
        seed=seed,
        clock=Clock(first.steps),
        curve=not wanted.tree,
        wanted=wanted,
        executor=executor,
    )


def infections_by_step(outcomes: Outcomes, steps: int) -> Indices:
    """By run, the new ones in each step after the first."""
    blocks = (x[:, 1 : steps + 1, 0] for x in outcomes.changes)
    return np.concatenate([np.pad(x, ((0, 0), (0, steps - x.shape[1]))) for x in blocks])
