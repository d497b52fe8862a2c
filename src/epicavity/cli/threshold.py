"""The command `threshold`."""

import math
from typing import Any, Literal

import epicavity as ec
from epicavity.cli import output, people
from epicavity.cli.options import Checking, Illness, Immune, Picture, Reading, Sampling, Source
from epicavity.cli.session import Session
from epicavity.runtime.text import amount


def threshold(
    network: Source,
    /,
    *,
    immune: Immune = None,
    runs: Checking = None,
    table: Literal["nodes", "boundary"] = "nodes",
    plot: Picture = None,
    illness: Illness = Illness(),
    reading: Reading = Reading(),
    running: Sampling = Sampling(),
) -> None:
    """Say whether a disease can spread, and at what transmission it starts to.

    Parameters
    ----------
    table
        What -o writes: each node's centralities, or the phase boundary of an SEIR disease.
    """
    from epicavity.studies.outlook import threshold_check

    with Session(running, plot) as session:
        net = session.read(network, reading)
        session.protect(immune)
        disease, left_out = (
            session.disease(net, illness, needed=False),
            people.only_people(net, immune),
        )
        found = ec.threshold(net, disease, immune=left_out)
        if table == "boundary" and found.boundary is None:
            raise ec.InputError(
                "--table boundary needs an SEIR or SCEIR disease, the same for all."
            )
        sampling = {} if runs == 0 else session.sampling
        check = threshold_check(net, disease, runs=runs, immune=left_out, **sampling)

        def summary() -> None:
            _describe(found)
            if table == "boundary" and rows is not None:
                output.say("The phase boundary; -o writes all its points:")
                output.frame(rows.iloc[:: max(1, len(rows) // 8)])
            output.verdict([check])

        rows = found.boundary if table == "boundary" else found.nodes.join(found.comparison.nodes)
        session.deliver(found, summary, table=rows, checks=[check])


def _describe(found: Any) -> None:
    others = found.comparison
    if found.reproduction_number is not None:
        side = "above" if found.spreads else "not above"
        output.say(f"By {found.method.replace('-', ' ')}, the disease is {side} the threshold.")
    if found.spreads and found.isolation_suffices is not None:
        can = "can" if found.isolation_suffices else "cannot"
        output.say(f"Isolating people once they have symptoms {can} stop it alone.")
    if found.critical_transmission == math.inf or (
        found.critical_transmission is None
        and found.critical_factor == math.inf
        and found.reproduction_number
    ):
        output.say("No transmission reaches the threshold on this network.")
    rows = {
        "non-backtracking eigenvalue": found.eigenvalue,
        "reproduction number": found.reproduction_number,
        "  before symptoms alone": found.presymptomatic_reproduction_number,
        "growth rate, a step": found.growth_rate,
        "doubling time, steps": found.doubling_time,
        "critical transmission": found.critical_transmission,
        "critical factor on all transmission": found.critical_factor,
        "For comparison:": "",
        "adjacency eigenvalue": others.adjacency_eigenvalue,
        "critical transmission by mean field": others.mean_field_transmission,
        "classical R0": others.classical_r0,
        "eigenvalue from degrees (H24)": others.degree_estimate,
        "eigenvalue from neighbours' degrees (H25)": others.neighbour_estimate,
        "degree correlation": others.degree_correlation,
    }
    output.table(
        [name, value if value == "" else amount(value)]
        for name, value in rows.items()
        if value == "" or (value is not None and math.isfinite(value))
    )
