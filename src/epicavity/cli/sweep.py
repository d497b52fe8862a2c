"""The command `sweep`."""

import dataclasses
from typing import Annotated, Any

from cyclopts import Parameter

import epicavity as ec
from epicavity.cli import output, people
from epicavity.cli.diseases import value_of
from epicavity.cli.options import Illness, Reading, Sampling, Source, Start
from epicavity.cli.session import Session

_SHOWN = 30
_WORDS = {"true": True, "false": False}


def sweep(
    network: Source,
    /,
    *,
    analysis: str,
    over: list[str],
    fixed: Annotated[list[str] | None, Parameter(name="--set")] = None,
    runs: int | None = None,
    steps: int | None = None,
    illness: Illness = Illness(),
    start: Start = Start(),
    reading: Reading = Reading(),
    running: Sampling = Sampling(),
) -> None:
    """Run an analysis over a grid of parameters, into one table.

    With -o, finished points are kept, and the same command resumes after an interruption.

    Parameters
    ----------
    analysis
        A function of the package, such as final-size, simulate, threshold, risk or immunize.
    over
        NAME=VALUES, once for each axis: r0=1.5,2,2.5 or transmission=0.01:0.05:9.
    fixed
        NAME=VALUE for another argument of the analysis, such as budget=20.
    runs
        For the analyses that simulate.
    steps
        For forecast and simulate.
    """
    axes = {name: _values(name, text) for name, text in map(_assignment, over)}
    if len(axes) < len(over):
        raise ec.InputError("--over names the same parameter twice.")
    with Session(running, table=False) as session:
        net = session.read(network, reading)
        session.protect(start.initial, start.immune)
        swept = tuple(field.name for field in dataclasses.fields(Illness) if field.name in axes)
        if twice := [name for name in swept if getattr(illness, name) is not None]:
            raise ec.InputError(f"{twice[0]} is swept, so it cannot have a flag too.")
        disease = session.disease(net, illness, needed=False, swept=swept)
        if "transmissibility" in axes:
            axes = {
                name.replace("transmissibility", "transmission"): values
                for name, values in axes.items()
            }
        if (
            (illness.disease or "").lower() == "covid19"
            and "transmission" in axes
            and illness.presymptomatic is None
        ):
            raise ec.InputError(
                "Sweeping transmission alone would lose covid19's ratio of presymptomatic "
                "transmission. Sweep r0, which keeps it, or set --presymptomatic."
            )
        if illness.r0 is not None:
            axes["r0"] = [illness.r0]  # so that it holds at every point

        options = {name: _value(text) for name, text in map(_assignment, fixed or [])}
        given = {"runs": runs, "steps": steps, "index_cases": start.index_cases}
        options |= {name: value for name, value in given.items() if value is not None}
        if start.initial is not None:
            options["initial"] = people.people(net, start.initial)
        started = {"initial", "index_cases"} & {*options, *axes}
        if analysis == "simulate" and not started:
            options["index_cases"] = 1
        if start.immune is not None:
            options["immune"] = people.only_people(net, start.immune)
        # Without --seed, a sweep that resumes takes the seed that it began with.
        where: dict[str, Any] = {
            "path": running.output,
            "rng": running.seed,
            "executor": session.executor,
        }
        table = ec.sweep(analysis.replace("-", "_"), net, disease, over=axes, **where, **options)

        def summary() -> None:
            output.frame(table.head(_SHOWN))
            if len(table) > _SHOWN:
                output.say(f"These are {_SHOWN} of {len(table):,} rows; -o writes them all.")
            if "method" in table and table["method"].isin(["message-passing", "mean-field"]).any():
                output.say(
                    "These are the equations' figures. Short loops can make them far too high: "
                    "sweep simulate to check."
                )

        session.deliver({"table": table}, summary)


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals and value):
        raise ec.InputError(f"--over and --set take NAME=VALUE, not {text!r}.")
    return name.strip().replace("-", "_"), value


def _values(name: str, text: str) -> list[Any]:
    return (
        people.numbers(text, f"--over {name}")
        if ":" in text
        else [_single(item) for item in people.items(text)]
    )


def _value(text: str) -> Any:
    return [_single(item) for item in people.items(text)] if "," in text else _single(text)


def _single(text: str) -> Any:
    return int(text) if text.isdecimal() else _WORDS.get(text.lower(), value_of(text))
