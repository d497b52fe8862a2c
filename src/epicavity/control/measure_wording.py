"""Measures in words, which say exactly which contacts each one cuts."""

from collections.abc import Iterable

from epicavity.disease.durations import Duration
from epicavity.measures.kinds import (
    CONTACTS,
    UNVACCINATED,
    Closure,
    Delay,
    Isolation,
    Layers,
    Measure,
    Quarantine,
    Testing,
    Vaccination,
)
from epicavity.measures.triggers import DETECTED, Time, When
from epicavity.model.question import Question
from epicavity.network.everyone import EVERYONE
from epicavity.network.network import Network, calendar_of
from epicavity.network.people import node_flags
from epicavity.network.time.calendar import Length, date_seconds, seconds_of
from epicavity.runtime.lengths import DAY, date_text, length_text
from epicavity.runtime.text import plural

_HOUSEHOLDS = {"house", "household", "home", "hh", "family", "residence", "dwelling"}


def household_layers(net: Network) -> list[str]:
    """Those that are named as households are, such as `house` or `household_id`."""

    def stem(name: str) -> str:
        letters = "".join(filter(str.isalpha, name.lower()))
        for ending in "id", "no", "number", "s":
            letters = letters.removesuffix(ending)
        return letters.replace("familie", "family")

    return [name for name in net.layers if stem(name) in _HOUSEHOLDS]


def describe_measures(measures: Iterable[Measure], net: Network) -> str:
    """In a sentence. Lengths are in days where that is known."""
    measures = list(measures)
    usual = next((each for each in measures if isinstance(each, Isolation)), Isolation())
    clauses = [_what(each, net, usual) + _whom(each, net) + _when(each, net) for each in measures]
    return "; ".join(clauses or ["nothing is done"]) + "."


def _what(x: Measure, net: Network, usual: Isolation) -> str:
    if isinstance(x, Isolation) and x.duration == 0:
        return f"{x.adherence:.0%} of those with symptoms are detected{_late(x.delay, net)}"
    if isinstance(x, Isolation):
        return (
            f"{x.adherence:.0%} of those with symptoms isolate{_late(x.delay, net)}, "
            f"{_lasting(x.duration, net)}, which cuts {_cut(x.layers, x.efficacy, net)}"
        )
    if isinstance(x, Quarantine):
        return (
            f"{x.adherence:.0%} of {_reached(x, net)} go into quarantine{_late(x.delay, net)}, "
            f"{_lasting(x.duration, net)}, which cuts {_cut(x.layers, x.efficacy, net)}"
        )
    if isinstance(x, Testing):
        lasting = _lasting(usual.duration if x.duration is None else x.duration, net)
        who = f"of {_reached(x, net)} are tested"
        if x.every is not None:
            who = f"are tested every {_span(x.every, net)}"
        return (
            f"{x.share:.0%} {who}, with a sensitivity of {x.sensitivity:.0%}, and a positive "
            f"result cuts {_cut(x.layers or usual.layers, usual.efficacy, net)}, {lasting}"
        )
    if isinstance(x, Closure):
        lasting = "" if x.duration is None else f" for {_span(x.duration, net)}"
        return f"a closure{lasting} cuts {_cut(x.layers, x.efficacy, net, 'contacts')}"
    return _doses(x, net)


def _doses(x: Vaccination, net: Network) -> str:
    if x.by is not None:
        who = f"{x.share:.0%} of {_reached(x, net)} get"
    else:
        count = net.n_nodes if x.people is None else node_flags(net, "people", x.people).sum()
        who = plural(count, "person gets", "people get")
        if x.share < 1:
            who = f"{x.share:.0%} of {plural(count, 'person', 'people')} get"
    text = f"{who} a vaccine of efficacy {x.efficacy:.0%}{_late(x.delay, net)}"
    if x.all_or_nothing:
        text += ", all or nothing"
    if x.after_exposure:
        text += f", which also works {_span(x.after_exposure, net)} after exposure"
    return f"{text}, {x.per_step:g} in each step" if x.per_step else text


def _cut(layers: Layers, efficacy: float, net: Network, whose: str = "their contacts") -> str:
    named = [layers] if isinstance(layers, str) else list(layers or net.layers)
    kept = [name for name in net.layers if name not in named]
    if kept:
        text = f"{whose} in {_listed(named, 'and')}, but not in {_listed(kept, 'or')}"
    elif net.layers and not household_layers(net):
        text = f"all {whose}"
    else:
        text = f"all {whose}, also any at home"
    return text if efficacy == 1 else f"{efficacy:.0%} of the hazard of {text}"


def _listed(names: list[str], word: str) -> str:
    *first, last = map(repr, names)
    return f"{', '.join(first)} {word} {last}" if first else last


def _reached(x: Quarantine | Testing | Vaccination, net: Network) -> str:
    if x.by != CONTACTS and x.by in net.attributes:
        return f"those with the same {x.by} as a detected case"
    if x.by == EVERYONE:
        return "all people, on any detection,"
    who = "a detected case's contacts" if x.by == CONTACTS else f"a detected case's {x.by} contacts"
    if isinstance(x, Quarantine) and x.lookback is not None:
        who += f" of the last {_span(x.lookback, net)}"
    if isinstance(x, Quarantine) and x.adoption is not None:
        who += " with the app"
    return who


def _whom(x: Measure, net: Network) -> str:
    if x.among is None:
        return ""
    if isinstance(x.among, str) and x.among == UNVACCINATED and x.among not in net.attributes:
        return ", only among the unvaccinated"
    count = node_flags(net, "among", x.among).sum()
    return f", only among {plural(count, 'person', 'people')}"


def _when(x: Measure, net: Network) -> str:
    text = ""
    if isinstance(x.start, When) or x.start not in (0, "random"):
        text = f", from {_time(x.start, net)}"
    return text if x.end is None else f"{text}, until {_time(x.end, net)}"


def _time(time: Time, net: Network) -> str:
    if isinstance(time, When):
        counted = plural(time.count, "detection")
        if time.of != DETECTED:
            counted = f"{plural(time.count, 'entry', 'entries')} into {time.of!r}"
        within = "" if time.within is None else f" within {_span(time.within, net)}"
        return f"the step with {counted}{within or ' in all'}"
    if seconds_of(time) is None and (seconds := date_seconds(time)) is not None:
        return date_text(seconds)
    return f"{_span(calendar_of(net).step_at('A time', time), net)} after the start"


def _late(delay: Delay, net: Network) -> str:
    if isinstance(delay, Duration):
        return f" after {delay} on average"
    return f" after {_span(delay, net)}" if delay else ""


def _lasting(duration: Length | None, net: Network) -> str:
    return "until they recover" if duration is None else f"for {_span(duration, net)}"


def _span(length: Length, net: Network) -> str:
    calendar = calendar_of(net)
    steps = calendar.whole_steps("A length", length)
    if not calendar.known:
        return plural(steps, "step")
    days = steps * calendar.width / DAY
    return plural(days, "day") if days % 1 == 0 else length_text(steps * calendar.width)


def name_of_days(question: Question) -> str:
    """What `days_lost` counts. Where a step has no length, that is steps."""
    calendar = question.graph.calendar
    return "days" if calendar is not None and calendar.known else question.unit.plural
