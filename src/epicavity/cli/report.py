"""The command `report`."""

import dataclasses
import itertools
import shlex
from contextvars import ContextVar
from typing import Any

import epicavity as ec
from epicavity.cli import output, people
from epicavity.cli.cases import disease_to_infer, evidence
from epicavity.cli.disease_files import is_disease_file
from epicavity.cli.diseases import value_of, without_outside
from epicavity.cli.options import Illness, Observing, Reading, Sampling, Source, Start, Steps
from epicavity.cli.rehearsal import rehearsing
from epicavity.cli.session import Session
from epicavity.runtime.errors import collecting

#: The command as it was typed, which the page repeats.
TOKENS: ContextVar[list[str]] = ContextVar("tokens")


def report(
    network: Source,
    /,
    *,
    steps: Steps = None,
    group: str | None = None,
    title: str | None = None,
    effort: float = 1,
    asymptomatic: str = "0",
    illness: Illness = Illness(),
    start: Start = Start(),
    observing: Observing = Observing(),
    reading: Reading = Reading(),
    running: Sampling = Sampling(),
) -> None:
    """Answer every question on one page, report.html unless -o says otherwise.

    With --cases, it is about that outbreak. Without a level of transmission it then fits one, and
    all else that --unknown auto does.

    Parameters
    ----------
    steps
        Where the curves end, and with cases how far the forecast goes. The other figures are
        still those of whole outbreaks.
    group
        The column that sorts people into groups. By default, the first that can.
    title
        The page's heading.
    asymptomatic
        For the measures: the share of cases that never show symptoms.
    effort
        Scales the number of simulations and the searches.
    """
    from epicavity.reporting.page.report import page_path
    from epicavity.reporting.page.wording.today import AFRESH

    running = dataclasses.replace(running, output=running.output or "report.html")
    timed = reading.time_step is not None or network == "example:hospital"
    helper = rehearsing(timed=timed, cases=observing != Observing())
    with Session(running, table=False) as session, helper, collecting():
        path = page_path(running.output or "")
        net = session.read(network, reading, observing)
        session.protect(start.initial, start.immune)
        given: dict[str, Any]
        if observing == Observing():
            given = dict(people.start_of(net, start, default=None))
            disease = session.disease(net, illness)
        else:
            illness, outside = without_outside(net, illness)
            given = dict(people.start_of(net, dataclasses.replace(start, start=None), default=None))
            given |= evidence(session, net, observing)
            given["spontaneous"] = outside
            if start.start is not None:
                given["start"] = start.start
            if not _has_level(illness):
                given["unknown"] = _with_a_level(net, given.get("unknown", []))
            disease = disease_to_infer(session, net, illness, given)
        seeding = ["--seed", str(session.seed)] if running.seed is None else []
        found = ec.report(
            net,
            session.calibration or disease,
            path,
            command=shlex.join(["epicavity", *TOKENS.get(), *seeding]),
            steps=steps,
            group=group,
            title=title,
            effort=effort,
            asymptomatic=value_of(asymptomatic, net),
            **given,
            **session.sampling,
        )

        def summary() -> None:
            # With cases, what concerns a fresh outbreak is left to the page.
            for sentence in itertools.takewhile(lambda x: not x.startswith(AFRESH), found.summary):
                output.say(sentence)

        session.deliver(found, summary)


def _has_level(flags: Illness) -> bool:
    levels = flags.transmission, flags.transmissibility, flags.rate, flags.stage
    return any(levels) or bool(flags.targets()) or is_disease_file(flags.disease)


def _with_a_level(net: "ec.Network", unknown: list[str]) -> list[str]:
    """If --unknown names a transmission, it is taken to be the whole list."""
    from epicavity.inference.unknowns.layers import layer_names
    from epicavity.inference.unknowns.usual_unknowns import AUTO

    return unknown if set(unknown) & set(layer_names(net)) else [*unknown, AUTO]
