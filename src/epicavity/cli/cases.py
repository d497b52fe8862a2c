"""The commands `infer` and `fit`."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import epicavity as ec
from epicavity.cli import output, people
from epicavity.cli.diseases import without_outside
from epicavity.cli.measure_files import measures_in_force
from epicavity.cli.options import (
    Illness,
    Listing,
    Observing,
    Picture,
    Prior,
    Reading,
    Sampling,
    Source,
    Steps,
    only_given,
)
from epicavity.cli.session import Session
from epicavity.cli.unknowns import prior_of, unknown_names
from epicavity.runtime.text import amount, plural, printable

if TYPE_CHECKING:
    import pandas as pd

    from epicavity.disease.model import Disease
    from epicavity.inference.fit import Fit
    from epicavity.inference.inference import Inference
    from epicavity.network.network import Network

_SHOWN = 8


def infer(
    network: Source,
    /,
    *,
    steps: Steps = None,
    method: str = "auto",
    effort: float = 1,
    table: Literal["nodes", "links", "curve"] = "nodes",
    plot: Picture = None,
    observing: Observing = Observing(),
    illness: Illness = Illness(),
    prior: Prior = Prior(),
    reading: Reading = Reading(),
    running: Sampling = Sampling(),
) -> None:
    """From cases and tests, say who is infected now, where it began and whom to test.

    Parameters
    ----------
    steps
        How far to forecast past now, such as 14 or 14d.
    method
        auto, sampling or message-passing.
    effort
        Scales the work.
    table
        What -o writes: each person's chances, who infected whom, or the curve. --plot draws the
        chain of transmission with links, and else the curve.
    """
    with Session(running, plot) as session:
        net = session.read(network, reading, observing)
        illness, outside = without_outside(net, illness)
        given = evidence(session, net, observing) | _prior(session, net, prior)
        found = ec.infer(
            net,
            disease_to_infer(session, net, illness, given),
            spontaneous=outside,
            **only_given(steps=steps),
            method=method,
            effort=effort,
            **given,
            **session.sampling,
        )
        rows = found.links if table == "links" else found.nodes
        if table == "curve":
            bands = {"_lower": found.lower, "_median": found.median, "_upper": found.upper}
            states = found.outbreak.question.course.states
            rows = found.curve.join([band[states].add_suffix(end) for end, band in bands.items()])
        kind = "chain" if table == "links" else "curve"
        session.deliver(found, lambda: _situation(found), table=rows, kind=kind)


def fit(
    network: Source,
    /,
    *,
    effort: float = 1,
    table: Literal["estimates", "samples", "curve"] = "estimates",
    plot: Picture = None,
    observing: Observing = Observing(),
    illness: Illness = Illness(),
    prior: Prior = Prior(),
    reading: Reading = Reading(),
    running: Sampling = Sampling(),
) -> None:
    """From cases and tests, estimate transmission and other parameters.

    Parameters
    ----------
    effort
        Scales the work.
    table
        What -o writes: the estimates, draws from the posterior, or the curve beside simulations.
    """
    with Session(running, plot) as session:
        net = session.read(network, reading, observing)
        illness, outside = without_outside(net, illness)
        given = evidence(session, net, observing, usual=["transmission"])
        given |= _prior(session, net, prior)
        found = ec.fit(
            net,
            disease_to_infer(session, net, illness, given),
            spontaneous=outside,
            effort=effort,
            **given,
            **session.sampling,
        )
        estimates = found.table.assign(unit=found.units)
        rows = {"estimates": estimates, "samples": found.samples, "curve": found.curve}[table]
        session.deliver(found, lambda: _estimates(found), table=rows)


def evidence(
    session: Session, net: Network, flags: Observing, usual: Sequence[str] = ()
) -> dict[str, Any]:
    """The arguments of `infer` that say what was observed and done, and what is unknown.

    It has only those that were given. `usual` is what is unknown without the flag --unknown.
    """
    cases = session.read_cases(flags)
    output.note(" ".join([f"Read {events_text(cases)}.", *cases.attrs["notes"]]))
    of_the_file = {each.name for each in dataclasses.fields(Listing)}
    given = {name: x for name, x in dataclasses.asdict(flags).items() if name not in of_the_file}
    measures, unsized = measures_in_force(flags.measures or [], net, session.protect)
    named = usual if flags.unknown is None else unknown_names(flags.unknown, net, measures)
    unknown = list(dict.fromkeys([*named, *unsized]))
    given["measures"] = measures or None
    given["unknown"] = unknown if unknown or flags.unknown is not None else None
    given["priors"] = dict(prior_of(text, unknown) for text in flags.priors or ()) or None
    return only_given(**given) | {"cases": cases}


def disease_to_infer(
    session: Session, net: Network, illness: Illness, given: dict[str, Any]
) -> Disease:
    """It needs no level of transmission if that is unknown in the `given` evidence."""
    from epicavity.inference.layers import layer_names

    rescaled = bool(set(layer_names(net)) & set(given.get("unknown", ())))
    if rescaled and (illness.targets() or illness.transmission is not None):
        output.note(
            "The level of transmission is estimated, so of what you gave only the ratio "
            "between the stages counts. --priors says what level you expect."
        )
    return session.disease(net, illness, rescaled=rescaled)


def events_text(cases: pd.DataFrame) -> str:
    counts = ", ".join(
        f"{count:,} {event}" for event, count in cases["event"].value_counts().items()
    )
    of = plural(cases["id"].nunique(), "person", "people")
    return f"{plural(len(cases), 'event')} of {of} ({counts})"


def _prior(session: Session, net: Network, flags: Prior) -> dict[str, Any]:
    session.protect(flags.initial, flags.immune)
    return {
        "initial": None if flags.initial is None else people.people(net, flags.initial),
        "immune": people.only_people(net, flags.immune),
        "start": flags.start,
    }


def _situation(found: Inference) -> None:
    from epicavity.inference import wording

    for sentence in wording.situation(found):
        output.say(sentence)
    people = wording.unconfirmed(found).head(_SHOWN)
    if len(people):
        output.say("The likeliest to be infected now, of those not known to be cases:")
        output.frame(people.reset_index(), "share", labels=1)
    if len(found.links):
        output.say("The likeliest transmissions:")
        output.frame(found.links.head(_SHOWN), "share", labels=2)
    output.say(f"{wording.method(found)} {wording.assumptions(found)}")
    output.say(wording.CAUTION)


def _estimates(found: Fit) -> None:
    from epicavity.inference import fit_wording, wording

    rows = [
        [name, amount(x.estimate), *(f"{amount(a)} to {amount(b)}" for a, b in (x[1:3], x[3:5]))]
        for name, x in zip(found.table.index, found.table.itertuples(index=False), strict=True)
    ]
    output.table([["", "estimate", "95% interval", "prior's interval"], *rows])
    for unit in dict.fromkeys(found.units.values()):
        names = [printable(name) for name, each in found.units.items() if each == unit]
        output.say(f"The unit of {', '.join(names)}: {unit}.")
    for sentence in *fit_wording.fitted(found), wording.assumptions(found):
        output.say(sentence)
