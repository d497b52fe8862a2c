"""Measures side by side: the infections that each averts, and what it costs."""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import field

import numpy as np
import pandas as pd

from epicavity.control.usual_measures import present_now, usual_measures
from epicavity.disease.kinds.discrete import NaturalHistory
from epicavity.measures.kinds import Measure
from epicavity.model.circumstances import listed_measures
from epicavity.model.question import Question, Schedule
from epicavity.model.snapshot import Snapshot
from epicavity.model.timing import with_times
from epicavity.network.ids import Ids
from epicavity.network.network import Network, NetworkLike, as_network
from epicavity.network.people import Chances
from epicavity.network.stays import presence_of
from epicavity.network.time.calendar import Length, Moment
from epicavity.network.values import Values
from epicavity.runtime import validate
from epicavity.runtime.arrays import Indices
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.executors import Executor
from epicavity.runtime.progress import progress, shows_progress
from epicavity.runtime.results import Result, internal, result, seeded
from epicavity.runtime.streams import Seed, draw_seed
from epicavity.runtime.text import printable
from epicavity.simulation.clocks import affordable_runs, curve_clock
from epicavity.simulation.result import Simulation, infected_by_run
from epicavity.simulation.scenarios import Diseases, Inferred, check_asymptomatic, scenario_of
from epicavity.simulation.simulate import simulate_question
from epicavity.simulation.summary import errors_of, interval_of

NONE = "none"
_NOT_SHOWN = ["error", "averted_share", "infections_lower", "infections_upper"]
_LARGE_SHARE = 0.1


@result
class MeasureComparison(Result):
    """Means over `runs` outbreaks, with common random numbers for all options.

    Attributes
    ----------
    table
        For "none" and each option: `infections` and their standard `error`; those `averted`,
        between `averted_lower` and `averted_upper` (95%), and as `averted_share`; the `peak` number
        infected at once; and the costs `steps_isolated` (in quarantine too), `tests`, `doses` and
        `days_lost`, as in `simulate`. Then come `infections_lower` and `infections_upper` (95%),
        `chance_large`, and for a `NaturalHistory` the mean entries into each of its states. With
        several diseases or a fit, the intervals include how those differ. Someone who is infected
        again counts each time, and `people_infected` then counts them once.
    sizes
        The infections in each run, with a column for each option.
    large
        The infections from which an outbreak counts as large. From `infer`, those still to come.
    before
        From the result of `infer`: the infections up to now. `infections` includes them, and
        `averted_share` is a share of those still to come. Errors and intervals then include the
        error of that result's draws. "none" is carrying on as now, and costs count from now.
    curve
        The mean number infected at each step, under each option.
    """

    runs: int
    before: float | None
    large: int
    table: pd.DataFrame
    sizes: pd.DataFrame = field(repr=False)
    curve: pd.DataFrame = field(repr=False)
    question: Question = internal()

    def _label(self, option: str) -> str:
        """As a reader sees it."""
        return "carrying on as now" if option == NONE and self.before is not None else option

    def _remark(self) -> str:
        shown = self.table.drop(columns=_NOT_SHOWN).rename(index=self._label)
        digits = dict.fromkeys(shown, 1) | {"chance_large": 3}
        return str(shown.round(digits).rename(index=printable, columns=printable).to_string())


@seeded
@shows_progress("Comparing measures")
def compare_measures(
    net: NetworkLike,
    disease: Diseases,
    options: Mapping[str, Measure | Iterable[Measure]] | None = None,
    *,
    initial: "Chances | Inferred | None" = None,
    index_cases: int | None = None,
    steps: Length | None = None,
    runs: int | None = None,
    start: Moment = 0,
    immune: Ids | float = (),
    schedule: Schedule = None,
    asymptomatic: Values = 0.0,
    spontaneous: Values | None = None,
    large: float | None = None,
    rng: Seed = None,
    executor: Executor = None,
) -> MeasureComparison:
    """Simulate each option, and no measure at all, on the same random numbers.

    From the result of `infer`, the row "none" is carrying on as now: its measures go on, whoever is
    isolated stays so, and each option is added to that.

    Parameters
    ----------
    options
        A list of measures by name. By default: isolating the ill; with that, weekly tests,
        quarantine of contacts or of groups; and vaccinating the fifth with the most contacts.
        What is being done already is left out.
    runs
        For each option. By default, as many as take a second or so.
    large
        A large outbreak has at least this many infections or, below 1, this share of the people. By
        default it adds to the index cases a tenth of those who can catch it, and at least two.
        From the result of `infer` on stays, shares are of those who are present.
    disease, initial, index_cases, steps, start, immune, schedule, asymptomatic, spontaneous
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
    scenario = scenario_of(
        net,
        disease,
        initial=initial,
        index_cases=index_cases,
        immune=immune,
        steps=steps,
        schedule=schedule,
        start=start,
        asymptomatic=asymptomatic,
        spontaneous=spontaneous,
    )
    net, bare = as_network(net), scenario.question([], always=True)
    if options is None:
        options = usual_measures(net, scenario.diseases[0][0], scenario.immune, initial=initial)
    if not isinstance(options, Mapping) or not options:
        raise InputError(
            "options must map names to lists of measures, as in {'isolate': [ec.Isolation()]}, not "
            f"{validate.shown(options)}."
        )
    if options.get(NONE):
        raise InputError(f"The option {NONE!r} is always that of no measure. Give it another name.")
    lists, questions = {NONE: list[Measure]()}, {NONE: bare}
    for name, measures in options.items():
        try:
            lists[name] = listed_measures(measures)
            questions[name] = scenario.question(lists[name], always=True)
        except InputError as error:
            raise InputError(f"In {name!r}: {error}") from None
    check_asymptomatic(net, asymptomatic, itertools.chain(*lists.values()), initial)
    if large is not None:
        validate.positive("large", large)
    if runs is None:
        runs = _default_runs(questions)
        if not scenario.fitted:  # each disease gets as many, and enough to tell its own noise
            runs = max(runs // len(scenario.diseases), 4) * len(scenario.diseases)
    runs, seed = validate.count("runs", runs, 2), draw_seed(rng)

    def simulated(name: str) -> Simulation:
        return simulate_question(
            questions[name],
            runs=runs,
            curve=True,
            turns=scenario.turns(runs),
            later=functools.partial(scenario.question, lists[name], always=True),
            seed=seed,
            executor=executor,
        )

    rows, curves, sizes = [], {}, {}
    with progress("Comparing measures", len(questions)) as advance:
        baseline = simulated(NONE)
        assert baseline.people is not None
        at_start = baseline.people[0, 1:].sum(axis=0)
        so_far = None if scenario.snapshot is None else at_start
        least = _least_large(baseline, large, net, scenario.snapshot)
        for name in questions:
            simulation = baseline if name == NONE else simulated(name)
            ill, sizes[name] = infected_by_run(simulation), simulation.episodes
            rows.append(_effect(simulation, baseline, ill, so_far, least))
            curves[name] = ill.mean(axis=1)
            del simulation, ill  # before the next takes as much memory again
            advance()
    if baseline.outlasted:
        warn(baseline._remark())
    curve = pd.DataFrame(curves)
    if baseline.question.steps is not None:
        assert baseline.curve is not None
        curve = curve.reindex(baseline.curve.index)
    return MeasureComparison(
        runs=runs,
        before=None if so_far is None else float(so_far.mean()),
        large=least,
        table=pd.DataFrame(rows, pd.Index(list(questions), name="option")),
        sizes=pd.DataFrame(sizes).rename_axis(index="run", columns="option"),
        curve=with_times(curve.fillna(0).rename_axis("step"), baseline.question),
        question=baseline.question,
    )


def _least_large(
    baseline: Simulation, large: float | None, net: Network, snapshot: Snapshot | None
) -> int:
    assert baseline.people is not None
    present = np.ones(net.n_nodes, bool) if snapshot is None else present_now(net, snapshot)
    if large is not None:
        return math.ceil(large * present.sum() - 1e-9 if large < 1 else large)
    at_start = baseline.people[0].mean(axis=1)
    susceptible = at_start[0]
    if snapshot is not None and presence_of(net) is not None:
        open_to_it = net.ids[present & ~snapshot.marked("immune", net)]
        susceptible = (snapshot.states == 0).mean(axis=0) @ snapshot.people.index.isin(open_to_it)
    further = max(math.ceil(_LARGE_SHARE * susceptible - 1e-9), 2)
    return further + round(float(at_start[1:].sum())) if snapshot is None else further


def _default_runs(questions: Mapping[str, Question]) -> int:
    """With reinfection, importation or false positives, a run's work goes on to its last step."""
    course, steps, clock = questions[NONE].course, questions[NONE].steps, None
    if steps is not None and any(
        course.recurrent
        or given.timeline.outside.any()
        or (given.rules.table["every"] * (1 - given.rules.table["specificity"])).any()
        for question in questions.values()
        if (given := question.circumstances) is not None
    ):
        clock = curve_clock(course, steps)
    return affordable_runs(course, most=12_000, clock=clock, effort=1 / 3)


def _effect(
    simulation: Simulation,
    baseline: Simulation,
    ill: pd.DataFrame,
    so_far: Indices | None,
    large: int,
) -> dict[str, float]:
    """An option's row of the table. `so_far` are each run's infections before now, if any."""
    assert simulation.costs is not None
    infections, batch_means = simulation.episodes, simulation.batch_means
    spared, before = baseline.episodes - infections, 0 if so_far is None else so_far
    lower, upper = interval_of(spared, batch_means, baseline.turns)
    fewest, most = interval_of(infections, batch_means, baseline.turns)
    row = {
        "infections": infections.mean(),
        "error": float(errors_of(infections[None], batch_means)[0]),
        "averted": spared.mean(),
        "averted_lower": lower,
        "averted_upper": upper,
        "averted_share": spared.mean() / max((baseline.episodes - before).mean(), 1e-9),
        "peak": ill.max().mean(),
        **simulation.costs.mean(),
        "infections_lower": max(fewest, 0.0),
        "infections_upper": most,
        "chance_large": np.mean(infections - before >= large),
    }
    if simulation.question.course.recurrent:
        row["people_infected"] = simulation.size
    if isinstance(simulation.question.disease, NaturalHistory):
        for state, entries in simulation.totals.mean().items():
            row[f"{state} (state)" if state in row else str(state)] = entries
    return row
