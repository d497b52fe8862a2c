"""What was inferred, in sentences that the terminal and the report share."""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd

from epicavity.inference.band_wording import band, between, interval, listed
from epicavity.inference.effect_wording import effects, settings
from epicavity.inference.fit import Fit
from epicavity.inference.inference import Inference
from epicavity.inference.outbreak.events import (
    NEGATIVE,
    ONSET,
    POSITIVE,
    RECOVERY,
    SERONEGATIVE,
    SEROPOSITIVE,
)
from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.outbreak.observed import named_measures
from epicavity.inference.outlook_wording import ending, outlook, reproduction
from epicavity.inference.starts import may_be_earlier
from epicavity.inference.today import (
    contacts_left,
    infected_now,
    known_cases,
    later_contacts,
    places_now,
    to_isolate,
)
from epicavity.measures.kinds import Isolation, Vaccination
from epicavity.network.ids import as_index, listing
from epicavity.runtime.text import percent, plural, printable

CAUTION = (
    "A likely source or infector is a probability under a model, not a finding about a person."
)
_NAMED = 5  # people in a sentence


def situation(found: Inference) -> list[str]:
    parts = (
        extent(found),
        earlier_today(found),
        whom_to_test(found),
        whom_to_isolate(found),
        outlook(found),
        *effects(found),
        reproduction(found),
        settings(found),
        ending(found),
        source(found),
        beginning(found),
        found._remark(),
    )
    return [sentence for sentence in parts if sentence]


def unconfirmed(found: Inference) -> pd.DataFrame:
    """Those who are present, from the likeliest to be infected now."""
    table = pd.DataFrame({"infected now": infected_now(found), "ever": found.nodes["infected"]})
    table = table[~known_cases(found) & found.nodes["present"] & (table["infected now"] >= 0.005)]
    return table.sort_values("infected now", ascending=False, kind="stable")


def extent(found: Inference) -> str:
    when, present = found.outbreak.events.when(found.now - found.start), found.nodes["present"]
    who = f"about {plural(found.active, 'person is', 'people are')}"
    now = f"{who if round(found.active) else 'probably nobody is'} infected"
    now += f" {interval(found, *found.active_interval)}"
    if round(found.active) and not present.all():
        here = infected_now(found)[present].sum()
        now += f", {here:,.0f} of them among the {present.sum():,} who are still here"
    return (
        f"{when[0].upper()}{when[1:]}, {now}. So far {found.size:,.0f} of "
        f"{len(found.nodes):,} have been ({between(*found.size_interval)}), and the line list "
        f"shows {known_cases(found).sum():,}."
    )


def earlier_today(found: Inference) -> str:
    """If the contacts go on after the last event."""
    if (last := later_contacts(found)) is None:
        return ""
    events, kind = found.outbreak.events, "log goes"
    if found.outbreak.present is not None:
        kind = "stays go"
    date = events.name(last - events.first)
    return (
        f"Today is taken to be {events.name(found.now - events.first)}, that of the last event, "
        f"but the {kind} on to {date}. If the line list is complete until then, give --now "
        f"{date.removeprefix('step ')}: a time without a new case is evidence too."
    )


def whom_to_test(found: Inference) -> str:
    if not found.next_tests:
        return "Nobody who is here, but for the known cases, would test positive today."
    return f"Test next, in this order: {', '.join(_with_places(found, found.next_tests[:_NAMED]))}."


def whom_to_isolate(found: Inference) -> str:
    people = list(to_isolate(found).index)
    if not people:
        return "No known case who is here and may still be infectious is left to isolate."
    names = _with_places(found, people[:_NAMED])
    if len(people) > _NAMED:
        names.append(plural(len(people) - _NAMED, "other"))
    cases = "known cases who may still be infectious and are"
    if len(people) == 1:
        cases = "a known case who may still be infectious and is"
    return f"Isolate {listed(names)}: {cases} not recorded as isolated."


def _with_places(found: Inference, people: list[Hashable]) -> list[str]:
    places = places_now(found).iloc[found.nodes.index.get_indexer(as_index(people))]
    names = []
    for person, (_, row) in zip(people, places.astype(object).iterrows(), strict=True):
        where = ", ".join(f"{layer} {place}" for layer, place in row.dropna().items())
        names.append(printable(f"{person} ({where})" if where else person))
    return names


def source(found: Inference) -> str:
    chances = found.nodes["source"]
    top = chances[chances >= 0.005].nlargest(3)
    if top.empty:
        return "No one stands out as the source."
    names = ", ".join(f"{printable(name)} ({percent(x)})" for name, x in top.items())
    sources, are = ("sources", "are") if len(top) > 1 else ("source", "is")
    lead = f"The likeliest {sources} {are}"
    if top.iloc[0] < 0.25:
        lead = f"The source is unclear; the likeliest {are}"
    if chances.sum() < 1.5:
        return f"{lead} {names}."
    return f"{lead} {names}. About {chances.sum():,.0f} people brought it in separately."


def beginning(found: Inference | Fit) -> str:
    outbreak = found.outbreak
    events = outbreak.events
    if not events.cases(outbreak.sizes.nodes).any():
        return f"No case is listed. One could have come {events.when(0)}, when the model begins."
    if events.n_starts == 1:
        return f"The outbreak is taken to begin {events.when(0)}.{_forced_source(outbreak)}"
    median, low, high = (x - events.first for x in (found.start_estimate, *found.start_interval))
    bounds = band(found, f"{events.name(low)} to {events.name(high)}")
    text = f"The outbreak probably began about {events.name(median)} ({bounds})."
    if not may_be_earlier(outbreak, found.starts):
        return text
    if outbreak.question.net.timed and events.first == 0:
        return f"{text} It may have begun before the log, which an earlier --origin would allow."
    return (
        f"{text} No start before {events.name(0)} was considered, but the cases do not rule one "
        "out. If you know the start, give --start."
    )


def _forced_source(outbreak: Outbreak) -> str:
    """Whoever is listed too early to have caught it from anyone is a source whatever the data."""
    events, net = outbreak.events, outbreak.question.net
    if not events.fixed:
        return ""
    progression = outbreak.progression
    fewest, shown = progression.fewest_steps(), progression.states["shown"]
    showing = {
        ONSET: progression.states["past_onset"],
        RECOVERY: ~progression.active[shown],
        POSITIVE: outbreak.detectable[shown] > 0,
    }
    if outbreak.specificity < 1:
        del showing[POSITIVE]
    soonest = np.select(
        [events.kinds == kind for kind in showing],
        [fewest[states].min(initial=np.inf) for states in showing.values()],
        -1,
    )
    forced = np.unique(events.nodes[events.steps <= soonest])
    forced = forced[outbreak.evidence.initial[forced] < 1]
    if not len(forced):
        return ""
    return (
        f" That makes {listing(net.ids[forced])} {'sources' if len(forced) > 1 else 'a source'} by "
        "assumption, since nobody can have been infected earlier. If it may have begun before, "
        "give an earlier --start."
    )


def method(found: Inference) -> str:
    if found.rhat is None:
        return (
            f"These figures are by message passing, after {plural(found.iterations, 'sweep')}. "
            "It is approximate where there are short loops, and its intervals may then be too "
            "narrow."
        )
    error = found.nodes.filter(like="_error").to_numpy().max()
    return (
        f"These figures are by sampling, which {'has' if found.converged else 'has not'} "
        f"converged: after {found.iterations:,} sweeps of each of 4 Markov chains, R-hat is at "
        f"most {found.rhat:.2f} and the Monte Carlo error of a person's chance at most {error:.1%}."
    )


def assumptions(found: Inference | Fit) -> str:
    parts = _estimated(found), _evidence(found), *_implied(found), _future(found)
    return " ".join(filter(None, parts))


def _table(found: Inference | Fit) -> pd.DataFrame:
    return found.table if isinstance(found, Fit) else found.parameters


def _estimated(found: Inference | Fit) -> str:
    parameters = found.drawn.study.parameters
    mend = "so the intervals are too narrow if that is in doubt. --unknown auto estimates it."
    if parameters is None:
        return f"Every parameter is taken as known, transmission too, {mend}"
    words = {
        "drift": "how transmission drifts over time",
        "spontaneous": "infection from outside",
        "reporting": "the share of onsets that are listed",
    }
    words |= {name: f"the efficacy of “{name}”" for name in found.outbreak.history.measures}
    layers = [x for x in parameters.names if x in found.outbreak.question.net.layers]
    names = [words.get(x, x) for x in _table(found).index if x not in layers]
    if layers:
        names.insert(0, f"transmission in {listed([f'“{x}”' for x in layers])}")
    text = printable(f"Estimated from the cases: {'; '.join(names)}.")
    if parameters.layers:
        return f"{text} The intervals allow for that, and take the rest of the disease as known."
    return f"{text} The level of transmission is taken as known, {mend}"


def _evidence(found: Inference | Fit) -> str:
    outbreak, fitted, parts = found.outbreak, _table(found).index, []
    if found.drawn.study.observed.now is None:
        parts.append("Today is the time of the last event.")
    if np.isin(outbreak.events.kinds, (POSITIVE, NEGATIVE, SEROPOSITIVE, SERONEGATIVE)).any():
        parts.append(
            f"Tests have a sensitivity of {100 * outbreak.sensitivity:g}% and a specificity of "
            f"{100 * outbreak.specificity:g}%."
        )
    if outbreak.reporting is not None:
        parts.append(f"{outbreak.reporting:.0%} of onsets are listed.")
    elif "reporting" not in fitted:
        parts.append("People with no listed onset may still have been ill.")
    if "spontaneous" not in fitted:
        outside = "Infection also comes" if outbreak.rates.outside.any() else "No infection comes"
        parts.append(f"{outside} from outside.")
    return " ".join(parts)


def _implied(found: Inference | Fit) -> list[str]:
    """The measures that stand for listed events."""
    given, sentences = named_measures(found.drawn.study.observed.measures), []
    for name, measure in found.outbreak.history.measures.items():
        if name in given:
            continue
        if isinstance(measure, Isolation) and measure.adherence:
            assert isinstance(measure.delay, int)
            delay = f"after {found.outbreak.question.unit.span(measure.delay)}"
            sentences.append(
                f"Isolation goes on as the line list shows it: {measure.adherence:.0%} of listed "
                f"cases, {delay if measure.delay else 'at once'}."
            )
        elif isinstance(measure, Vaccination):
            sentences.append("The listed doses protect at once, and no more are given.")
    return sentences


def _future(found: Inference | Fit) -> str:
    if isinstance(found, Fit) or found.outbreak.present is None or contacts_left(found) < math.inf:
        return ""
    if found.drawn.study.observed.future == "same":
        return "After today, those who are here stay, and regular shifts go on."
    return (
        "After today, people leave as they have been doing, others are admitted in their place, "
        "and regular shifts go on."
    )
