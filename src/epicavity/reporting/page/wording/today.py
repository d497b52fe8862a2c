"""The questions that an investigator is asked, each with its answer."""

import math
from typing import NamedTuple

import numpy as np

from epicavity.control.measure_wording import describe_measures
from epicavity.disease.kinds.staged import SEIR
from epicavity.findings.brief import Brief
from epicavity.findings.findings import Findings
from epicavity.inference import band_wording, effect_wording, outlook_wording
from epicavity.inference import wording as inferred
from epicavity.inference.inference import Inference
from epicavity.model.description import describe_timing
from epicavity.reporting.page.wording.remedies import policies
from epicavity.runtime.text import amount, percent

AFRESH = "The rest is about an outbreak that starts afresh"
#: Chains that fall only a little short of convergence are mentioned further down the page.
_DOUBT, _ALARMING_RHAT = "did not converge", 1.05
_LEAST_AVERTED = 0.05  # infections, which the table would show as 0


class Answer(NamedTuple):
    question: str
    section: str  # that has the details
    sentences: list[str]


class Headline(NamedTuple):
    name: str
    figure: str
    remark: str


def answers(brief: Brief, found: Findings) -> list[Answer]:
    state, checked = found.situation, found.checked
    assert state is not None
    assert checked is not None
    effects = effect_wording.effects(state) or [
        "No measure is known. To judge one, give its date with --measures NAME=START."
    ]
    untested = "No earlier forecast could be tested." if checked.forecasts.empty else ""
    parts = [
        (
            "Who to test or isolate?",
            "whom",
            [inferred.whom_to_test(state), inferred.whom_to_isolate(state)],
        ),
        (
            "What comes next?",
            "curve",
            [outlook_wording.outlook(state), future_contacts(brief, found)],
        ),
        ("Did the measures work?", "done", effects),
        (
            "How is it spreading?",
            "done",
            [outlook_wording.reproduction(state), effect_wording.settings(state)],
        ),
        ("When will it end?", "", [outlook_wording.ending(state)]),
        (
            "What more would help?",
            "policies" if has_options(found) else "",
            [policies(brief, found)],
        ),
        ("How well does it forecast?", "checked", [untested, checked.verdict()]),
    ]
    return [Answer(x, link, [*filter(None, text)]) for x, link, text in parts if any(text)]


def has_options(found: Findings) -> bool:
    """Whether there is enough to avert for a table of further measures."""
    return found.policies is not None and found.policies.table["averted"].max() >= _LEAST_AVERTED


def headlines(state: Inference) -> list[Headline]:
    def band(low: float, high: float, form: band_wording.Form = band_wording.whole) -> str:
        return band_wording.band(state, band_wording.between(low, high, form))

    found = [
        Headline("Known cases", f"{inferred.known_cases(state).sum():,}", "in the line list"),
        Headline("Infected so far", f"{state.size:,.0f}", band(*state.size_interval)),
        Headline("Infected now", f"{state.active:,.0f}", band(*state.active_interval)),
    ]
    if not (ahead := outlook_wording.steps_ahead(state)):
        return found
    outcome = "onsets" if outlook_wording.lists_onsets(state) else "infections"
    low, median, high = outlook_wording.total(state, outcome)
    name = f"{outcome.capitalize()} in the next {state.outbreak.question.unit.span(ahead)}"
    found.append(Headline(name, f"{median:,.0f}", band(low, high)))
    estimate, low, high = state.reproduction.loc["now"]
    if math.isfinite(estimate):
        form = outlook_wording.two_digits
        found.append(Headline("R now", form(estimate), band(low, high, form)))
    if math.isnan(state.chance_over):
        return found
    over = outlook_wording.chance_over(state).replace("over ", ">").replace("under ", "<")
    return [*found, Headline("Chance that it is over", over, band_wording.fixed(state))]


def alarms(found: Findings) -> list[str]:
    """What a reader must know before any figure."""
    state, checked = found.situation, found.checked
    assert state is not None
    assert checked is not None
    faults = [] if checked.agrees else [x for x in checked.notes if _DOUBT not in x]
    doubts = [state._remark()]
    if (state.parameters["rhat"] > _ALARMING_RHAT).any():
        doubts += [x for x in state.notes if _DOUBT in x]
    notes = [inferred.earlier_today(state), *faults, *state.drawn.study.everyone_a_case(), *doubts]
    return [*filter(None, dict.fromkeys(notes))]


def future_contacts(brief: Brief, found: Findings) -> str:
    """What the end of the log does to the figures from now on."""
    assert found.situation is not None
    left, mend = found.contacts_left, "To let the contacts go on, give --repeat."
    planned = found.policies and found.policies.comparison.question.steps
    if math.isinf(left) or left >= max(
        planned or math.inf, found.situation.curve.index[-1] - found.situation.now
    ):
        return ""
    if left == 0:
        return (
            "Nobody meets any more, since the contacts have ended. So this page cannot say what "
            f"comes next, or what measures would avert. {mend}"
        )
    ends = f"The contacts end within {brief.question.unit.span(left)}, and nobody meets after that."
    if found.policies is None:
        return f"{ends} So the forecast is cut short, and measures cannot be compared. {mend}"
    return f"{ends} Infections to come, and what measures avert, count only until then. {mend}"


def measure_rows(state: Inference) -> list[list[str]]:
    """For each measure: its name, when it was in force, its efficacy, and what it averted."""
    rows, events, spans = [], state.outbreak.events, outlook_wording.spans_of_measures(state)
    for name, measure in state.measures.items():
        when = "not yet"
        if name in spans:
            start, end = (step - events.first for step in spans[name])
            when = f"from {events.name(start)}" if start > 0 else "from the start"
            if spans[name][1] <= state.curve.index[-1]:
                when += f" until {events.name(end)}"
        efficacy, chance = "–", "–"
        if name in state.parameters.index:
            estimate, low, high = state.parameters.loc[name].iloc[:3]
            efficacy = figure(estimate, low, high, effect_wording.share)
            chance = percent(effect_wording.chance_of_an_effect(state, name))
        elif hasattr(measure, "efficacy"):
            efficacy = f"{measure.efficacy:.0%}, assumed"
        averted = figure(*state.averted.loc[name, ["averted", "averted_lower", "averted_upper"]])
        rows.append([name, when, efficacy, chance, averted])
    return rows


def meaning(state: Inference, name: str) -> str:
    return describe_measures([state.measures[name]], state.outbreak.question.net)


def timing(state: Inference) -> str:
    text = "The disease's parameters are in the section on a fresh outbreak, below."
    if not isinstance(state.disease, SEIR):
        return text
    return f"{describe_timing(state.disease, state.outbreak.question.net)} {text}"


def parameter_rows(state: Inference) -> list[list[str]]:
    """For each unknown: its name, its estimate, its prior's interval, and their unit."""

    def form(value: float) -> str:
        return (
            np.format_float_positional(value, 2, fractional=False, trim="-")
            if value < 10
            else amount(value, "steps")
        )

    return [
        [
            str(row.Index),
            figure(row.estimate, row.lower, row.upper, form),
            band_wording.between(row.prior_lower, row.prior_upper, form),
            state.units[row.Index],
        ]
        for row in state.parameters.itertuples()
    ]


def figure(
    estimate: float, low: float, high: float, form: band_wording.Form = band_wording.whole
) -> str:
    if not math.isfinite(estimate):
        return "–"
    return f"{form(estimate)} ({band_wording.between(low, high, form)})"


def cases_read(brief: Brief) -> str:
    cases = None if brief.observed is None else brief.observed.cases
    notes = " ".join(getattr(cases, "attrs", {}).get("notes", []))
    return f"The line list: {notes}" if notes else ""


def afresh(brief: Brief, found: Findings) -> str:
    state = found.situation
    assert state is not None
    text = f"{AFRESH}, with no measure in force"
    if state.outbreak.rates.outside.any() or "spontaneous" in state.parameters.index:
        text += " and no infection from outside"
    if state.parameters.empty:
        return f"{text}. Its ranges are all with fixed parameters."
    level = ", and its level of transmission does not drift" if state.drift is not None else ""
    return f"{text}. Its disease has the parameters fixed at the medians of their estimates{level}."
