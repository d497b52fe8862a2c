"""The command `measures`."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

import epicavity as ec
from epicavity.cli import output, people
from epicavity.cli.cases import disease_to_infer, evidence
from epicavity.cli.diseases import value_of, without_outside
from epicavity.cli.measure_files import read_options
from epicavity.cli.options import (
    Illness,
    Observing,
    Picture,
    Reading,
    Sampling,
    Source,
    Start,
    Steps,
    Whole,
    only_given,
)
from epicavity.cli.schedules import schedule_of
from epicavity.cli.session import Session
from epicavity.runtime.text import amount, percent, plural

if TYPE_CHECKING:
    from epicavity.control.measures import MeasureComparison

_PLANNED_DAYS = 90


def measures(
    network: Source,
    /,
    options: Annotated[str | None, Parameter(help="A TOML file of named options.")] = None,
    *,
    steps: Steps = None,
    runs: Whole | None = None,
    schedule: str | None = None,
    asymptomatic: str = "0",
    group: str | None = None,
    large: float | None = None,
    effort: float | None = None,
    table: Literal["options", "sizes"] = "options",
    plot: Picture = None,
    illness: Illness = Illness(),
    start: Start = Start(),
    observing: Observing = Observing(),
    reading: Reading = Reading(),
    running: Sampling = Sampling(),
) -> None:
    """Compare isolation, testing, quarantine, vaccination and closures, by effect and by cost.

    Without a file, compare a usual set. With --cases, start from the outbreak as it is now, and
    compare with carrying on as now.

    Parameters
    ----------
    steps
        Where each run stops, such as 90 or 90d. By default, when the last case recovers, or after
        90 days if infection from outside is estimated.
    runs
        The outbreaks to simulate for each option.
    schedule
        Factors on transmission from given steps on, under every option, such as 30:0.5,60:1.
    asymptomatic
        The share of cases that never show symptoms: a number or a column.
    group
        For the usual set: the column of the groups that go into quarantine together.
    large
        A large outbreak has at least this many infections or, below 1, this share of the people.
    effort
        With --cases, scales the work of inference.
    table
        What -o writes: a row for each option, or the sizes with a row for each run.
    """
    from epicavity.control.measure_wording import describe_measures
    from epicavity.control.usual_measures import ongoing, usual_measures
    from epicavity.disease.model import Disease
    from epicavity.inference.wording import assumptions, beginning
    from epicavity.model.description import caution_on_isolation
    from epicavity.network.groups import groups_of
    from epicavity.network.network import calendar_of

    if options is not None and group is not None:
        raise ec.InputError("--group belongs to the usual set. In a file, quarantine has by.")
    if observing != Observing() and start.index_cases is not None:
        raise ec.InputError("With --cases the outbreak has begun, so leave out --index-cases.")
    if observing == Observing() and effort is not None:
        raise ec.InputError("--effort is that of the inference, so it needs --cases.")
    with Session(running, plot) as session:
        session.protect(options, start.initial, start.immune)
        net = session.read(network, reading, observing)
        states_outside = illness.spontaneous is not None  # or else an estimate stands
        illness, outside = without_outside(net, illness)
        listed = None if options is None else read_options(options, net, session.protect)
        if group is not None:
            groups_of(net, group)  # refuses a wrong column before the wait for inference
        begin: dict[str, Any]
        if observing == Observing():
            diseases = session.diseases(net, illness)
            disease = diseases if isinstance(diseases, Disease) else diseases.disease
            begin = people.simulated_start_of(net, start)
            immune = () if isinstance(begin["immune"], float) else begin["immune"]
        else:
            immune = people.only_people(net, start.immune)
            given = evidence(session, net, observing)
            state = ec.infer(
                net,
                disease_to_infer(session, net, illness, given),
                initial=None if start.initial is None else people.people(net, start.initial),
                start=start.start,
                immune=immune,
                spontaneous=outside,
                **only_given(effort=effort),
                **given,
                **session.sampling,
            )
            diseases = disease = state.disease
            begin, states_outside = {"initial": state}, False
            output.note(f"{beginning(state)} {assumptions(state)}")
            if steps is None and "spontaneous" in state.parameters.index:
                steps = calendar_of(net).about_days(_PLANNED_DAYS)
        chosen = listed or usual_measures(net, disease, immune, group, begin["initial"])
        found = ec.compare_measures(
            net,
            diseases,
            chosen,
            steps=steps,
            runs=runs,
            schedule=schedule_of(schedule),
            asymptomatic=value_of(asymptomatic, net),
            spontaneous=outside if states_outside else None,
            large=large,
            **begin,
            **session.sampling,
        )

        def summary() -> None:
            _describe(found)
            listed_measures = itertools.chain(*chosen.values())
            isolates = any(isinstance(each, ec.Isolation) for each in listed_measures)
            if isolates and (caution := caution_on_isolation(found.question.course)):
                output.say(caution)
            if outside:
                output.say("Infection also comes from outside, which isolation does not lower.")
            if asymptomatic != "0":
                output.say(f"The share of cases that never show symptoms is {asymptomatic}.")
            if observing != Observing() and (going := ongoing(state.snapshot)):
                output.say(
                    f"Carrying on as now keeps {', '.join(going)}, and each option is added to "
                    "that. Costs count from now."
                )
            for name, each in chosen.items():
                output.say(f"{name}: {describe_measures(each, found.question.net)}")

        session.deliver(found, summary, table=found.sizes if table == "sizes" else found.table)


def _describe(found: MeasureComparison) -> None:
    from epicavity.control.measure_wording import name_of_days
    from epicavity.model.start import describe_start
    from epicavity.model.timing import describe_when

    question, unit = found.question, found.question.unit
    origin = describe_start(question.start) + describe_when(question)
    if found.before is not None:
        so_far = plural(found.before, "person has", "people have")
        origin = f"now, when about {so_far} been infected"
    end = (
        "the last case recovers" if question.steps is None else f"{unit.span(question.steps)} later"
    )
    output.say(f"Means of {plural(found.runs, 'outbreak')} from {origin}, until {end}:")
    days = name_of_days(question)
    header = [
        "",
        "infections",
        "averted",
        "95% interval",
        "share",
        "peak",
        "large",
        f"{days} lost",
        "tests",
        "doses",
    ]
    rows = (
        [
            found._label(x.Index),
            amount(x.infections, "people"),
            amount(x.averted, "people"),
            f"{amount(x.averted_lower, 'people')} to {amount(x.averted_upper, 'people')}",
            "–" if x.averted < 0 else percent(x.averted_share),
            amount(x.peak, "people"),
            percent(x.chance_large),
            *(f"{cost:,.0f}" for cost in (x.days_lost, x.tests, x.doses)),
        ]
        for x in found.table.itertuples()
    )
    output.table([header, *rows])
    whole = "with no measure" if found.before is None else "still to come"
    further = "infections" if found.before is None else "more infections"
    output.say(
        f"The share averted is of the infections {whole}. A large outbreak has at least "
        f"{found.large:,} {further}. The {days} lost are those on which isolation, quarantine or a "
        "closure kept a person from meeting others, summed over people."
    )
    states = found.table.loc[:, "chance_large":].iloc[:, 1:]
    if question.course.recurrent:
        states = states.iloc[:, 1:]
        output.say("Someone who is infected again counts each time.")
    if len(states.columns):
        output.say("The mean entries into each state:")
        by_option = (
            [found._label(name), *(amount(x, "people") for x in row)]
            for name, row in states.iterrows()
        )
        output.table([["", *states.columns], *by_option])
