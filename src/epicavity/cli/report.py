"""The command `report`."""

import dataclasses
import shlex
from contextvars import ContextVar

import epicavity as ec
from epicavity.cli import output, people
from epicavity.cli.options import Illness, Reading, Sampling, Source, Start, Steps
from epicavity.cli.session import Session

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
    illness: Illness = Illness(),
    start: Start = Start(),
    reading: Reading = Reading(),
    running: Sampling = Sampling(),
) -> None:
    """Answer every question on one page, report.html unless -o says otherwise.

    Parameters
    ----------
    steps
        Where the curves end. The figures are still those of whole outbreaks.
    group
        The column that sorts people into groups. By default, the first that can.
    title
        The page's heading.
    effort
        Scales the number of simulations and the searches.
    """
    from epicavity.reporting.page.report import page_path

    running = dataclasses.replace(running, output=running.output or "report.html")
    with Session(running, table=False) as session:
        path = page_path(running.output or "")
        net = session.read(network, reading)
        session.protect(start.initial, start.immune)
        disease = session.disease(net, illness)
        seeding = ["--seed", str(session.seed)] * (running.seed is None)
        found = ec.report(
            net,
            disease,
            path,
            command=shlex.join(["epicavity", *TOKENS.get(), *seeding]),
            r0=illness.r0,
            steps=steps,
            group=group,
            title=title,
            effort=effort,
            **people.start_of(net, start),
            **session.sampling,
        )

        def summary() -> None:
            for sentence in found.summary:
                output.say(sentence)

        session.deliver(found, summary)
