"""The commands `infer` and `fit`."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import epicavity as ec
from epicavity.cli import output, people
from epicavity.cli.disease_files import FIT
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
from epicavity.runtime import validate
from epicavity.runtime.files import writable
from epicavity.runtime.text import amount, plural, printable

if TYPE_CHECKING:
    import pandas as pd

    from epicavity.checks.cases import CheckedCases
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
    check: bool = False,
    table: Literal[
        "nodes",
        "links",
        "curve",
        "onsets",
        "parameters",
        "samples",
        "drift",
        "reproduction",
        "settings",
        "averted",
        "forecasts",
    ] = "nodes",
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
    check
        Forecast again from earlier dates, and say how well the model fits. It takes longer.
    table
        What -o writes: each person's chances, who infected whom, or another table of the result.
        forecasts are those of --check. --plot draws the chain with links, and else the curve.
    """
    with Session(running, plot) as session:
        net = session.read(network, reading, observing)
        illness, outside = without_outside(net, illness)
        given = evidence(session, net, observing) | _prior(session, net, prior)
        _require_table(table, given, check=check)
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
        checked = _checked(session, found, effort, steps or None) if check else None
        rows = _table(table, found, checked)
        if table == "curve":
            bands = {"_lower": found.lower, "_median": found.median, "_upper": found.upper}
            states = found.outbreak.question.course.states
            rows = found.curve.join([band[states].add_suffix(end) for end, band in bands.items()])
        kind = "chain" if table == "links" else "curve"
        more = only_given(check=checked and checked.to_dict())
        session.deliver(found, lambda: _situation(found, checked), table=rows, kind=kind, **more)


def fit(
    network: Source,
    /,
    *,
    effort: float = 1,
    check: bool = False,
    save: str | None = None,
    table: Literal[
        "estimates", "samples", "curve", "drift", "reproduction", "forecasts"
    ] = "estimates",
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
    check
        Forecast from earlier dates, and say how well the model fits. It takes longer.
    save
        A file that ends in .fit, which --disease takes. It holds the cases and the network too.
    table
        What -o writes: the estimates, draws from the posterior, the curve beside simulations, or
        another table of the result. forecasts are those of --check.
    """
    with Session(running, plot) as session:
        if save is not None:
            validate.choice("The extension of --save", writable(save).suffix.lower(), [FIT])
            session.also_writes(save)
            session.protect(running.config)
        net = session.read(network, reading, observing)
        illness, outside = without_outside(net, illness)
        given = evidence(session, net, observing, usual=["transmission"])
        given |= _prior(session, net, prior)
        _require_table(table, given, check=check)
        found = ec.fit(
            net,
            disease_to_infer(session, net, illness, given),
            spontaneous=outside,
            effort=effort,
            **given,
            **session.sampling,
        )
        if save is not None:
            found.save(save)
        checked = _checked(session, found, effort) if check else None
        more = only_given(check=checked and checked.to_dict())
        rows = _table(table, found, checked)
        session.deliver(found, lambda: _fitted(found, checked), table=rows, **more)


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
    from epicavity.inference.unknowns.layers import layer_names
    from epicavity.inference.unknowns.usual_unknowns import AUTO

    rescaled = bool({*layer_names(net), AUTO} & set(given.get("unknown", ())))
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


def _require_table(name: str, given: dict[str, Any], *, check: bool) -> None:
    """Before the wait."""
    if name == "forecasts" and not check:
        raise ec.InputError("--table forecasts needs --check.")
    if name == "drift" and not {"drift", "auto"} & set(given.get("unknown", ())):
        raise ec.InputError("--table drift needs drift among --unknown.")


def _table(name: str, found: Inference | Fit, checked: CheckedCases | None) -> pd.DataFrame:
    if name in ("estimates", "parameters"):
        estimates = getattr(found, "table" if name == "estimates" else name)
        return estimates.assign(unit=found.units)
    return getattr(checked if name == "forecasts" else found, name)


def _checked(
    session: Session, found: Inference | Fit, effort: float, steps: Steps = None
) -> CheckedCases:
    return ec.check(found, steps=steps, effort=effort, **session.sampling)


def _situation(found: Inference, checked: CheckedCases | None) -> None:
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
    if len(found.parameters):
        output.say("The estimates:")
        _estimates(found.parameters, found.units)
    _verdict(checked)
    output.say(f"{wording.method(found)} {wording.assumptions(found)}")
    output.say(wording.CAUTION)


def _fitted(found: Fit, checked: CheckedCases | None) -> None:
    from epicavity.inference import fit_wording, wording

    _estimates(found.table, found.units)
    for sentence in *fit_wording.fitted(found), wording.assumptions(found):
        output.say(sentence)
    _verdict(checked)


def _verdict(checked: CheckedCases | None) -> None:
    """Its notes have gone to standard error, as warnings."""
    if checked is None:
        return
    if len(checked.forecasts):
        output.table(checked.rows())
    output.say(checked.verdict())


def _estimates(table: pd.DataFrame, units: dict[str, str]) -> None:
    rows = [
        [name, amount(x.estimate), *(f"{amount(a)} to {amount(b)}" for a, b in (x[1:3], x[3:5]))]
        for name, x in zip(table.index, table.itertuples(index=False), strict=True)
    ]
    output.table([["", "estimate", "95% interval", "prior's interval"], *rows])
    for unit in dict.fromkeys(units.values()):
        names = [printable(name) for name, each in units.items() if each == unit]
        output.say(f"The unit of {', '.join(names)}: {unit}.")
