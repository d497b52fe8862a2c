"""The command `sweep`."""

from __future__ import annotations

import dataclasses
import re
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

import epicavity as ec
from epicavity.cli import output, people
from epicavity.cli.diseases import ANY_TRANSMISSION, uncalibrated, value_of
from epicavity.cli.options import Illness, Reading, Sampling, Source, Start, Steps, Whole
from epicavity.cli.session import Session, note_estimates

if TYPE_CHECKING:
    from epicavity.disease.model import Disease
    from epicavity.network.network import Network
    from epicavity.sweeps.grids import Family

_SHOWN = 30
#: As their commands do, these start from one random case unless a flag says otherwise.
_STARTED = "simulate", "forecast", "final_size"
_WORDS = {"true": True, "false": False}
_PEOPLE = {
    "initial": people.people,
    "adoption": people.adoption,
    "immune": people.immune,
    "exclude": people.only_people,
}


def sweep(
    network: Source,
    /,
    *,
    analysis: str,
    over: list[str],
    fixed: Annotated[list[str] | None, Parameter(name="--set")] = None,
    runs: Whole | None = None,
    steps: Steps = None,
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
    grid, settings = _assignments("--over", over), _assignments("--set", fixed or [])
    flags = {"runs": runs, "steps": steps, **dataclasses.asdict(start)}
    flags = {name: value for name, value in flags.items() if value is not None}
    for name in [*flags, *(name for name, value in vars(illness).items() if value is not None)]:
        if name in grid or name in settings:
            raise ec.InputError(f"{name} has a flag, so it cannot be in --over or --set too.")
    if reserved := {"rng", "executor", "path", "over", "net", "analysis"} & set(settings):
        raise ec.InputError(f"--set cannot give {reserved.pop()}, which has a flag of its own.")
    with Session(running, table=False) as session:
        net = session.read(network, reading)
        session.protect(start.initial, start.immune, *settings.values())
        session.protect(*(item for text in grid.values() for item in people.items(text)))
        axes = {name: _values(net, name, text) for name, text in grid.items()}
        for name, value in illness.targets().items():
            axes[name] = [_single(value) if isinstance(value, str) else value]  # at every point
        varies = any(field.name in grid for field in dataclasses.fields(Illness))
        given = varies or session.any_disease(net, illness)
        if varies:
            session.protect(illness.disease)
            note_estimates(illness)
        disease = _family(net, illness, axes) if given else None
        axes = {_column(name): values for name, values in axes.items()}

        options = {name: _value(net, name, text) for name, text in settings.items()} | flags
        if start.initial is not None:
            options["initial"] = people.people(net, start.initial)
        if start.immune is not None:
            options["immune"] = people.immune(net, start.immune)
        analysis = analysis.replace("-", "_")
        if analysis in _STARTED and not {"initial", "index_cases"} & {*options, *axes}:
            options["index_cases"] = 1
        # Without --seed, a sweep that resumes takes the seed that it began with.
        table = ec.sweep(
            analysis,
            net,
            disease,
            over=axes,
            path=running.output,
            rng=running.seed,
            executor=session.executor,
            **options,
        )
        if "seed" in table.attrs:
            session.drew_from(table.attrs["seed"])

        def summary() -> None:
            output.frame(table.head(_SHOWN))
            if len(table) > _SHOWN:
                output.say(f"These are {_SHOWN} of {len(table):,} rows; -o writes them all.")
            if "growth_rate" in table and net.timed:
                output.say("The growth rate is per step, and the doubling time in steps.")
            if "method" in table and table["method"].isin(["message-passing", "mean-field"]).any():
                output.say(
                    "These are the equations' figures. Short loops can make them far off: "
                    "sweep simulate to check."
                )

        session.deliver({"table": table}, summary)


def _family(net: Network, flags: Illness, axes: dict[str, list[Any]]) -> Family:
    """Each point has the disease that the same flags would give to any other command."""
    from epicavity.disease.targets import TARGETS
    from epicavity.sweeps.corrections import flags_were_corrected
    from epicavity.sweeps.grids import Family

    swept = [field.name for field in dataclasses.fields(Illness) if field.name in axes]
    calibrated = dataclasses.replace(flags, **{x: axes[x][0] for x in swept if x in TARGETS})
    swept = [name for name in swept if name not in TARGETS]
    own = [name for name in axes if " " in name]  # such as "house factor" or "ill duration"

    def make(values: dict[str, object]) -> Disease:
        given = {name: _as_flag(name, values[_column(name)]) for name in swept}
        disease = uncalibrated(net, dataclasses.replace(calibrated, **given))
        assert disease is not None
        changes: dict[str, Any] = {name: values[name] for name in own if name in values}
        return disease.with_parameters(changes) if changes else disease

    def in_version_1() -> Disease:
        durations = "incubation", "latent", "infectious_period", "period"
        disease = make({_column(x): 2 if x in durations else ANY_TRANSMISSION for x in swept})
        return disease if flags.r0 is None else ec.calibrate(net, disease, r0=flags.r0)

    lost_ratio = flags.r0 is not None and {"transmission", "presymptomatic"} & set(swept)
    lost_law = "period" in swept and (flags.period_law or "fixed").lower() != "fixed"
    names = {str(name).lower() for name in axes.get("disease", [flags.disease])}
    corrected = flags_were_corrected(net, names, by_r0=flags.r0 is not None)
    sound = not (lost_ratio or lost_law)
    return Family((*map(_column, swept), *own), make, in_version_1, sound, corrected)


def _column(name: str) -> str:
    return "transmission" if name == "transmissibility" else name


def _as_flag(name: str, value: object) -> Any:
    return {"period_shape": value, "stage": [str(value)]}.get(name, str(value))


def _assignments(flag: str, texts: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        name = name.strip().replace("-", "_")
        if not (name and equals and value):
            raise ec.InputError(f"{flag} takes NAME=VALUE, not {text!r}.")
        if name in found:
            raise ec.InputError(f"{flag} names {name} twice.")
        found[name] = value
    return found


def _values(net: Network, name: str, text: str) -> list[Any]:
    if re.fullmatch(r"[^,:]+:[^,:]+:[^,:]+", text) or (
        ":" in text and name not in (*_PEOPLE, "start")
    ):
        return people.numbers(text, f"--over {name}")
    items = people.items(text)
    parsed = [_single(item) for item in items]
    # Beside 0.1, a 0 or a 1 is a probability too.
    if name in ("initial", "adoption", "immune") and any(
        isinstance(x, float) and 0 < x < 1 for x in parsed
    ):
        return parsed
    return [_people(net, name, item) for item in items] if name in _PEOPLE else parsed


def _value(net: Network, name: str, text: str) -> object:
    if name in _PEOPLE:
        return _people(net, name, text)
    return [_single(item) for item in people.items(text)] if "," in text else _single(text)


def _people(net: Network, name: str, text: str) -> object:
    """As the flag of that name reads it, in the shortest form that means the same."""
    found = _PEOPLE[name](net, text)
    if not isinstance(found, list):
        return _single(text) if name == "adoption" and isinstance(found, float) else found
    if len(found) == 1 and found[0] not in net.attributes:
        return found[0]
    return [int(each) if re.fullmatch(r"0|[1-9][0-9]{0,17}", each) else each for each in found]


def _single(text: str) -> float | str:
    return int(text) if text.isdecimal() else _WORDS.get(text.lower(), value_of(text))
