"""The report's answers in plain sentences, for a reader who has not read the papers."""

import math

from epicavity.disease.courses import RecurrentCourse, highest_transmission
from epicavity.reporting.findings import Findings
from epicavity.runtime.text import amount, plural, printable
from epicavity.studies.agreement import Check
from epicavity.studies.levers import Lever
from epicavity.studies.scenario import Scenario

_RARE = 0.05


def percent(share: float) -> str:
    """Whole percentages, which never round a chance to a certainty."""
    if 0 < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{max(share, 0):.0%}"


def summary(scenario: Scenario, found: Findings) -> list[str]:
    parts = (verdict, take_off, size, reproduction, who, measures, trust)
    return [sentence for part in parts if (sentence := part(scenario, found))]


def quoted(check: Check) -> float:
    """The figure that the page gives. It is not the equations' 0 if the simulation saw more."""
    return check.value or check.simulated


def is_simulated(check: Check) -> bool:
    return math.isfinite(check.simulated) and not (check.agrees and check.value)


def verdict(scenario: Scenario, found: Findings) -> str:
    """What was learned. The reproduction number may be the user's own, so it does not lead."""
    course, spreads = found.outbreak, found.threshold.spreads
    if course.take_off.simulated < _RARE:
        return (
            "The disease is unlikely to spread far here: in simulation it rarely takes off, though "
            "it is above the epidemic threshold."
            if spreads
            else "The disease will not spread far here: it is not above the epidemic threshold."
        )
    text = f"{percent(quoted(course.take_off))} of outbreaks from {start(scenario)} take off"
    if course.size is not None:
        share = percent(quoted(course.size) / scenario.net.n_nodes)
        text += (
            f", and those keep {share} of the people infected"
            if scenario.recurrent
            else f", and those infect {share} of the people"
        )
    if spreads:
        return f"The disease can spread here: {text}."
    cause = (
        "infection from outside" if _has_outside_source(scenario) else "short chains of infection"
    )
    return f"The disease cannot sustain itself here, but through {cause} {text}."


def _has_outside_source(scenario: Scenario) -> bool:
    return isinstance(scenario.course, RecurrentCourse) and bool(scenario.course.spontaneous.any())


def reproduction(scenario: Scenario, found: Findings) -> str:
    number = f"{found.threshold.reproduction_number:.2f}"
    if scenario.r0 is None:
        return f"By the equations the reproduction number is {number}; the threshold is 1."
    text = (
        f"The reproduction number of {scenario.r0:.2f} is an assumption: transmission was set to "
        "give it."
    )
    return text + f" Those who are immune lower it to {number}." * bool(scenario.immune.any())


def start(scenario: Scenario) -> str:
    if scenario.index_cases is not None:
        return (
            "one random case"
            if scenario.index_cases == 1
            else plural(scenario.index_cases, "random case")
        )
    if set(scenario.chances) <= {0, 1}:
        return f"the {plural(scenario.chances.sum(), 'named case').removeprefix('1 ')}"
    return f"{scenario.chances.sum():,.1f} first cases on average"


def take_off(scenario: Scenario, found: Findings) -> str:
    course = found.outbreak
    meaning = (
        f"still circulates after {amount(course.duration or 0, 'steps')} steps"
        if scenario.recurrent
        else f"reaches {course.major:,} people or more"
    )
    if course.take_off.simulated == 0:
        text = f"From {start(scenario)}, none of {course.runs:,} simulated outbreaks {meaning}."
    else:
        chance = percent(quoted(course.take_off))
        text = (
            f"From {start(scenario)}, the chance that an outbreak takes off ({meaning}) is "
            f"{chance}{_source(course.take_off)}."
        )
    if course.minor_size is not None and course.take_off.simulated < 0.95:
        lead = "Otherwise it" if course.take_off.simulated else "It"
        text += f" {lead} dies out after {course.minor_size:,.1f} cases on average."
    return text


def size(scenario: Scenario, found: Findings) -> str:
    course = found.outbreak
    if course.size is None or course.size_range is None:
        return ""
    low, high = course.size_range
    people = f"about {quoted(course.size):,.0f} of the {scenario.net.n_nodes:,} people"
    source = f"{_source(course.size)} ({low:,.0f} to {high:,.0f} in nine simulations of ten)"
    if course.peak is None or course.peak_step is None:
        text, by = f"If it takes off, {people} are infected at any one time{source}.", "At"
    else:
        text, by = (
            (
                f"If it takes off, it infects {people}{source}. At its peak about "
                f"{quoted(course.peak):,.0f} are infected at once{_source(course.peak)}. The peak "
                f"comes around step {amount(quoted(course.peak_step), 'steps')}"
                f"{_source(course.peak_step)}."
            ),
            "By",
        )
    if course.size_by_then is not None:
        text += (
            f" {by} step {scenario.steps:,}, where the curves end, such an outbreak has "
            f"{amount(course.size_by_then, 'people')} cases on average in simulation."
        )
    return text


def who(scenario: Scenario, found: Findings) -> str:
    nodes, groups = found.people.nodes, found.people.groups
    if found.outbreak.size is None or not nodes.iloc[:, 0].any():
        return ""
    names = [printable(each) for each in nodes.index[:3]]
    role = "are infected most often" if scenario.recurrent else "are the most likely to start one"
    text = f"{', '.join(names[:-1])} and {names[-1]} {role}" if len(names) > 1 else ""
    if text and groups is not None:
        text += f"; of the groups, {printable(groups.index[0])} comes first"
    return text and f"The people {text}."


def measures(scenario: Scenario, found: Findings) -> str:
    parts = [
        f"{_action(lever)} averts {percent(_best_plan(lever)['averted'])}"
        for lever in found.measures.levers
    ]
    if not parts or found.outbreak.size is None:
        return ""
    return f"In simulation, {parts[0]} of infections; {'; '.join(parts[1:])}."


def trust(scenario: Scenario, found: Findings) -> str:
    compared = [check for check in found.checks if check.agrees is not None]
    differ = sum(not check.agrees for check in compared)
    if not compared:
        return "These figures are simulated: the equations give none to compare them with."
    if not differ:
        return "The equations and the simulation agree on every figure that both give."
    return (
        f"The equations and the simulation disagree on {differ} of "
        f"{plural(len(compared), 'figure')}. For those, this page quotes the simulation."
    )


def margin(scenario: Scenario, found: Findings) -> str:
    critical, now = found.critical, highest_transmission(scenario.net, scenario.disease)
    if math.isinf(critical.equations):
        return (
            "No level of transmission reaches the threshold: the network has too few loops for "
            "chains of infection to keep going."
        )
    if now == 0:
        return "As assumed, the disease does not transmit at all."
    ratio = critical.value / now
    if ratio < 1:
        return (
            f"Transmission would have to fall by {percent(1 - ratio)} to reach the "
            f"threshold{_source(critical)}."
        )
    return (
        f"Transmission would have to rise by {ratio - 1:,.0%} to reach the "
        f"threshold{_source(critical)}."
    )


def isolation(found: Findings) -> str:
    spread = found.threshold
    if spread.isolation_suffices is None:
        return (
            "This model does not separate the time before symptoms from the time with them, so "
            "it has no phase diagram, and cannot say whether isolating people with symptoms "
            "would suffice."
        )
    if not spread.spreads:
        return "No isolation is needed to stay under the threshold."
    number = f"{spread.presymptomatic_reproduction_number:.2f}"
    if spread.isolation_suffices:
        return (
            "Isolating people with symptoms can suffice. If all were isolated at once, "
            f"transmission before symptoms would leave a reproduction number of {number}."
        )
    return (
        "Isolating people with symptoms cannot suffice alone, by the equations. Even if all were "
        "isolated at once, transmission before symptoms would keep the reproduction number at "
        f"{number}."
    )


def _source(check: Check) -> str:
    return " by simulation" * is_simulated(check)


def _best_plan(lever: Lever) -> dict[str, float]:
    return lever.table.set_index(["strategy", "share"]).loc["auto", lever.quoted_share].to_dict()


def _action(lever: Lever) -> str:
    count, share = _best_plan(lever)["count"], f"{lever.quoted_share:.0%}"
    people = plural(count, "well-chosen person", "well-chosen people")
    return {
        "immunization": f"immunizing {people} ({share})",
        "apps": f"a tracing app for {plural(count, 'person', 'people')} ({share})",
        "contacts": f"cutting {plural(count, 'contact')} ({share})",
    }[lever.name]
