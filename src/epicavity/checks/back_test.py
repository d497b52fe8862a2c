"""Forecasts from earlier dates, on only what was known then, beside the onsets that followed."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epicavity.inference.drawn import Drawn
from epicavity.inference.figures.outlook import BANDS, forecast_of
from epicavity.inference.messages.solve import by_message_passing
from epicavity.inference.outbreak.events import ISOLATED, KINDS, ONSET, VACCINATED
from epicavity.inference.outbreak.history import IMPLIED_ISOLATION, IMPLIED_VACCINATION
from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.outbreak.observed import named_measures
from epicavity.inference.outbreak.rows import checked_cases, rows_of
from epicavity.inference.sampling.chains import CHAINS, Samples, run_chains
from epicavity.inference.sampling.ranks import convergence_of
from epicavity.inference.study import Study, study_of
from epicavity.inference.unknowns.priors import NoContactError
from epicavity.network.stays import as_known_at
from epicavity.network.time.calendar import Length, Moment, as_number
from epicavity.runtime import validate
from epicavity.runtime.arrays import Indices
from epicavity.runtime.errors import InputError, quietly
from epicavity.runtime.executors import Executor, run_tasks
from epicavity.runtime.progress import progress
from epicavity.runtime.streams import draw_seed
from epicavity.runtime.text import plural

Dates = int | Iterable[Moment] | None

_DATES, _DAYS_AHEAD = 4, 14
_FEWEST_ONSETS = 3  # before which nobody would ask for a forecast
#: A band needs fewer draws than the ends of a parameter's interval do.
_LARGEST_RHAT, _FEWEST_EFFECTIVE, _SHARE_OF_EFFORT = 1.05, 100, 0.25
_COLUMNS = {
    **dict.fromkeys(["step", "observed", *BANDS], int),
    "held": bool,
    "score": float,
    "converged": bool,
}


class BackTest(NamedTuple):
    ahead: int
    forecasts: pd.DataFrame
    notes: list[str]  # what was left out, or is in doubt


class _Refit(NamedTuple):
    study: Study
    chains: int  # as in `Drawn`
    ahead: int
    effort: float


def back_test(
    drawn: Drawn,
    steps: Length | None,
    dates: Dates,
    *,
    effort: float,
    random: np.random.Generator,
    executor: Executor,
) -> BackTest:
    outbreak, events = drawn.study.outbreak, drawn.study.outbreak.events
    onsets = np.sort(events.steps[events.kinds == ONSET]) + events.first
    ahead, origins, notes = _plan(outbreak, onsets, steps, dates)
    shared, found = _Refit(drawn.study, drawn.chains, ahead, effort), {}
    tasks = [(step, draw_seed(random)) for step in origins]
    with progress("Fitting at earlier dates", len(origins)) as advance:

        def finished(task: tuple[int, int], answer: tuple[Indices, bool] | str) -> None:
            found[task[0]] = answer
            advance()

        if len(tasks) == 1:  # then its chains are what can run side by side
            finished(tasks[0], _forecast_at(shared, tasks[0], executor))
        else:  # the latest takes longest
            run_tasks(_forecast_at, shared, tasks[::-1], finished, executor)
    rows = []
    for step, answer in sorted(found.items()):
        if isinstance(answer, str):
            notes.append(f"No forecast could be made {events.when(step - events.first)}. {answer}")
        else:
            observed = np.count_nonzero((step < onsets) & (onsets <= step + ahead))
            rows.append([step, *_judged(answer[0], int(observed)), answer[1]])
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    dated = events.calendar.dated
    table.insert(1, "date", events.calendar.dates(table["step"].to_numpy()) if dated else None)
    if doubtful := [events.when(x - events.first) for x in table["step"][~table["converged"]]]:
        notes.append(
            f"The fit did not converge {', nor '.join(doubtful)}, so a forecast from then is "
            "rough. Raise effort."
        )
    return BackTest(ahead, table, notes)


def _forecast_at(
    refit: _Refit, task: tuple[int, int], executor: Executor = None
) -> tuple[Indices, bool] | str:
    """From a step and a seed: the onsets in each run and whether it converged, or why it failed.

    The chains begin afresh, since those of a later date have seen what is to be forecast.
    """
    step, seed = task
    try:
        with quietly():  # the warnings about the input have been given already
            study = study_at(refit.study, step)
            earlier, converged = _drawn_again(study, refit.chains, refit.effort, seed, executor)
            runs = forecast_of(earlier, earlier.snapshot(), refit.ahead, executor).onsets
    except InputError as error:
        return str(error)
    return runs.sum(axis=1), converged


def _plan(
    outbreak: Outbreak, onsets: Indices, steps: Length | None, dates: Dates
) -> tuple[int, list[int], list[str]]:
    """How far ahead, from which steps, and why from none."""
    events, calendar = outbreak.events, outbreak.events.calendar
    usual = max(calendar.about_days(_DAYS_AHEAD), 1)
    ahead = usual if steps is None else calendar.whole_steps("steps", steps, 1)
    if isinstance(dates, Iterable) and not isinstance(dates, str):
        origins = sorted({calendar.step_at("A date", each) for each in dates})
        if origins and steps is None:
            ahead = max(min(usual, events.now - origins[-1]), 1)
        for step in origins:
            _require_testable(outbreak, onsets, step, ahead)
        return ahead, origins, []
    if dates is not None and as_number(dates) is None:
        raise InputError(
            f"dates must be a count, or a list of steps or dates, not {validate.shown(dates)}."
        )
    count = _DATES if dates is None else validate.count("dates", dates)
    if not count:
        return ahead, [], []
    none = "Earlier forecasts cannot be tested"
    if len(onsets) < _FEWEST_ONSETS:
        listed = f"only {plural(len(onsets), 'onset')}" if len(onsets) else "no onsets"
        return ahead, [], [f"{none}, since the list has {listed}. That takes {_FEWEST_ONSETS}."]
    earliest = int(onsets[_FEWEST_ONSETS - 1])
    if steps is None:
        ahead = max(min(usual, (events.now - earliest) // 2), 1)
    # Long after the last case, any model would forecast none.
    latest = min(events.now - ahead, int(onsets[-1]))
    if latest < earliest:
        mend = "Try again later" if ahead == 1 else "Give fewer steps"
        reason = (
            f"the list is too short: its third onset is {events.when(earliest - events.first)}, "
            f"and a forecast needs {plural(ahead, 'step')} after that"
        )
        return ahead, [], [f"{none}, since {reason}. {mend}."]
    return ahead, np.unique(np.linspace(latest, earliest, count).round().astype(int)).tolist(), []


def _require_testable(outbreak: Outbreak, onsets: Indices, step: int, ahead: int) -> None:
    events = outbreak.events
    when = events.when(step - events.first)
    if not len(onsets):
        raise InputError("The list has no onsets to test a forecast by. Leave out dates.")
    if step < onsets[0]:
        raise InputError(
            f"No onset had been listed {when}, since the first is "
            f"{events.when(onsets[0] - events.first)}. Give a later date."
        )
    if step + ahead > events.now:
        raise InputError(
            f"A forecast of {plural(ahead, 'step')} made {when} cannot be tested yet, since the "
            f"list ends {events.when(outbreak.n_steps)}. Give an earlier date, or fewer steps."
        )


def study_at(study: Study, step: int) -> Study:
    """As it would have been asked then, by someone who knew which measures were to come."""
    outbreak = study.outbreak
    calendar, in_force = outbreak.events.calendar, outbreak.history.measures
    # These have a campaign's doses left to the list, even if none had been listed by then.
    measures = {name: in_force[name] for name in named_measures(study.observed.measures)}
    observed = replace(
        study.observed,
        cases=_cases_by(study, step),
        now=calendar.dates(np.array([step]))[0] if calendar.dated else step,
        measures=measures,
    )
    net, listed = as_known_at(study.net, step), set(observed.cases["event"])
    implied = {IMPLIED_ISOLATION: KINDS[ISOLATED], IMPLIED_VACCINATION: KINDS[VACCINATED]}
    too_soon = {x for x in in_force.keys() - measures.keys() if implied[x] not in listed}
    while True:
        unknown = [name for name in study.unknown if name not in too_soon]
        priors = {name: x for name, x in (study.priors or {}).items() if name not in too_soon}
        try:
            return study_of(net, study.disease, observed, unknown, priors)
        except NoContactError as error:
            too_soon.add(error.layer)


def _cases_by(study: Study, step: int) -> pd.DataFrame:
    """Without a time, a dose came before the outbreak, and serology is of the end."""
    given, outbreak = study.observed.cases, study.outbreak
    rows = rows_of(study.net, outbreak.course.state_graph, given, study.observed.start)
    shift = round((outbreak.events.calendar.origin - rows.calendar.origin) / rows.calendar.width)
    cases = checked_cases(given)
    doses = cases["time"].isna() & (cases["event"] == KINDS[VACCINATED])
    known = cases[doses | cases.index.isin(rows.table.index[rows.steps <= step + shift])]
    known.attrs = getattr(given, "attrs", {})
    return known


def _drawn_again(
    study: Study, chains: int, effort: float, seed: int, executor: Executor
) -> tuple[Drawn, bool]:
    """By the method of the result that is checked, and whether that converged."""
    study.require_explanation(typical := study.typical())
    if not chains:
        whole = study_of(study.net, study.disease, study.observed, keep_groups=False)
        found = by_message_passing(whole.outbreak, effort=effort, seed=seed)
        return Drawn(whole, found.draws, None, 0, seed + 1), not found.doubt
    samples, _ = run_chains(
        typical,
        study.unknowns,
        with_sums=False,
        is_enough=lambda samples: _has_settled(study, samples),
        effort=effort * _SHARE_OF_EFFORT,
        seed=seed,
        executor=executor,
    )
    return Drawn(study, samples.draws, samples.values, CHAINS, seed + 1), _has_settled(
        study, samples
    )


def _has_settled(study: Study, samples: Samples) -> bool:
    """For the unknowns, and for the number who are infected now."""
    active = study.outbreak.progression.active
    watched = [(samples.draws.people[:, -1] @ active).astype(float)]
    if study.unknowns is not None and samples.values is not None:
        watched += [samples.values[:, place] for place in range(len(study.unknowns.kinds))]
    # A figure that never moves has NaN, and passes.
    return not any(
        each.rhat > _LARGEST_RHAT or each.effective_samples < _FEWEST_EFFECTIVE
        for each in (convergence_of(x.reshape(CHAINS, -1)) for x in watched)
    )


def _judged(runs: Indices, observed: int) -> list[float]:
    bands = np.quantile(runs, list(BANDS.values()), method="inverted_cdf")
    return [observed, *bands, bands[0] <= observed <= bands[-1], score_of(runs, observed)]


def score_of(runs: Indices, observed: int) -> float:
    """The continuous ranked probability score of log(1 + onsets). Lower is better.

    >>> round(score_of(np.array([0, 0, 3, 3]), 3) / np.log(4).item(), 2)
    0.25
    """
    logs, count = np.sort(np.log1p(runs)), len(runs)
    half_spread = logs @ (2 * np.arange(count) + 1 - count) / count**2
    return float(np.abs(logs - np.log1p(observed)).mean() - half_spread)
