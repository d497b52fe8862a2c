"""Which method finds the posterior, and what `auto` does if its first choice fails."""

from typing import NamedTuple

from epicavity.inference.messages.solve import (
    by_message_passing,
    passing_cost,
    require_room_for_messages,
)
from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.posterior import Posterior
from epicavity.inference.sampling.chains import require_room_to_sample, sampling_cost
from epicavity.inference.sampling.solve import by_sampling
from epicavity.inference.study import Study
from epicavity.runtime.errors import ConvergenceError, InputError
from epicavity.runtime.executors import Executor

AUTO, SAMPLING, MESSAGES = METHODS = "auto", "sampling", "message-passing"
#: Sampling is exact, so it is preferred if it is this quick, or costs at most so many times more.
_QUICK, _PREMIUM = 2e10, 2


class Answer(NamedTuple):
    method: str
    posterior: Posterior
    notes: list[str]


def methods_to_try(
    study: Study, typical: Outbreak, method: str, effort: float, ahead: int
) -> list[str]:
    """In order. The machine has room for each."""
    if method == MESSAGES:
        study.outbreak.course.require(method)
        if study.parameters is not None:
            raise InputError(
                f"Message passing cannot estimate {', '.join(study.parameters.names)}. Use the "
                "method sampling, or give each a value."
            )
    wanted = _by_cost(study, effort) if method == AUTO else [method]
    refusals: dict[str, InputError] = {}
    for each in wanted:
        try:
            if each == SAMPLING:
                require_room_to_sample(typical, ahead, len(study.unknown))
            else:
                require_room_for_messages(typical, effort, ahead)
        except InputError as error:
            refusals[each] = error
    if len(refusals) == len(wanted):
        raise refusals[wanted[0]]
    return [each for each in wanted if each not in refusals]


def _by_cost(study: Study, effort: float) -> list[str]:
    outbreak = study.outbreak
    suits = study.parameters is None and outbreak.course.suits(MESSAGES)
    if not suits or outbreak.course.graph.gatherings is not None:
        return [SAMPLING]
    if sampling_cost(outbreak) < max(_QUICK, _PREMIUM * passing_cost(outbreak, effort)):
        return [SAMPLING, MESSAGES]
    return [MESSAGES, SAMPLING]


def answer_by(
    methods: list[str],
    study: Study,
    typical: Outbreak,
    effort: float,
    seed: int,
    executor: Executor,
) -> Answer:
    """Messages that sampling can follow get no more work than it is expected to take."""
    notes = []
    if methods == [MESSAGES]:
        return Answer(MESSAGES, by_message_passing(typical, effort=effort, seed=seed), [])
    if methods[0] == MESSAGES:
        try:
            found = by_message_passing(
                typical, effort=effort, seed=seed, work=sampling_cost(typical)
            )
        except ConvergenceError as error:
            doubt = str(error)
        else:
            if not (doubt := found.doubt):
                return Answer(MESSAGES, found, [])
        notes.append(f"Message passing was tried first, but {doubt}. So this is by sampling.")
    found = by_sampling(typical, study.unknowns, effort=effort, seed=seed, executor=executor)
    return Answer(SAMPLING, found, notes)
