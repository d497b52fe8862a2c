"""The report's answers in plain sentences, for a reader who has not read the papers."""

import math

from epicavity.disease.courses import highest_transmission
from epicavity.reporting.findings import Findings
from epicavity.runtime.text import plural, printable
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
    parts = (verdict, take_off, size, who, measures, trust)
    return [sentence for part in parts if (sentence := part(scenario, found))]


def verdict(scenario: Scenario, found: Findings) -> str:
    number, chance = f"{found.threshold.reproduction_number:.2f}", found.outbreak.take_off.simulated
    if found.threshold.spreads and chance >= _RARE:
        return (
            f"The disease can spread here: its reproduction number is {number}, and above 1 an "
            "outbreak can grow."
        )
    if found.threshold.spreads:
        return (
            f"The disease is unlikely to spread far here. Its reproduction number is {number}, "
            "above the threshold of 1, but in simulation it rarely takes off."
        )
    if chance >= _RARE:
        return (
            f"The disease cannot sustain itself here, as its reproduction number of {number} is "
            "not above 1. Short chains of infection can still reach many of these people."
        )
    return (
        f"The disease will not spread far here: its reproduction number is {number}, and an "
        "outbreak needs more than 1 to grow."
    )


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
        f"still circulates after {plural(scenario.horizon or 0, 'step')}"
        if scenario.recurrent
        else f"reaches {course.major:,} people or more"
    )
    if course.take_off.simulated == 0:
        text = f"From {start(scenario)}, none of {course.runs:,} simulated outbreaks {meaning}."
    else:
        chance = percent(course.take_off.value or course.take_off.simulated)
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
    people = f"about {course.size.value:,.0f} of the {scenario.net.n_nodes:,} people"
    spread = f"({low:,.0f} to {high:,.0f} in nine simulations of ten)"
    if course.peak is None or course.peak_step is None:
        return f"If it does, {people} are infected at any one time{_source(course.size)} {spread}."
    by_then = "" if scenario.steps is None else f" by step {scenario.steps:,}"
    return (
        f"If it takes off, it infects {people}{by_then}{_source(course.size)} {spread}. At its "
        f"peak, around step {course.peak_step.value:,.0f}, about {course.peak.value:,.0f} are "
        f"infected at once{_source(course.peak, course.peak_step)}."
    )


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
        f"{_action(lever)} averts {percent(_quoted(lever)['averted'])}"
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


def _source(*checks: Check) -> str:
    return (
        " by simulation"
        if any(not check.agrees and math.isfinite(check.simulated) for check in checks)
        else ""
    )


def _quoted(lever: Lever) -> dict[str, float]:
    return lever.table.set_index(["strategy", "share"]).loc["auto", lever.quoted_share].to_dict()


def _action(lever: Lever) -> str:
    count, share = _quoted(lever)["count"], f"{lever.quoted_share:.0%}"
    people = plural(count, "well-chosen person", "well-chosen people")
    return {
        "immunization": f"immunizing {people} ({share})",
        "apps": f"a tracing app for {plural(count, 'person', 'people')} ({share})",
        "contacts": f"cutting {plural(count, 'contact')} ({share})",
    }[lever.name]
