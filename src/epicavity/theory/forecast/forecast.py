"""How an outbreak unfolds, by the equations (Li & Saad, Sec. III).

Both methods supply each node's chance of being still susceptible. From that, this module moves the
node through its stages (Eqs. 8-10 and 16-18).
"""

from dataclasses import field

import numpy as np
import pandas as pd

from epicavity.disease.course import Course
from epicavity.disease.model import Disease
from epicavity.disease.question import Question, Schedule, question_of
from epicavity.disease.start import require_one
from epicavity.disease.states import currently_infected, curve_table
from epicavity.network.ids import Ids
from epicavity.network.network import NetworkLike
from epicavity.network.people import Chances
from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError
from epicavity.runtime.limits import require_memory
from epicavity.runtime.progress import progress
from epicavity.runtime.results import result
from epicavity.theory.estimate import Estimate
from epicavity.theory.forecast.dynamic_messages import DynamicMessages
from epicavity.theory.forecast.mean_field import MeanField


@result
class Forecast(Estimate):
    """The expected course of an outbreak.

    Attributes
    ----------
    size
        People infected by the last step (for SIS: at the last step).
    peak, peak_step
        The most people infected at once, and when.
    curve
        People in each state at each step.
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


def forecast(
    net: NetworkLike,
    disease: Disease,
    *,
    initial: Chances | None = None,
    index_cases: int | None = None,
    steps: int,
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
    immune
        Ids of nodes that cannot be infected.
    schedule
        Factors on transmission from given steps on: `{30: 0.5}` halves it from step 30.
    method
        "message-passing", the default, or "mean-field", which lets a node infect its own infector
        and so lies higher still. SIS has only mean field, which is then no bound either way.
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
        steps=validate.count("steps", steps),
        schedule=schedule,
    )
    return forecast_of(question, method, history)


def forecast_of(question: Question, method: str | None = None, history: bool = False) -> Forecast:
    net, steps, states = question.net, question.steps or 0, question.course.states
    timeline = {first: course.steps() for first, course in question.phases()}
    method = _method(question.course, method)
    chances, protected = question.chances, question.immune
    kept = (steps + 1) * len(states) * (1 + 3 * net.n_nodes * bool(history))
    require_memory(8 * kept, f"A forecast of {steps:,} steps", "Ask for fewer, or for no history")

    marginals = np.zeros((len(states), net.n_nodes))
    marginals[0], marginals[1] = ~protected - chances, chances
    solver = (
        MeanField(timeline[0], question.course.outside, marginals)
        if method == "mean-field"
        else DynamicMessages(timeline[0], marginals)
    )
    people = np.empty((steps + 1, len(states)))
    people[0] = marginals.sum(axis=1)
    record = [marginals.T.copy()] if history else []
    with progress("Forecasting", steps) as advance:
        for step in range(steps):
            if step and step in timeline:
                solver.change(timeline[step])
            people[step + 1] = solver.step()
            if history:
                record.append(marginals.T.copy())
            advance()

    def node_table(values: Floats, index: pd.Index) -> pd.DataFrame:
        table = pd.DataFrame(values, index, states, copy=False)
        if protected.any():
            table["immune"] = np.resize(protected, len(table)).astype(np.float64)
        return table

    past = None
    if history:
        codes = np.divmod(np.arange((steps + 1) * net.n_nodes), net.n_nodes)
        index = pd.MultiIndex([range(steps + 1), net.ids], codes, names=["step", "id"])
        past = node_table(np.concatenate(record), index)
    curve = curve_table(people, states, int(protected.sum()))
    ill = currently_infected(curve)
    return Forecast(
        method=method,
        size=float(people[-1, 1:].sum()),
        peak=float(ill.max()),
        peak_step=int(ill.argmax()),
        curve=curve,
        nodes=node_table(marginals.T, net.ids),
        history=past,
        question=question,
    )


def _method(course: Course, method: str | None) -> str:
    if method is None:
        return "mean-field" if course.recurrent else "message-passing"
    validate.choice("method", method, ["message-passing", "mean-field"])
    if method == "message-passing" and course.recurrent:
        raise InputError("Message passing cannot follow reinfection. For SIS, use mean-field.")
    return method
