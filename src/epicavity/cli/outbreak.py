"""The commands `forecast` and `simulate`."""

import math
from typing import Annotated, Any, Literal

from cyclopts import Parameter

import epicavity as ec
from epicavity.cli import output, people
from epicavity.cli.options import Checking, Illness, Picture, Reading, Sampling, Source, Start
from epicavity.cli.session import Session
from epicavity.runtime.checks import count
from epicavity.runtime.text import amount, plural


def forecast(
    network: Source,
    /,
    *,
    steps: int | None = None,
    schedule: str | None = None,
    method: str | None = None,
    runs: Checking = None,
    table: Literal["curve", "nodes"] | None = None,
    plot: Picture = None,
    illness: Illness = Illness(),
    start: Start = Start(),
    reading: Reading = Reading(),
    running: Sampling = Sampling(),
) -> None:
    """Say how an outbreak unfolds, by the equations, and check that by simulation.

    Parameters
    ----------
    steps
        How far to look. Without it, give the final size, or for SIS the endemic state.
    schedule
        Factors on transmission from given steps on, such as 30:0.5,60:1.
    method
        message-passing (the default) or mean-field.
    table
        What is shown, and what -o writes. By default the curve, if there is one.
    """
    from epicavity.disease.courses import RecurrentCourse, course_of
    from epicavity.runtime.streams import draw_seed
    from epicavity.simulation.endings import SETTLING_START
    from epicavity.simulation.simulate import simulate_to_the_end, start_of
    from epicavity.studies.agreement import bounded_runs
    from epicavity.studies.outlook import forecast_checks

    if steps is None and (schedule or method or table == "curve"):
        raise ec.InputError("--schedule, --method and --table curve need --steps.")
    with Session(running, plot) as session:
        net = session.read(network, reading)
        session.protect(start.initial, start.immune)
        disease, begin = session.disease(net, illness), people.start_of(net, start)
        timing: dict[str, Any] = {"steps": steps, "schedule": _schedule(schedule)}
        course = course_of(net, disease)
        found: Any
        if steps is not None:
            found = ec.forecast(
                net, disease, method=method, **timing, **people.for_equations(net, begin)
            )
        elif not isinstance(course, RecurrentCourse):
            found = ec.final_size(net, disease, **people.for_equations(net, begin))
        else:
            found = ec.endemic(net, disease, immune=begin["immune"])
            if start.initial is None and start.index_cases is None:
                begin = {"initial": SETTLING_START, "immune": begin["immune"]}
            elif runs == 0:
                raise ec.InputError(
                    "The endemic state is the same from any start, so with --runs 0 there is no "
                    "use for --initial or --index-cases."
                )

        runs = bounded_runs(net, disease, steps=steps) if runs is None else count("runs", runs)
        simulated = None
        if runs and steps is not None:
            simulated = ec.simulate(net, disease, runs=runs, **timing, **begin, **session.sampling)
        elif runs:
            cases = start_of(net, begin.get("initial"), begin.get("index_cases"), begin["immune"])
            seed, executor = draw_seed(session.sampling["rng"]), session.executor
            simulated, _ = simulate_to_the_end(
                net, course, cases, runs=runs, curve=False, seed=seed, executor=executor
            )
        checks = forecast_checks(found, simulated)

        def summary() -> None:
            settled = steps is None and isinstance(course, RecurrentCourse)
            opening = "The endemic state" if settled else f"From {people.start_text(net, begin)}"
            output.say(
                f"{opening} among {net.n_nodes:,} people, by {found.method.replace('-', ' ')}:"
            )
            if settled and simulated is not None:
                output.say(f"The simulation starts from {people.start_text(net, begin)}.")
            if steps is not None:
                _sample(found.curve)
            if table == "nodes":
                _first_rows(rows)
            output.verdict(checks)
            _say_if_unfinished(simulated, steps)

        name = table or ("nodes" if steps is None else "curve")
        rows = getattr(found, name)
        if simulated and (name == "curve" or steps is None):
            rows = rows.join(getattr(simulated, name).add_prefix("simulated_"))
        picture = [found, simulated] if simulated and steps is not None else found
        session.deliver(found, summary, table=rows, picture=picture, checks=checks)


def simulate(
    network: Source,
    /,
    *,
    runs: int = 1000,
    steps: int | None = None,
    schedule: str | None = None,
    curve: Annotated[bool, Parameter(negative="--no-curve")] = True,
    band: float = 0.9,
    table: Literal["curve", "nodes", "sizes"] | None = None,
    plot: Picture = None,
    illness: Illness = Illness(),
    start: Start = Start(),
    reading: Reading = Reading(),
    running: Sampling = Sampling(),
) -> None:
    """Simulate the outbreak many times.

    Parameters
    ----------
    runs
        How many times.
    steps
        Where each run stops. By default, when the last case recovers; SIS needs a number.
    schedule
        Factors on transmission from given steps on, such as 30:0.5,60:1.
    curve
        Follow the outbreak in time. Sizes alone are faster.
    band
        The share of runs between the lower and the upper curve.
    table
        What is shown, and what -o writes. By default the curve, if there is one.
    """
    import numpy as np
    import pandas as pd

    if table == "curve" and not curve:
        raise ec.InputError("--table curve cannot be used with --no-curve.")
    with Session(running, plot) as session:
        net = session.read(network, reading)
        session.protect(start.initial, start.immune)
        disease, begin = session.disease(net, illness), people.start_of(net, start)
        timing: dict[str, Any] = {"steps": steps, "schedule": _schedule(schedule)}
        found: Any = ec.simulate(
            net, disease, runs=runs, curve=curve, band=band, **timing, **begin, **session.sampling
        )

        def summary() -> None:
            output.say(
                f"From {people.start_text(net, begin)} among {net.n_nodes:,} people, in {runs:,} "
                "runs."
            )
            if curve:
                output.say("The mean number in each state:")
                _sample(found.curve)
            ever = "ever infected" if steps is None else f"infected by step {steps:,}"
            low, middle, high = np.quantile(found.sizes, [(1 - band) / 2, 0.5, (1 + band) / 2])
            output.say(
                f"People {ever}: {amount(found.size, 'people')} on average "
                f"(± {amount(found.size_error, 'people')} s.e.). The median is {middle:,.0f}, and "
                f"{band:.0%} of runs lie between {low:,.0f} and {high:,.0f}."
            )
            _say_if_unfinished(found, steps)
            if table in ("nodes", "sizes"):
                _first_rows(rows)

        rows = found.nodes
        if table == "sizes":
            rows = pd.DataFrame({"size": found.sizes}).rename_axis("run")
        elif curve and table != "nodes":
            parts = {
                "_error": found.curve_error,
                "_lower": found.lower,
                "_median": found.median,
                "_upper": found.upper,
            }
            rows = pd.concat(
                [found.curve, *(part.add_suffix(end) for end, part in parts.items())], axis=1
            )
        session.deliver(found, summary, table=rows)


def _say_if_unfinished(simulated: Any, steps: int | None) -> None:
    if simulated is not None and simulated.unfinished:
        output.say(
            f"At step {steps:,} the disease was still spreading in {simulated.unfinished:,} of "
            f"{plural(simulated.runs, 'run')}. For the final size, leave out --steps."
        )


def _first_rows(table: Any) -> None:
    output.say("The table's first rows; -o writes them all:")
    output.frame(table.head(10))


def _sample(curve: Any) -> None:
    stride = max(1, math.ceil((len(curve) - 1) / 10))
    output.frame(curve.iloc[sorted({*range(0, len(curve), stride), len(curve) - 1})], "people")


def _schedule(text: str | None) -> dict[int, float] | None:
    if text is None:
        return None
    try:
        pairs = [item.split(":") for item in people.items(text)]
        schedule = {int(step): float(factor) for step, factor in pairs}
    except ValueError:
        raise ec.InputError(
            f"--schedule must be STEP:FACTOR pairs, as in 30:0.5,60:1, not {text!r}."
        ) from None
    if len(schedule) < len(pairs):
        raise ec.InputError(f"--schedule gives a step twice, in {text!r}.")
    return schedule
