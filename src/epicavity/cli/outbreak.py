"""The commands `forecast` and `simulate`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

import epicavity as ec
from epicavity.cli import output, people
from epicavity.cli.diseases import value_of, without_outside
from epicavity.cli.measure_files import read_one_option
from epicavity.cli.options import (
    Checking,
    Illness,
    Picture,
    Reading,
    Sampling,
    Source,
    Start,
    Steps,
    Whole,
)
from epicavity.cli.schedules import schedule_of
from epicavity.cli.session import Session
from epicavity.runtime.text import amount, plural

if TYPE_CHECKING:
    import pandas as pd

    from epicavity.disease.units import TimeUnit
    from epicavity.measures.kinds import Measure
    from epicavity.simulation.result import Simulation
    from epicavity.theory.final_size.endemic import Endemic
    from epicavity.theory.final_size.final_size import FinalSize
    from epicavity.theory.forecast.forecast import Forecast


def forecast(
    network: Source,
    /,
    *,
    steps: Steps = None,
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
        The steps to follow, or a time such as 60d. Without it, give the final size, or for SIS
        the endemic state.
    schedule
        Factors on transmission from given steps on, such as 30:0.5,60:1.
    method
        message-passing (the default) or mean-field.
    table
        What is shown, and what -o writes. By default the curve, if there is one.
    """
    from epicavity.model.start import describe_start
    from epicavity.model.timing import describe_when

    if steps is None and (schedule or method or table == "curve"):
        raise ec.InputError("--schedule, --method and --table curve need --steps.")
    with Session(running, plot) as session:
        net = session.read(network, reading)
        session.protect(start.initial, start.immune)
        disease = session.disease(net, illness)
        settles = steps is None and disease.recurrent
        if settles and isinstance(disease, ec.NaturalHistory):
            raise ec.InputError("Where immunity wanes an outbreak has no final size. Give --steps.")
        if settles and net.timed:
            raise ec.InputError("On a timed network SIS has no one endemic state. Give --steps.")
        if settles and runs == 0 and (start.initial or start.index_cases):
            raise ec.InputError(
                "The endemic state is the same from any start, so with --runs 0 there is no use "
                "for --initial or --index-cases."
            )
        begin = people.start_of(net, start, default=None if settles else 1)
        found: Forecast | FinalSize | Endemic
        if steps is None:
            ending: Callable[..., FinalSize | Endemic] = ec.endemic if settles else ec.final_size
            found = ending(net, disease, **begin)
            curve = None
        else:
            found = ec.forecast(
                net, disease, steps=steps, schedule=schedule_of(schedule), method=method, **begin
            )
            curve = found.curve
        checked = session.check(found, runs)
        unit, origin = found.question.unit, describe_start(found.question.start)
        origin += describe_when(found.question)

        def summary() -> None:
            opening = "The endemic state" if settles else f"From {origin}"
            output.say(
                f"{opening} among {net.n_nodes:,} people, by {found.method.replace('-', ' ')}:"
            )
            if settles and checked.simulation is not None:
                output.say(f"The simulation starts from {origin}.")
            if curve is not None:
                _sample(curve, unit)
            if table == "nodes":
                _first_rows(rows)
            output.verdict(checked)
            size = checked.checks[0]
            name = "a prevalence" if disease.recurrent else "an attack rate"
            source = "the equations" if size.agrees is not False else "simulation"
            output.say(f"By {source}, that is {name} of {size.value / net.n_nodes:.1%}.")
            _say_if_unfinished(checked.simulation)

        if curve is None:
            rows = checked.beside()
        else:
            rows = found.nodes if table == "nodes" else checked.beside("curve")
        picture = checked if curve is not None and checked.simulation else found
        session.deliver(found, summary, table=rows, picture=picture, checks=checked.checks)


def simulate(
    network: Source,
    /,
    *,
    runs: Whole = 1000,
    steps: Steps = None,
    schedule: str | None = None,
    curve: Annotated[bool, Parameter(negative="--no-curve")] = True,
    band: float = 0.9,
    measures: str | None = None,
    asymptomatic: str = "0",
    by: str | None = None,
    tree: bool = False,
    table: Literal[
        "curve", "nodes", "sizes", "totals", "incidence", "groups", "transmissions", "reproduction"
    ]
    | None = None,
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
        The number of outbreaks to simulate.
    steps
        Where each run stops, such as 60 or 60d. By default, when the last case recovers.
    schedule
        Factors on transmission from given steps on, such as 30:0.5,60:1.
    curve
        Follow the outbreak in time. Sizes alone are faster.
    band
        The share of runs between the lower and the upper curve.
    measures
        A TOML file with one option, as for the command measures.
    asymptomatic
        The share of cases that never show symptoms, so that isolation misses them.
    by
        A node column, for the infections in each of its groups.
    tree
        Keep who infected whom, for the tables transmissions and reproduction.
    table
        What is shown, and what -o writes. By default the curve, if there is one.
    """
    import numpy as np
    import pandas as pd

    from epicavity.model.start import describe_start
    from epicavity.model.timing import describe_when, without_times

    if table in ("curve", "incidence") and not curve:
        raise ec.InputError(f"--table {table} cannot be used with --no-curve.")
    if table == "groups" and by is None:
        raise ec.InputError("--table groups needs --by, the node column of the groups.")
    with Session(running, plot) as session:
        net = session.read(network, reading)
        session.protect(measures, start.initial, start.immune)
        outside: float | str | None = None  # which leaves it to a saved fit
        if illness.spontaneous is not None and (illness.stage or illness.disease):
            illness, outside = without_outside(net, illness)
        disease, begin = session.diseases(net, illness), people.simulated_start_of(net, start)
        taken = [] if measures is None else read_one_option(measures, net, session.protect)
        found = ec.simulate(
            net,
            disease,
            runs=runs,
            steps=steps,
            schedule=schedule_of(schedule),
            curve=curve,
            band=band,
            measures=taken,
            asymptomatic=value_of(asymptomatic, net),
            by=by,
            tree=tree or table in ("transmissions", "reproduction"),
            spontaneous=outside,
            **begin,
            **session.sampling,
        )
        unit, last = found.question.unit, found.question.steps

        def summary() -> None:
            output.say(
                f"From {describe_start(found.question.start)}{describe_when(found.question)} among "
                f"{net.n_nodes:,} people, in {plural(runs, 'run')}."
            )
            if found.curve is not None:
                output.say("The mean number in each state:")
                _sample(found.curve, unit)
            ever = "ever infected" if last is None else f"infected by {unit.at(last)}"
            low, middle, high = np.quantile(found.sizes, [(1 - band) / 2, 0.5, (1 + band) / 2])
            output.say(
                f"People {ever}: {amount(found.size, 'people')} on average "
                f"(standard error {amount(found.size_error, 'people')}), an attack rate of "
                f"{found.size / net.n_nodes:.1%}. The median is {middle:,.0f}, and "
                f"{band:.0%} of runs lie between {low:,.0f} and {high:,.0f}."
            )
            if found.peaks is not None:
                most, when = found.peaks.median()
                output.say(
                    f"The median peak is {most:,.0f} infected at once, and the median run reaches "
                    f"its own at {unit.at(when)}."
                )
            _say_if_unfinished(found)
            if isinstance(found.question.disease, ec.NaturalHistory):
                output.say("The mean entries into each state:")
                output.table([name, amount(x, "people")] for name, x in found.totals.mean().items())
            _say_more(found, taken)
            if table not in (None, "curve", "groups"):
                _first_rows(rows)

        rows = found.nodes
        if table in ("totals", "incidence", "groups", "transmissions", "reproduction"):
            rows = getattr(found, table)
        elif table == "sizes":
            rows = pd.DataFrame({"size": found.sizes}).rename_axis("run")
        elif curve and table != "nodes":
            parts = {
                "_error": found.curve_error,
                "_lower": found.lower,
                "_median": found.median,
                "_upper": found.upper,
            }
            bands = (
                without_times(part, found.question).add_suffix(end)
                for end, part in parts.items()
                if part is not None
            )
            rows = pd.concat([found.curve, *bands], axis=1)
        session.deliver(found, summary, table=rows)


def _say_more(found: Simulation, measures: list[Measure]) -> None:
    from epicavity.control.measure_wording import describe_measures, name_of_days

    if measures and found.costs is not None:
        costs = found.costs.mean()
        output.say(f"The measures: {describe_measures(measures, found.question.net)}")
        output.say(
            f"On average they cost {costs['days_lost']:,.0f} {name_of_days(found.question)} lost, "
            f"{costs['tests']:,.0f} tests and {costs['doses']:,.0f} doses."
        )
    if found.groups is not None:
        more = (
            ", for the first 30; --table groups with -o writes all"
            if len(found.groups) > 30
            else ""
        )
        output.say(f"The people ever infected in each group{more}:")
        rows = found.groups.head(30).itertuples()
        output.table(
            [
                [str(found.groups.index.name), "people", "infected", "attack rate"],
                *(
                    [
                        str(x.Index),
                        f"{x.people:,}",
                        amount(x.infected, "people"),
                        f"{x.attack_rate:.1%}",
                    ]
                    for x in rows
                ),
            ]
        )
    if found.transmissions is not None and len(found.transmissions):
        output.say("The share of transmissions in each layer:")
        shares = found.transmissions["layer"].value_counts(normalize=True)
        output.table([str(name), f"{share:.1%}"] for name, share in shares.items())


def _say_if_unfinished(simulated: object) -> None:
    from epicavity.simulation.result import Simulation

    if isinstance(simulated, Simulation) and simulated.unfinished:
        last = simulated.question.unit.at(simulated.question.steps or 0)
        output.say(
            f"At {last} the disease was still spreading in {simulated.unfinished:,} of "
            f"{plural(simulated.runs, 'run')}. For the final size, leave out --steps."
        )


def _first_rows(table: pd.DataFrame) -> None:
    output.say("These are the table's first rows; -o writes them all.")
    output.frame(table.head(10))


def _sample(curve: pd.DataFrame, unit: TimeUnit) -> None:
    stride = max(1, math.ceil((len(curve) - 1) / 10))
    rows = curve.iloc[sorted({*range(0, len(curve), stride), len(curve) - 1})]
    output.frame(rows.rename_axis(unit.point if unit.per_step == 1 else "step"), "people")
