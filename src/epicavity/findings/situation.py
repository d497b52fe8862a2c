"""An outbreak under way: its state today, whom to test or isolate, and the check of the model."""

import pandas as pd

from epicavity.checks.cases import CheckedCases
from epicavity.checks.check import check
from epicavity.findings.brief import Brief
from epicavity.inference import today
from epicavity.inference.infer import infer
from epicavity.inference.inference import Inference
from epicavity.network.ids import as_index

_FORECAST_DAYS = 14
_EARLIER_DATES = 3  # each takes a fit of its own


def situation_of(brief: Brief) -> Inference | None:
    if brief.observed is None:
        return None
    return infer(
        brief.question.net,
        brief.question.disease,
        unknown=brief.unknown,
        priors=brief.priors,
        steps=brief.steps or brief.steps_in(_FORECAST_DAYS),
        effort=brief.effort,
        rng=brief.random(5),
        executor=brief.executor,
        **brief.observed.arguments(),
    )


def check_of(brief: Brief, state: Inference) -> CheckedCases:
    checked: CheckedCases = check(
        state,
        dates=_EARLIER_DATES,
        by=brief.given_group,
        effort=brief.effort,
        rng=brief.random(7),
        executor=brief.executor,
    )
    return checked


def complete(state: Inference) -> None:
    """Do the runs behind the fields that are computed on first use."""
    for name in "chance_over", "reproduction", "settings", "averted":
        getattr(state, name)


def people_now(state: Inference) -> pd.DataFrame:
    """Whom to test first, and then everyone else. Columns of places come last."""
    table = pd.DataFrame(
        {
            "known_case": today.known_cases(state),
            "infected_now": today.infected_now(state),
            "ever_infected": state.nodes["infected"],
            "source": state.nodes["source"],
        }
    )
    table = table.assign(
        test_order=_ranks(as_index(state.next_tests)),
        isolation_order=_ranks(today.to_isolate(state).index),
        present=state.nodes["present"],
        isolated=today.isolated_now(state),
    )
    places = today.places_now(state).rename(columns={x: f"{x} (place)" for x in table})
    table = table.join(places)
    return table.sort_values("test_order", kind="stable")


def _ranks(people: pd.Index) -> pd.Series:
    return pd.Series(range(1, len(people) + 1), people, "Int64")
