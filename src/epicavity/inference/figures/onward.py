"""Runs of the engine that go on from the draws of an outbreak."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epicavity.inference.drawn import Drawn
from epicavity.inference.posterior import UNAIDED
from epicavity.model.question import Question
from epicavity.model.rules import INTRODUCED, RECORD
from epicavity.model.snapshot import Snapshot
from epicavity.runtime.arrays import Indices, Records, expand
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


def run_again(
    drawn: Drawn,
    snapshot: Snapshot,
    steps: int,
    *,
    turns: int,
    runs: int,
    seed: int,
    efficacies: Mapping[str, float] | None = None,
    wanted: Wanted = NOTHING_MORE,
) -> Outcomes:
    """From an earlier step. A turn has one draw, whose later introductions come as they did."""
    snapshot = snapshot._replace(states=snapshot.states[:turns], chains=None, future="same")
    scenario = scenario_from(drawn, snapshot, steps, efficacies=efficacies)

    def question(turn: int) -> Question:
        found = scenario.question([], turn, always=True)
        given, row = found.circumstances, turn % len(snapshot.states)
        assert given is not None
        later = _introductions(drawn, int(drawn.order[row]), snapshot.step)
        listing = given.rules.listing._replace(
            records=np.append(given.rules.listing.records, later)
        )
        draws = given.draws[[row % len(given.draws)]]
        rules = given.rules._replace(listing=listing)
        return replace(found, circumstances=given._replace(rules=rules, draws=draws))

    return run_onward(scenario, runs=runs, turns=turns, seed=seed, question=question, wanted=wanted)


def _introductions(drawn: Drawn, draw: int, after: int) -> Records:
    """Those that no contact explains, less the share from outside, which a run draws afresh."""
    outbreak, cases = drawn.study.outbreak, drawn.draws.cases[drawn.draws.cases_in(draw)]
    since, steps = after - outbreak.events.first, cases["infected"]
    cases = cases[
        (cases["infector"] == UNAIDED) & (since < steps) & (steps < outbreak.events.n_starts)
    ]
    if len(cases):
        by_step, people = np.diff(outbreak.evidence.introduced), cases["person"]
        hazards = by_step[people % len(by_step), cases["infected"] - 1]
        outside = expand(drawn.rates_in(draw).outside, outbreak.sizes.nodes)[people]
        chances = np.random.default_rng([drawn.seed, draw]).random(len(people))
        cases = cases[chances * (hazards + outside) < hazards]
    records = np.zeros(len(cases), RECORD)
    records["step"], records["person"] = cases["infected"] - 1 - since, cases["person"]
    records["kind"] = INTRODUCED
    return records


def infections_by_step(outcomes: Outcomes, steps: int) -> Indices:
    """By run, the new ones in each step after the first."""
    blocks = (x[:, 1 : steps + 1, 0] for x in outcomes.changes)
    return np.concatenate([np.pad(x, ((0, 0), (0, steps - x.shape[1]))) for x in blocks])
