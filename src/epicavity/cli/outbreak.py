"""The commands `forecast` and `simulate`."""

import math
from typing import Annotated, Any, Literal

from cyclopts import Parameter

import epicavity as ec
from epicavity.cli import output, people
from epicavity.cli.options import Checking, Illness, Picture, Reading, Sampling, Source, Start
from epicavity.cli.session import Session
from epicavity.runtime.text import amount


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
        What -o writes. By default the curve, if there is one.
    """
    from epicavity.studies.agreement import bounded_runs, settling_steps
    from epicavity.studies.outlook import forecast_checks

    if steps is None and (schedule or method or table == "curve"):
        raise ec.InputError("--schedule, --method and --table curve need --steps.")
    with Session(running, plot) as session:
        net = session.read(network, reading)
        session.protect(start.initial, start.immune)
        disease, begin = session.disease(net, illness), people.start_of(net, start)
        timing: dict[str, Any] = {"steps": steps, "schedule": _schedule(schedule)}
        found: Any
        if steps is not None:
            found = ec.forecast(
                net, disease, method=method, **timing, **people.for_equations(net, begin)
            )
        elif (settled := settling_steps(net, disease)) is None:
            found = ec.final_size(net, disease, **people.for_equations(net, begin))
        else:
            found, timing["steps"] = ec.endemic(net, disease, immune=begin["immune"]), settled
            if start.initial is None and start.index_cases is None:
                begin = {"initial": 1.0, "immune": begin["immune"]}

        runs = (
            bounded_runs(net, disease, steps=steps or settling_steps(net, disease))
            if runs is None
            else runs
        )
        simulated = None
        if runs:
            simulated = ec.simulate(
                net,
                disease,
                runs=runs,
                curve=steps is not None,
                **timing,
                **begin,
                **session.sampling,
            )
        checks = forecast_checks(found, simulated)

        def summary() -> None:
            output.say(
                f"From {people.start_text(net, begin)} among {net.n_nodes:,} people, by "
                f"{found.method.replace('-', ' ')}:"
            )
            if steps is not None:
                _sample(found.curve)
            output.verdict(checks)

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
        What -o writes. By default the curve, if there is one.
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
            low, middle, high = np.quantile(found.sizes, [(1 - band) / 2, 0.5, (1 + band) / 2])
            output.say(
                f"People ever infected: {amount(found.size, 'people')} on average "
                f"(± {amount(found.size_error, 'people')} s.e.). The median is {middle:,.0f}, and "
                f"{band:.0%} of runs lie between {low:,.0f} and {high:,.0f}."
            )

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


def _sample(curve: Any) -> None:
    stride = max(1, math.ceil((len(curve) - 1) / 10))
    output.frame(curve.iloc[sorted({*range(0, len(curve), stride), len(curve) - 1})], "people")


def _schedule(text: str | None) -> dict[int, float] | None:
    if text is None:
        return None
    try:
        return {
            int(step): float(factor)
            for step, factor in (item.split(":") for item in people.items(text))
        }
    except ValueError:
        raise ec.InputError(
            f"--schedule must be STEP:FACTOR pairs, as in 30:0.5,60:1, not {text!r}."
        ) from None
