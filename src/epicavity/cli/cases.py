"""The commands `infer` and `fit`."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any, Literal

import epicavity as ec
from epicavity.cli import output, people
from epicavity.cli.diseases import without_outside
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
from epicavity.runtime.text import amount, plural, printable

if TYPE_CHECKING:
    import pandas as pd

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
            session.disease(net, illness),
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
    unknown: str = "transmission",
    priors: list[str] | None = None,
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
    unknown
        With commas: transmission, a duration such as incubation or "ill duration", a branch such as
        "latent to ill", spontaneous, reporting, or layers or edge columns, which each get a
        transmission of their own.
    priors
        NAME=LOW:HIGH, a 95% interval in place of the wide default, in the unit of the estimate.
    effort
        Scales the work.
    table
        What -o writes: the estimates, draws from the posterior, or the curve beside simulations.
    """
    from epicavity.inference.layers import layer_names

    names = people.items(unknown)
    with Session(running, plot) as session:
        net = session.read(network, reading, observing)
        known = set(layer_names(net))
        names = [x if x in known or " " in x else x.replace("-", "_") for x in names]
        illness, outside = without_outside(net, illness)
        given = evidence(session, net, observing) | _prior(session, net, prior)
        rescaled = bool(known & set(names))
        if rescaled and (illness.targets() or illness.transmission is not None):
            output.note(
                "The level of transmission is estimated, so of what you gave only the ratio "
                "between the stages counts. --priors says what level you expect."
            )
        found = ec.fit(
            net,
            session.disease(net, illness, rescaled=rescaled),
            unknown=names,
            priors=dict(_bounds(text, names) for text in priors or ()),
            spontaneous=outside,
            effort=effort,
            **given,
            **session.sampling,
        )
        estimates = found.table.assign(unit=found.units)
        rows = {"estimates": estimates, "samples": found.samples, "curve": found.curve}[table]
        session.deliver(found, lambda: _estimates(found), table=rows)


def evidence(session: Session, net: Network, flags: Observing) -> dict[str, Any]:
    """The arguments of `infer` that say what was observed."""
    cases = session.read_cases(flags)
    output.note(" ".join([f"Read {events_text(cases)}.", *cases.attrs["notes"]]))
    of_the_file = {each.name for each in dataclasses.fields(Listing)}
    given = {name: x for name, x in dataclasses.asdict(flags).items() if name not in of_the_file}
    return only_given(**given) | {"cases": cases}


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


def _bounds(text: str, names: list[str]) -> tuple[str, tuple[float | str, float | str]]:
    from epicavity.network.time.calendar import as_number

    name, _, interval = text.partition("=")
    if interval.count(":") != 1:
        raise ec.InputError(
            f"--priors takes NAME=LOW:HIGH, such as incubation=3d:8d, not {text!r}."
        )
    low, high = (x if as_number(x) is None else float(x) for x in interval.split(":"))
    return name if name in names else name.replace("-", "_"), (low, high)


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
