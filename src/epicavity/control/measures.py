"""Measures side by side: the infections that each averts, and what it costs."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import field

import numpy as np
import pandas as pd

from epicavity.control.usual_measures import usual_measures
from epicavity.disease.model import Disease, as_disease
from epicavity.measures.kinds import Measure
from epicavity.model.question import Question, Schedule
from epicavity.model.timing import with_times
from epicavity.network.ids import Ids
from epicavity.network.network import NetworkLike, as_network
from epicavity.network.people import Chances
from epicavity.network.time.calendar import Length, Moment
from epicavity.network.values import Values
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.executors import Executor
from epicavity.runtime.progress import progress
from epicavity.runtime.results import Result, internal, result, seeded
from epicavity.runtime.streams import Seed, draw_seed
from epicavity.runtime.text import printable
from epicavity.simulation.clocks import affordable_runs, curve_clock
from epicavity.simulation.endings import Sample
from epicavity.simulation.scenarios import Inferred, check_asymptomatic, scenario_of
from epicavity.simulation.simulate import Simulation, infected_by_run, simulate_question

NONE = "none"


@result
class MeasureComparison(Result):
    """Means over `runs` outbreaks, with common random numbers for all options.

    Attributes
    ----------
    table
        For "none" and each option: `infections` and their standard `error`; those `averted`,
        between `averted_lower` and `averted_upper` (95%), and as `averted_share`; the `peak` number
        infected at once; and the costs `steps_isolated` (in quarantine too), `tests` and `doses`.
    before
        From the result of `infer`: the infections up to now. `infections` includes them, and
        `averted_share` is a share of those still to come. Errors and intervals then include the
        error of that result's draws.
    curve
        The mean number infected at each step, under each option.
    """

    runs: int
    before: float | None
    table: pd.DataFrame
    curve: pd.DataFrame = field(repr=False)
    question: Question = internal()

    def _remark(self) -> str:
        shown = self.table.drop(columns=["error", "averted_share"])
        return str(shown.rename(printable).round(1).to_string())


@seeded
def compare_measures(
    net: NetworkLike,
    disease: Disease,
    options: Mapping[str, Measure | Iterable[Measure]] | None = None,
    *,
    initial: "Chances | Inferred | None" = None,
    index_cases: int | None = None,
    steps: Length | None = None,
    runs: int | None = None,
    start: Moment = 0,
    immune: Ids = (),
    schedule: Schedule = None,
    asymptomatic: Values = 0.0,
    spontaneous: Values | None = None,
    rng: Seed = None,
    executor: Executor = None,
) -> MeasureComparison:
    """Simulate each option, and no measure at all, on the same random numbers.

    Parameters
    ----------
    options
        A list of measures by name. By default: isolating the ill; with that, weekly tests,
        quarantine of contacts or of groups; and vaccinating the fifth with the most contacts.
    runs
        For each option. By default, as many as take a second or so.
    initial, index_cases, steps, start, immune, schedule, asymptomatic, spontaneous, rng, executor
        As in `simulate`. Without `steps`, a run ends when the last case recovers, but a quarantine
        that has begun counts whole.

    Examples
    --------
    >>> import epicavity as ec
    >>> path = ec.Network.from_edges(zip("abc", "bcd"))
    >>> certain = ec.SIR(transmission=1, infectious_period=1)
    >>> dose = {"dose": [ec.Vaccination(["c"])]}
    >>> found = ec.compare_measures(path, certain, dose, initial=["a"], runs=9)
    >>> found.table.loc["dose", ["infections", "averted", "doses"]].tolist()
    [2.0, 2.0, 1.0]
    """
    net = as_network(net)
    # Each option reads these again.
    immune = list(immune) if isinstance(immune, Iterator) else immune
    initial = list(initial) if isinstance(initial, Iterator) else initial
    if options is None:
        options = usual_measures(net, as_disease(disease), immune, initial=initial)
    if not isinstance(options, Mapping) or not options:
        raise InputError(
            "options must map names to lists of measures, as in {'isolate': [ec.Isolation()]}, not "
            f"{validate.shown(options)}."
        )
    if options.get(NONE):
        raise InputError(f"The option {NONE!r} is always that of no measure. Give it another name.")
    lists = {name: list(x) if isinstance(x, Iterable) else [x] for name, x in options.items()}
    check_asymptomatic(net, asymptomatic, itertools.chain(*lists.values()), initial)
    questions = {}
    for name, measures in {NONE: [], **lists}.items():
        try:
            questions[name] = scenario_of(
                net,
                disease,
                initial=initial,
                index_cases=index_cases,
                immune=immune,
                steps=steps,
                schedule=schedule,
                start=start,
                measures=measures,
                asymptomatic=asymptomatic,
                spontaneous=spontaneous,
                always=True,
            )
        except InputError as error:
            raise error if name == NONE else InputError(f"In {name!r}: {error}") from None
    runs = validate.count("runs", _default_runs(questions) if runs is None else runs, 2)
    simulated = functools.partial(
        simulate_question, runs=runs, curve=True, seed=draw_seed(rng), executor=executor
    )
    rows, curves = [], {}
    with progress("Comparing measures", len(questions)) as advance:
        baseline = simulated(questions[NONE])
        assert baseline.curve is not None
        before = None
        if isinstance(initial, Inferred):
            open_to = np.count_nonzero(~baseline.question.immune)
            before = float(open_to - baseline.curve["susceptible"].iloc[0])
        for name, question in questions.items():
            row, curves[name] = _effect(
                baseline if name == NONE else simulated(question), baseline, before
            )
            rows.append(row)
            advance()
    if baseline.outlasted:
        warn(baseline._remark())
    curve = pd.DataFrame(curves)
    if baseline.question.steps is not None:
        curve = curve.reindex(baseline.curve.index)
    return MeasureComparison(
        runs=runs,
        before=before,
        table=pd.DataFrame(rows, pd.Index(list(questions), name="option")),
        curve=with_times(curve.fillna(0).rename_axis("step"), baseline.question),
        question=baseline.question,
    )


def _default_runs(questions: Mapping[str, Question]) -> int:
    """With reinfection, importation or false positives, a run's work goes on to its last step."""
    course, steps, clock = questions[NONE].course, questions[NONE].steps, None
    if steps is not None and any(
        course.recurrent
        or given.timeline.outside.any()
        or (given.rules.testings["specificity"] < 1).any()
        for question in questions.values()
        if (given := question.circumstances) is not None
    ):
        clock = curve_clock(course, steps)
    return affordable_runs(course, most=12_000, clock=clock, effort=1 / 3)


def _effect(
    simulation: Simulation, baseline: Simulation, before: float | None
) -> tuple[dict[str, float], pd.Series]:
    """An option's row of the table, and its curve."""
    assert simulation.costs is not None
    spared, ill = baseline.sizes - simulation.sizes, infected_by_run(simulation)
    averted = Sample.of(spared)
    margin = 1.96 * averted.error
    if baseline.batch_means is not None:
        margin = baseline.batch_means.margin(spared)
    row = {
        "infections": simulation.size,
        "error": simulation.size_error,
        "averted": averted.mean,
        "averted_lower": averted.mean - margin,
        "averted_upper": averted.mean + margin,
        "averted_share": averted.mean / max(baseline.size - (before or 0), 1e-9),
        "peak": ill.max().mean(),
        **simulation.costs.mean(),
    }
    return row, ill.mean(axis=1)
