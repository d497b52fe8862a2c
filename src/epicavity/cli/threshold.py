"""The command `threshold`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Literal

import epicavity as ec
from epicavity.cli import output, people
from epicavity.cli.options import Checking, Illness, Immune, Picture, Reading, Sampling, Source
from epicavity.cli.session import Session
from epicavity.runtime.text import amount

if TYPE_CHECKING:
    from epicavity.theory.threshold.threshold import Threshold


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
    with Session(running, plot) as session:
        net = session.read(network, reading)
        session.protect(immune)
        disease = session.any_disease(net, illness)
        found = ec.threshold(net, disease, immune=people.only_people(net, immune))
        nodes = found.nodes.join(found.comparison.nodes) if found.comparison else found.nodes
        rows = found.boundary if table == "boundary" else nodes
        if rows is None:
            raise ec.InputError(
                "--table boundary needs an SEIR or SCEIR disease, the same for all."
            )
        checked = session.check(found, runs)

        def summary() -> None:
            _describe(found)
            if table == "boundary":
                output.say("These are points on the phase boundary; -o writes them all.")
                output.frame(rows.iloc[:: max(1, len(rows) // 8)])
            output.verdict(checked)

        session.deliver(found, summary, table=rows, checks=checked.checks)


def _describe(found: Threshold) -> None:
    from epicavity.disease.levels import Scale
    from epicavity.model.description import caution_on_isolation

    others, unit = found.comparison, found.question.unit
    if found.reproduction_number is not None:
        side = "above" if found.spreads else "not above"
        output.say(
            f"By {found.method.replace('-', ' ')}, the disease is {side} the epidemic threshold."
        )
    if found.spreads and found.isolation_suffices is not None:
        can = "can" if found.isolation_suffices else "cannot"
        output.say(f"Isolating people once they have symptoms {can} stop it alone.")
        if found.isolation_suffices:
            output.say("That is if all of them meet nobody from their onset, not even at home.")
        if caution := caution_on_isolation(found.question.course):
            output.say(caution)
    if found._remark():
        output.say(found._remark())
    critical = found.critical_transmission
    if not critical and found.reproduction_number:
        critical = found.critical_factor
    if critical == math.inf:
        output.say("No transmission reaches the threshold on this network.")
    level = (
        "transmissibility"
        if found.reproduction_number is None
        else f"transmission per contact per {unit.step}"
    )
    if found.question.graph.weights is not None:
        level += ", at weight 1"
    scaled = "hazards" if found.question.course.scale is Scale.HAZARD else "transmission"
    figures = {
        "non-backtracking eigenvalue": found.eigenvalue,
        "reproduction number": found.reproduction_number,
        "secondary cases of a random case": found.secondary_cases,
        "reproduction number before symptoms": found.presymptomatic_reproduction_number,
        f"growth rate per {unit.name}": found.growth_rate and found.growth_rate / unit.per_step,
        f"doubling time ({unit.plural})": found.doubling_time
        and found.doubling_time * unit.per_step,
        f"critical {level}": found.critical_transmission,
        f"critical factor on all {scaled}": found.critical_factor,
    }
    if others is None and not found.question.course.timed:
        return output.table(_rows(figures))
    if others is None:
        flat = found.flattened_reproduction_number
        static = {"reproduction number if the order is ignored": flat}
        return output.table([*_rows(figures), ["For comparison:", ""], *_rows(static)])
    simpler = {
        "adjacency eigenvalue": others.adjacency_eigenvalue,
        f"critical {level.split()[0].rstrip(',')} by mean field": others.mean_field_transmission,
        "classical R0": others.classical_r0,
        "eigenvalue from degrees (Li & Saad, H24)": others.degree_estimate,
        "eigenvalue from neighbours' degrees (H25)": others.neighbour_estimate,
        "degree correlation": others.degree_correlation,
    }
    output.table([*_rows(figures), ["For comparison:", ""], *_rows(simpler)])


def _rows(figures: dict[str, float | None]) -> list[list[str]]:
    return [
        [name, amount(value)]
        for name, value in figures.items()
        if value is not None and math.isfinite(value)
    ]
