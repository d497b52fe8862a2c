"""A disease in a few words and numbers."""

from dataclasses import replace
from datetime import timedelta

from epicavity.disease.durations import Duration, is_real, sd_reached
from epicavity.disease.generation import people_for
from epicavity.disease.levels import is_nearly_certain
from epicavity.disease.model import Disease
from epicavity.disease.periods import Law, describe_period
from epicavity.disease.units import CONTINUOUS, DAY, STEP, Days, TimeUnit, unit_of
from epicavity.model.course import Course
from epicavity.model.courses import course_of
from epicavity.model.discrete import DiscreteCourse
from epicavity.network.network import Network, calendar_of, outline_of
from epicavity.runtime import lengths


def describe_disease(disease: Disease) -> dict[str, float | str]:
    """`model`, then each parameter as a number, or as text if it is not one."""
    values = {name: describe_parameter(value) for name, value in disease.parameters().items()}
    return {"model": disease.model_name(), **values}


def time_unit(disease: Disease, course: Course | None = None) -> TimeUnit:
    calendar = course and course.graph.calendar
    if course and calendar and calendar.known:
        return unit_of(calendar, course.duration())
    if any(map(is_real, disease.parameters().values())):
        return DAY
    return CONTINUOUS if "rate" in disease.transmitting else STEP


def describe_step(disease: Disease, net: Network | None) -> str:
    """What to add to the disease's parameters, if a step has a length."""
    calendar = net and outline_of(net).calendar
    if calendar and calendar.known and calendar.width != lengths.DAY:
        return f"; a step, the unit of plain numbers, is {lengths.length_text(calendar.width)}"
    known = calendar.known if calendar else time_unit(disease) is DAY
    return "; a step is a day" if known else ""


def describe_value(value: float | str, net: Network | None) -> str:
    """A value of `describe_disease`. Plain numbers are per step, or steps."""
    if isinstance(value, str):
        return value
    if is_nearly_certain(value):
        return f"nearly 1 (a hazard of {value.hazard:.4g})"
    in_days = isinstance(value, Days) and net and calendar_of(net).width != lengths.DAY
    return f"{value:.4g} d" if in_days else f"{value:.4g}"


def describe_spreads(disease: Disease, net: Network | None) -> str:
    """A sentence on the durations whose sd cannot be met closely in whole steps."""
    missed = []
    for name, value in disease.parameters().items():
        if net is not None and isinstance(value, Duration) and (reached := sd_reached(net, value)):
            missed.append(f"the sd of {name.replace('_', ' ')} comes to {reached}")
    return f"In whole steps, {' and '.join(missed)}." if missed else ""


def describe_timing(disease: Disease, net: Network | None) -> str:
    """Of a chain with symptoms: the whole periods, which may each be several stages."""
    people = people_for(net, uniform=disease.is_uniform())
    course = course_of(replace(disease, layers=None), people, keep_groups=True)
    assert isinstance(course, DiscreteCourse)
    states, span = course.state_graph, time_unit(disease, course).span
    before, means = states.before_onset(), states.mean_steps()
    return (
        f"On average, onset comes {span(means[before].sum())} after infection, and recovery "
        f"{span(means[~before].sum())} after that."
    )


def caution_on_isolation(course: Course) -> str:
    """A caution, if no case transmits before the onset of symptoms."""
    if not isinstance(course, DiscreteCourse) or not course.state_graph.symptomatic.any():
        return ""
    stages = zip(course.all_levels, course.state_graph.before_onset(), strict=True)
    if any(levels.any() for levels, before in stages if before):
        return ""
    return (
        "That nobody transmits before symptoms is an assumption of this disease, and what "
        "isolation achieves here rests on it."
    )


def describe_parameter(value: object) -> float | str:
    if isinstance(value, float):
        return value
    if isinstance(value, Duration):
        return str(value)
    if isinstance(value, timedelta) or (isinstance(value, str) and is_real(value)):
        return str(Duration(value))
    if isinstance(value, str):
        return f"from the column {value}"
    return describe_period(value) if isinstance(value, Law) else "given for each person or contact"
