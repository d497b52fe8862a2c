"""How an outbreak unfolds, by the equations (Li & Saad, Sec. III).

Both methods supply each node's chance of being still susceptible. From that, this module moves the
node through its states (Eqs. 8-10 and 16-18).
"""

from dataclasses import field

import numpy as np
import pandas as pd

from epicavity.disease.model import Disease
from epicavity.model.course import Course
from epicavity.model.question import Question, Schedule, question_of
from epicavity.model.start import require_one, spread_starts
from epicavity.model.tables import currently_infected, curve_table
from epicavity.model.timing import require_rows, steps_left, tick_for, with_times
from epicavity.network.ids import Ids
from epicavity.network.network import NetworkLike
from epicavity.network.people import Chances
from epicavity.network.time.calendar import Length, Moment
from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.errors import InputError
from epicavity.runtime.limits import require_memory
from epicavity.runtime.progress import progress, shows_progress
from epicavity.runtime.results import result
from epicavity.theory.estimate import Outcome
from epicavity.theory.forecast.solvers import change_course, first_parts, solver_of, steps_of

#: Fewer people than this can no longer move any figure, so the outbreak is over.
_NOBODY = 1e-100
_STRETCH = 4096  # steps between two looks at whether it is


@result
class Forecast(Outcome):
    """The expected course of an outbreak.

    Attributes
    ----------
    size
        People infected by the last step. For SIS, or if immunity wanes, it is those who are
        infected at the last step and have not yet recovered.
    peak, peak_step
        The most people who are infected and have not yet recovered, and when.
    curve
        People in each state at each step. If steps are very short, it has every so many.
    nodes
        Each node's chance of each state at the last step.
    history
        If asked for, the same at every step, indexed by (step, id).
    """

    method: str
    size: float
    peak: float
    peak_step: int
    curve: pd.DataFrame
    nodes: pd.DataFrame
    history: pd.DataFrame | None = field(default=None)


@shows_progress("Forecasting")
def forecast(
    net: NetworkLike,
    disease: Disease,
    *,
    initial: Chances | None = None,
    index_cases: int | None = None,
    steps: Length,
    start: Moment = 0,
    immune: Ids = (),
    schedule: Schedule = None,
    method: str | None = None,
    history: bool = False,
) -> Forecast:
    """Each node's chance of being in each state, step by step.

    With θ[k→i](t) the chance that k has not infected i by step t if i is held susceptible,

        P_S[i](t) = P_S[i](0) Π_k θ[k→i](t).

    This is exact on a tree. With loops it bounds the chance of having been infected from above,
    and can be far above it from few index cases: see `check`.

    Parameters
    ----------
    initial
        The index cases, who start in the first stage: a list of ids, one probability for every
        node, or one for each.
    index_cases
        In place of `initial`: this many drawn at random, which gives everyone the same chance.
    steps
        A number, or a length of time such as "60d".
    start
        On a timed network: the step or date at which the index cases are infected. `steps`,
        `schedule` and the curve count from there.
    immune
        Ids of nodes that cannot be infected.
    schedule
        Factors on transmission from given steps on: `{30: 0.5}` halves it from step 30.
    method
        "message-passing", the default, or "mean-field", which lets a node infect its own infector
        and so lies higher still. SIS and diseases whose immunity wanes have only mean field, which
        is then no bound either way.
    history
        Keep every node's state at every step. Without it, memory is linear in the edges.

    Examples
    --------
    >>> import epicavity as ec
    >>> path = ec.Network.from_edges([("a", "b"), ("b", "c")])
    >>> coin = ec.SIR(transmission=0.5, infectious_period=1)
    >>> ec.forecast(path, coin, initial=["a"], steps=2).curve
          susceptible  infectious  recovered
    step
    0            2.00        1.00        0.0
    1            1.50        0.50        1.0
    2            1.25        0.25        1.5

    References
    ----------
    Li & Saad, Phys. Rev. E 103, 052303 (2021), Sec. III and App. C.
    """
    require_one(initial, index_cases)
    question = question_of(
        net,
        disease,
        initial=initial,
        index_cases=index_cases,
        immune=immune,
        steps=validate.count("steps", steps) if steps is None else steps,
        schedule=schedule,
        start=start,
        keep_groups="large",
    )
    return forecast_of(
        question.for_method("forecast").at_one_step("forecast"), method, history
    )._warned()


def forecast_of(question: Question, method: str | None = None, history: bool = False) -> Forecast:
    """From a random step, it is the mean over evenly spread ones."""
    net, steps, states = question.net, question.steps or 0, question.course.states
    method, protected = _method(question.course, method), question.immune
    tick = tick_for(question.course, steps)
    require_rows(question.course, steps, tick)
    shown = np.unique(np.append(np.arange(0, steps, tick), steps))
    kept = (steps + 1) * (1 + sum(steps_of(question.course).parts) + len(states))
    if history:
        kept += 3 * len(shown) * len(states) * net.n_nodes
    require_memory(8 * kept, f"A forecast of {steps:,} steps", "Ask for fewer, or for no history")

    starts, stops = spread_starts(net, question.start), shown if history else shown[-1:]
    people, record = _follow(question.starting_at(starts[0]), method, stops)
    for count, first in enumerate(starts[1:], 2):
        others = _follow(question.starting_at(first), method, stops)
        for mean, other in zip((people, record), others, strict=True):
            mean += (other - mean) / count

    def node_table(values: Floats, index: pd.Index) -> pd.DataFrame:
        table = pd.DataFrame(values.T, index, states, copy=False)
        if protected.any():
            table["immune"] = np.resize(protected, len(table)).astype(np.float64)
        return table

    past = None
    if history:
        codes = np.divmod(np.arange(len(shown) * net.n_nodes), net.n_nodes)
        index = pd.MultiIndex([shown, net.ids], codes, names=["step", "id"])
        past = node_table(record.reshape(len(states), -1), index)
    curve = curve_table(people, states, int(protected.sum()))
    ill, left = currently_infected(curve, question.course), steps_left(question)
    return Forecast(
        method=method,
        size=float(ill.iloc[-1] if question.course.recurrent else people[-1, 1:].sum()),
        peak=float(ill.max()),
        peak_step=int(ill.argmax()),
        infected_at_log_end=None if left is None or left >= steps else float(ill[left]),
        curve=with_times(curve if len(shown) > steps else curve.loc[shown], question),
        nodes=node_table(record[:, -1].copy() if history else record[:, -1], net.ids),
        history=past,
        question=question,
    )


def _follow(question: Question, method: str, stops: Indices) -> tuple[Floats, Floats]:
    """People in each state at every step, and at each of `stops` as (states, stops, nodes)."""
    solver, marginals = solver_of(question, mean_field=method == "mean-field")
    phases, firsts = dict(question.phases()[1:]), first_parts(question.course)
    people = np.empty((stops[-1] + 1, len(marginals)))
    people[0] = marginals.sum(axis=1)
    shape = len(firsts), len(stops), marginals.shape[1]
    record = marginals[:, None] if marginals[:, None].shape == shape else np.empty(shape)
    stages = slice(1, 1 + sum(steps_of(question.course).parts))
    places, place, step = stops.tolist(), 0, 0
    with progress("Forecasting", places[-1]) as advance:
        for stop in sorted({*places, *(first for first in phases if first < places[-1])}):
            while step < stop:
                if not question.course.recurrent and people[step, stages].sum() < _NOBODY:
                    people[step + 1 : stop + 1], taken = people[step], stop - step
                else:
                    taken = solver.advance(people[step + 1 : min(stop, step + _STRETCH) + 1])
                step += taken
                advance(taken)
            if stop == places[place]:
                record[:, place] = _by_state(marginals, firsts)
                place += 1
            if stop in phases:
                change_course(solver, phases[stop])
    return _by_state(people.T, firsts).T, record


def _by_state(parts: Floats, firsts: Indices) -> Floats:
    """Add up the rows that are parts of one state."""
    if len(parts) == len(firsts):
        return parts
    return np.array([rows.sum(axis=0) for rows in np.split(parts, firsts[1:])])


def _method(course: Course, method: str | None) -> str:
    if method is None:
        return "mean-field" if course.recurrent else "message-passing"
    validate.choice("method", method, ["message-passing", "mean-field"])
    if method == "message-passing" and course.recurrent:
        raise InputError(
            f"Message passing cannot follow reinfection. For {course.kind.value}, use mean-field."
        )
    return method
