"""How much the order of contacts changes the answer, beside the flattened network."""

from dataclasses import field, replace

import numpy as np
import pandas as pd

from epicavity.findings.brief import Brief
from epicavity.findings.outbreak import OutbreakSection, taking_off
from epicavity.model.start import spread_starts
from epicavity.model.timing import steps_left
from epicavity.runtime.results import Result, result
from epicavity.runtime.streams import draw_seed
from epicavity.simulation.endings import Sample
from epicavity.simulation.result import Simulation, infected_by_run
from epicavity.simulation.simulate import simulate_to_the_end
from epicavity.theory.threshold.threshold import Threshold


@result
class OrderSection(Result):
    """`table` has the rows "in order" and "flattened", for the same disease and start.

    It gives the mean `infections` with their standard `error`, the chance of `taking_off`, and the
    `reproduction_number` if the log repeats. If it does not, the flattened contacts end with it.
    `curve` has the mean number infected so far in each.
    """

    table: pd.DataFrame
    curve: pd.DataFrame = field(repr=False)


def order_section(brief: Brief, course: OutbreakSection, spread: Threshold | None) -> OrderSection:
    question, flat, random = brief.question, brief.question.flattened(), brief.random(4)
    schedules: list[dict[int, float]] = [{}]
    if steps_left(question) is not None:
        starts = spread_starts(question.net, question.start, 8)
        schedules = [{steps_left(question.starting_at(step)) or 0: 0.0} for step in starts]
    flattened = [
        simulate_to_the_end(
            replace(flat, schedule=schedule),
            runs=-(-brief.runs // len(schedules)),
            curve=True,
            seed=draw_seed(random),
            executor=brief.executor,
        )[0]
        for schedule in schedules
    ]
    sides = {"in order": [course.whole], "flattened": flattened}
    numbers: list[float | None] = [None, None]
    if spread is not None:
        numbers = [spread.reproduction_number, spread.flattened_reproduction_number]
    table = pd.DataFrame(
        [_figures(brief, each) for each in sides.values()],
        pd.Index(sides, name="contacts"),
        ["infections", "error", "taking_off"],
    )
    curves = {name: _so_far(each) for name, each in sides.items()}
    return OrderSection(
        table=table.assign(reproduction_number=np.array(numbers, float)),
        curve=pd.DataFrame(curves).interpolate("index").rename_axis("step"),
    )


def _figures(brief: Brief, simulations: list[Simulation]) -> tuple[float, float, float]:
    sizes = np.concatenate([each.sizes for each in simulations])
    cases = np.concatenate([infected_by_run(each).iloc[0] for each in simulations])
    return *Sample.of(sizes), float(taking_off(brief, sizes, cases)[1].mean())


def _so_far(simulations: list[Simulation]) -> pd.Series:
    curves = [
        np.count_nonzero(~each.question.immune) - each.curve["susceptible"]
        for each in simulations
        if each.curve is not None
    ]
    return pd.concat(curves, axis=1).sort_index().interpolate("index").mean(axis=1)
