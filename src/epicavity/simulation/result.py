"""The result of a simulation, and figures that are read from it."""

from dataclasses import field

import numpy as np
import pandas as pd

from epicavity.model.question import Question
from epicavity.model.timing import log_ends
from epicavity.runtime.arrays import Indices
from epicavity.runtime.results import Result, internal, result
from epicavity.runtime.text import plural
from epicavity.simulation.deferred import defers
from epicavity.simulation.draws import BatchMeans
from epicavity.simulation.endings import Sample


@defers("nodes", "totals", "incidence", "costs", "curve", "curve_error", "lower", "median", "upper")
@result
class Simulation(Result):
    """The outcome of many runs. Each `_error` is the standard error of a mean.

    From the result of `infer` it includes the error of that result's draws, which more runs do not
    lower, and a higher `effort` there does.

    Attributes
    ----------
    sizes, size, size_error
        People ever infected: in each run, and on average.
    size_interval
        For the mean, at 95%. With several diseases or a fit, it includes how they differ.
    unfinished
        With `steps`: the runs that would have infected more people later. Not for SIS.
    outlasted
        On a log that does not repeat: the runs in which someone was still infected when it ended.
    nodes
        `infected`, the share of runs that infect each node (if people can catch the disease again:
        that leave it infected at the last step), and its `error`.
    totals
        For each run, the entries into each state. Index cases enter theirs at step 0. From the
        result of `infer`, only the entries after now count.
    incidence
        With a curve: the mean entries into each state, and the people newly `detected`, in each of
        its rows.
    costs
        With measures, for each run: `steps_isolated` (in quarantine too), `tests`, `doses`, and
        `days_lost`: the days on which isolation, quarantine or a closure kept a person from a layer
        in which they would have met someone.
    groups
        With `by`, for each group: its `people`; those ever `infected`, with the `error` and the
        `lower` and `upper` ends of the `band`; and the `attack_rate`.
    transmissions
        With `tree`, a row for each infection after the index cases: its `run`, the `step` of the
        contact, `source`, `target` and `layer`. One from "outside" has no source.
    reproduction
        With `tree`, by the step at which cases begin, which follows that of the contact: the mean
        number that each goes on to infect, its `error`, the `cases` in a run, and the share of them
        who are `unfinished` at the last step, so that the mean is too low.
    curve, curve_error, lower, median, upper
        People in each state at each step: the mean, and quantiles that enclose `band` of the runs.
        If steps are very short, a row stands for several. In continuous time, a fast disease has
        several rows in a unit of time.
    peaks
        With a curve in continuous time, for each run: the most who are `infected` at once, and the
        `time` at which that first happens. They are exact, wherever the curve's rows fall.
    """

    method: str
    runs: int
    size: float
    size_error: float
    size_interval: tuple[float, float] = field(repr=False)
    sizes: Indices = field(repr=False)
    unfinished: int | None = None
    outlasted: int | None = None
    nodes: pd.DataFrame
    totals: pd.DataFrame = field(repr=False)
    incidence: pd.DataFrame | None = field(default=None, repr=False)
    costs: pd.DataFrame | None = field(default=None, repr=False)
    groups: pd.DataFrame | None = None
    transmissions: pd.DataFrame | None = None
    reproduction: pd.DataFrame | None = None
    peaks: pd.DataFrame | None = field(default=None, repr=False)
    band: float = field(repr=False)
    curve: pd.DataFrame | None = None
    curve_error: pd.DataFrame | None = field(default=None, repr=False)
    lower: pd.DataFrame | None = field(default=None, repr=False)
    median: pd.DataFrame | None = field(default=None, repr=False)
    upper: pd.DataFrame | None = field(default=None, repr=False)
    question: Question = internal()
    people: Indices | None = internal()  # (rows, states, runs) as far as the last event
    final_sizes: Indices = internal()  # `sizes`, but for SIS those infected at the last step
    batch_means: BatchMeans | None = internal()  # from the result of `infer`
    episodes: Indices = internal()  # under measures: `sizes`, with each reinfection counted too
    turns: int = internal()  # the diseases that the runs take in turn

    def _remark(self) -> str:
        if not self.outlasted:
            return ""
        return log_ends(
            f"in {self.outlasted:,} of {plural(self.runs, 'run')}, someone is still infected"
        )


def final_level(simulation: Simulation) -> Sample:
    """The mean final size or, for SIS, the prevalence of the runs that last.

    Every run of SIS dies out in the end, so a mean over all would depend on where they stop. But if
    hardly any lasts there is no endemic state, and with infection from outside none is over.
    """
    sizes, course = simulation.final_sizes, simulation.question.course
    lasting = sizes[sizes > 0]
    if course.recurrent and not course.outside.any() and len(lasting) > max(1, 0.05 * len(sizes)):
        return Sample.of(lasting)
    return Sample.of(sizes)


def infected_by_run(simulation: Simulation) -> pd.DataFrame:
    """People in any stage of the infection, with a column for each run.

    The rows are those of the curve, as far as the last event. After that nothing changes.
    """
    people, curve = simulation.people, simulation.curve
    assert people is not None
    assert curve is not None
    course = simulation.question.course
    ill = np.zeros_like(people[:, 0])
    for name in course.infected_states:
        ill += people[:, course.states.index(name)]
    return pd.DataFrame(ill, curve.index[: len(ill)], copy=False)


def peaks_by_run(simulation: Simulation) -> pd.DataFrame:
    """As `Simulation.peaks`, in discrete time too."""
    if simulation.peaks is not None:
        return simulation.peaks
    ill = infected_by_run(simulation)
    return pd.DataFrame({"infected": ill.max(), "time": ill.idxmax()})
