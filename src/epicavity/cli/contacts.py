"""The command `contacts`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import epicavity as ec
from epicavity.cli import output, people
from epicavity.cli.options import Checking, Illness, Picture, Reading, Sampling, Source, Start
from epicavity.cli.session import Session
from epicavity.runtime.text import amount, plural

if TYPE_CHECKING:
    from epicavity.control.cuts.reduce import ContactCuts
    from epicavity.network.network import Network

_SHOWN = 10


def contacts(
    network: Source,
    /,
    *,
    fraction: float,
    strategy: str = "auto",
    bias: float | None = None,
    group: str | None = None,
    remaining: str | None = None,
    effort: float | None = None,
    runs: Checking = None,
    plot: Picture = None,
    illness: Illness = Illness(),
    start: Start = Start(),
    reading: Reading = Reading(),
    running: Sampling = Sampling(),
) -> None:
    """Choose the contacts to cut.

    With a disease, the aim is the fewest infections. Without one, it is the highest threshold.

    Parameters
    ----------
    fraction
        The share of contacts to cut, from 0 to 1.
    strategy
        auto, eigenvalue (those that lower it most), weight (the heaviest), degree or random.
    bias
        For degree: a person is picked in proportion to this power of their degree (3).
    group
        The column by which the plan is summed up. By default, the first that can serve.
    remaining
        Write the network that is left to this file.
    effort
        With a disease: scales the work of the search.
    """
    import pandas as pd

    from epicavity.readers.write import check_network_path

    if illness == Illness() and (running.scheduler or start != Start() or effort or runs):
        raise ec.InputError(
            "Without a disease nothing is simulated, so there is no use for --scheduler, --effort, "
            "--runs or a start."
        )
    if effort is not None and strategy != "auto":
        raise ec.InputError(f"--effort scales a search, and the strategy {strategy} makes none.")
    with Session(running, plot) as session:
        if remaining is not None:
            check_network_path(remaining)
            session.also_writes(remaining)
        net = session.read(network, reading)
        session.protect(start.initial, start.immune)
        disease = session.any_disease(net, illness)
        drawn = disease is not None or strategy not in ("auto", "eigenvalue")
        cuts = ec.reduce_contacts(
            net,
            disease,
            fraction=fraction,
            strategy=strategy,
            bias=bias,
            group=group,
            effort=1 if effort is None else effort,
            runs=runs,
            rng=session.sampling["rng"] if drawn else None,
            executor=session.executor,
            **people.start_of(net, start, default=None),
        )
        if remaining is not None:
            ec.write_network(cuts.network, remaining)

        rows = pd.DataFrame(cuts.removed, columns=["source", "target"])
        session.deliver(cuts, lambda: _describe(cuts, net), table=rows)


def _describe(cuts: ContactCuts, net: Network) -> None:
    cutting = f"Cutting {plural(len(cuts.removed), 'pair' if net.timed else 'contact')}"
    cutting += f" of {net.n_edges:,}"
    if cuts.runs or cuts.eigenvalue is None:
        output.say(output.effect(cutting, cuts))
        cutting = "It"
    if cuts.eigenvalue_before is not None and cuts.eigenvalue is not None:
        output.say(
            f"{cutting} takes the non-backtracking eigenvalue from "
            f"{amount(cuts.eigenvalue_before)} to {amount(cuts.eigenvalue)}."
        )
    if cuts.groups is not None:
        output.say(cuts._remark())
    if cuts.removed:
        output.table([("first to cut", ""), *cuts.removed[:_SHOWN]], numbers=False)
    if cuts.question is None and not net.timed:
        output.say(
            "By the equations, the reproduction number is in proportion to the eigenvalue. To cut "
            "for the fewest infections instead, give a disease."
        )
