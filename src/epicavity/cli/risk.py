"""The command `risk`."""

from typing import Literal

import epicavity as ec
from epicavity.cli import output, people
from epicavity.cli.options import (
    Checking,
    Illness,
    Immune,
    Picture,
    Reading,
    Sampling,
    Source,
    When,
)
from epicavity.cli.session import Session

_SHOWN = 10


def risk(
    network: Source,
    /,
    *,
    start: When = None,
    immune: Immune = None,
    bounds: bool = False,
    transmissions: str | None = None,
    major: float | None = None,
    runs: Checking = None,
    table: Literal["nodes", "starts"] = "nodes",
    plot: Picture = None,
    illness: Illness = Illness(),
    reading: Reading = Reading(),
    running: Sampling = Sampling(),
) -> None:
    """Say who would start a major outbreak, and who would be caught in one.

    Parameters
    ----------
    bounds
        Add the least and the most risk that any law of the infectious period could give.
    transmissions
        Rank people at each of these, given with commas or as FIRST:LAST:COUNT.
    major
        In simulation, a major outbreak exceeds this share of the network or, from 1 up, reaches
        this many people. By default, 0.1.
    table
        What -o writes: each person or, on a repeating log, the mean risk by the time of the start.
    """
    if transmissions is not None and (bounds or runs):
        raise ec.InputError("--bounds and --runs cannot be used with --transmissions.")
    if major is not None and (runs == 0 or transmissions is not None):
        raise ec.InputError("--major belongs to the simulation, and here there is none.")
    with Session(running, plot) as session:
        net = session.read(network, reading)
        session.protect(immune)
        disease, left_out = (
            session.disease(net, illness, rescaled=transmissions is not None),
            people.only_people(net, immune),
        )
        if table == "starts" and (transmissions is not None or not net.timed):
            raise ec.InputError("--table starts needs --time-step, and takes no --transmissions.")
        if transmissions is not None:
            if (
                illness.targets()
                or illness.transmission
                or illness.rate
                or illness.transmissibility
            ):
                output.note(
                    "--transmissions sets the level of transmission, in place of the disease's own."
                )
            grid = people.numbers(transmissions, "--transmissions")
            ranks = ec.risk_rankings(
                net,
                disease,
                transmissions=grid,
                start=people.when(net, start),
                immune=left_out,
                executor=session.executor,
            )

            def leaders() -> None:
                output.say("The person at highest risk at each transmission, by message passing:")
                output.frame(
                    ranks.table.loc[ranks.table["risk"].groupby(level=0).idxmax()].iloc[:, :2]
                )
                output.say("Not checked by simulation. Short loops make these too high.")

            return session.deliver(ranks, leaders, table=ranks.table)

        found = ec.risk(net, disease, start=people.when(net, start), immune=left_out, bounds=bounds)
        checked = session.check(found, runs, major)
        nodes, checks = checked.beside(), checked.checks

        def summary() -> None:
            by = "simulated_risk" if checks[0].agrees is False else "risk"
            if nodes[by].any():
                output.say(
                    "Risk is the chance of starting a major outbreak, and vulnerability that of "
                    "being caught in one. The highest risks:"
                )
                output.frame(nodes.nlargest(_SHOWN, by).filter(regex="(?<!_error)$"), "share")
            else:
                output.say("Nobody would start a major outbreak.")
            if found.by_start is not None and found.risk:
                output.say("The mean risk by the equations, by the step at which it starts:")
                output.frame(found.by_start.iloc[:: -(-len(found.by_start) // 14)], "share")
            output.verdict(checked)

        rows = found.by_start if table == "starts" else nodes
        session.deliver(found, summary, table=rows, checks=checks, simulation=checked.simulation)
