"""Sentences on whether an outbreak takes off, how it runs, and whom it reaches."""

import math

from epicavity.findings.brief import Brief
from epicavity.findings.findings import Findings
from epicavity.findings.outbreak import FEWEST
from epicavity.model.start import describe_start
from epicavity.model.timing import describe_when, log_ends
from epicavity.reporting.page.wording.sources import quoted, source_of
from epicavity.runtime.text import amount, percent, plural, printable

_RARE = 0.05


def verdict(brief: Brief, found: Findings) -> str:
    """What was learned. The reproduction number may be the user's own, so it does not lead."""
    course, question = found.outbreak, brief.question
    spreads = found.threshold is None or found.threshold.spreads
    share = "" if course.size is None else percent(quoted(course.size) / question.net.n_nodes)
    if not course.major:
        can = "can sustain itself here" if spreads else "cannot sustain itself here"
        return f"The disease {can}. With infection from outside, its prevalence is {share}."
    if course.introduced * course.runs < FEWEST:
        return "Too few runs have an index case to say how far the disease spreads."
    if course.take_off.simulated < _RARE * course.introduced:
        if found.threshold is None:
            return "The disease is unlikely to spread far before the log ends."
        return (
            "The disease is unlikely to spread far here: in simulation it rarely takes off, though "
            "it is above the epidemic threshold."
            if spreads
            else "The disease will not spread far here: it is not above the epidemic threshold."
        )
    start = describe_start(question.start)
    text = f"{percent(quoted(course.take_off))} of outbreaks from {start} take off"
    if course.introduced < 1:
        chance = percent(course.take_off.simulated / course.introduced)
        text = f"once there is an index case, {chance} of outbreaks take off"
    if share:
        level = "and settle at a prevalence" if brief.recurrent else "with an attack rate"
        text += f", {level} of {share}"
    if spreads:
        return f"The disease can spread here: {text}."
    return f"The disease cannot sustain itself here, but short chains are enough: {text}."


def order(brief: Brief, found: Findings) -> str:
    if found.order is None:
        return ""
    (kept, flat), errors = found.order.table["infections"], found.order.table["error"]
    text = f"With contacts in their order, the mean outbreak is {amount(kept, 'people')} people"
    if abs(flat - kept) <= 3 * math.hypot(*errors):
        return f"{text}, and within sampling error the same if that order is ignored."
    change = f"{abs(flat / kept - 1):.0%} {'more' if flat > kept else 'fewer'}"
    return f"{text}. Ignoring the order would give {amount(flat, 'people')}, which is {change}."


def log_end(brief: Brief, found: Findings) -> str:
    share = found.outbreak.outlasted
    return log_ends(f"in {percent(share)} of runs, someone is still infected") if share else ""


def start_of(brief: Brief) -> str:
    return describe_start(brief.question.start) + describe_when(brief.question)


def take_off(brief: Brief, found: Findings) -> str:
    course, question, start = found.outbreak, brief.question, start_of(brief)
    if not course.major:
        return "Infection keeps arriving from outside, so the disease never dies out for good."
    meaning = f"reaches {course.major:,} people or more"
    if brief.recurrent:
        meaning = f"still circulates after {question.unit.span(course.duration or 0)}"
    elif question.start.likeliest:
        further = plural(course.major - round(question.chances.sum()), "person", "people")
        meaning = f"infects at least {further} besides the index cases"
    if course.take_off.simulated == 0:
        text = f"From {start}, none of {course.runs:,} simulated outbreaks {meaning}."
    else:
        chance = percent(quoted(course.take_off))
        text = (
            f"From {start}, the chance that an outbreak takes off ({meaning}) is "
            f"{chance}{source_of(course.take_off)}."
        )
    if course.introduced < 0.995:
        text += f" In {percent(1 - course.introduced)} of runs nobody is infected to begin with."
    if course.minor_size is not None and course.take_off.simulated < 0.95:
        lead = "Otherwise it" if course.take_off.simulated or course.introduced < 0.995 else "It"
        end = "ends" if course.outlasted else "dies out"
        text += f" {lead} {end} after {course.minor_size:,.1f} cases on average."
    return text


def size(brief: Brief, found: Findings) -> str:
    course = found.outbreak
    if course.size is None or course.size_range is None:
        return ""
    low, high = course.size_range
    people = f"about {quoted(course.size):,.0f} of the {brief.question.net.n_nodes:,} people"
    source = f"{source_of(course.size)} ({low:,.0f} to {high:,.0f} in nine simulations of ten)"
    if course.peak is None or course.peak_step is None:
        text = f"{'If it takes off' if course.major else 'Once settled'}, it keeps {people} "
        text += f"infected{source}."
    else:
        # The equations' clock runs from a fraction of a case, so the timing is always simulated.
        text = (
            f"If it takes off, it infects {people}{source}. At its peak about "
            f"{quoted(course.peak):,.0f} are infected at once{source_of(course.peak)}. The peak "
            f"comes around {brief.question.unit.at(course.peak_step.simulated)} by simulation."
        )
    if course.size_by_then is not None:
        text += (
            f" {'At' if brief.recurrent else 'By'} {brief.question.unit.at(brief.steps or 0)}, "
            "where the curves end, such an outbreak has "
            f"{amount(course.size_by_then, 'people')} cases on average in simulation."
        )
    return text


def who(brief: Brief, found: Findings) -> str:
    nodes, groups = found.people.nodes, found.people.groups
    if found.outbreak.size is None or not nodes.iloc[:, 0].any():
        return ""
    if brief.has_large_places:  # where so many are alike, the first few differ by chance
        if groups is None:
            return ""
        return (
            f"By {printable(brief.group)}, the group {printable(groups.index[0])} is infected most."
        )
    names = [printable(each) for each in nodes.index[:3]]
    role = (
        "are infected most often"
        if brief.recurrent
        else "are the most likely to start a major outbreak"
    )
    text = f"{', '.join(names[:-1])} and {names[-1]} {role}" if len(names) > 1 else ""
    if text and groups is not None:
        text += f"; of the groups, {printable(groups.index[0])} comes first"
    return text and f"The people {text}."
