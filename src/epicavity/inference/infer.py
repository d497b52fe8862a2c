"""Who is infected now, where it began, and what comes next."""

from collections.abc import Hashable
from dataclasses import field, replace

import numpy as np
import pandas as pd

from epicavity.disease.model import Disease
from epicavity.inference.events import NEGATIVE, ONSET
from epicavity.inference.gaps import require_near
from epicavity.inference.messages.solve import by_message_passing, require_room_for_messages
from epicavity.inference.model import Outbreak, outbreak_of
from epicavity.inference.observed import Observed
from epicavity.inference.paths import other_start, require_explanation
from epicavity.inference.posterior import EVER, SOURCE, Posterior
from epicavity.inference.sampling.cascades import sweep_cost
from epicavity.inference.sampling.chains import require_room_to_sample
from epicavity.inference.sampling.solve import by_sampling
from epicavity.inference.starts import beginning_of, drawn_starts
from epicavity.model.circumstances import circumstances_of
from epicavity.model.question import Question, steps_of
from epicavity.model.snapshot import Snapshot
from epicavity.model.timing import log_ends, with_times
from epicavity.network.ids import Ids
from epicavity.network.network import NetworkLike
from epicavity.network.people import Chances
from epicavity.network.time.calendar import Length, Moment
from epicavity.network.values import Values, node_values
from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats, Indices, expand
from epicavity.runtime.errors import warn
from epicavity.runtime.executors import Executor
from epicavity.runtime.results import Result, internal, result, seeded
from epicavity.runtime.streams import Seed, draw_seed, generator
from epicavity.simulation.batches import run_batches
from epicavity.simulation.clocks import Clock
from epicavity.simulation.curves import trajectories

METHODS = ("auto", "sampling", "message-passing")
_LARGEST_SAMPLED = 8e6  # the cost of a sweep up to which "auto" samples
_INTERVAL = 0.025, 0.5, 0.975


@result
class Inference(Result):
    """What the cases say, under the model. Intervals hold 95%.

    Attributes
    ----------
    converged, rhat, iterations
        Whether to trust it; for sampling, the largest R-hat; and the sweeps of a chain or of
        messages.
    start, now
        The first step of `curve`, and the one that is described.
    start_estimate, start_interval, starts
        The median step at which the outbreak began, its interval, and each step's `probability`.
        An earlier introduction that died out unseen does not count.
    size, active
        People infected so far, and those not yet recovered, each with an `_interval`.
    nodes
        Each person's chance of each state now, of having been `infected`, and of being a `source`:
        an introduction, or infected from outside. If they were infected, the median
        `infection_step`, between `infection_lower` and `infection_upper`. That is their first step
        as a case, so the contact that infected them was in the step before. Sampling adds each
        chance's Monte Carlo `_error`. If immunity wanes, `source`, the step and `links` are those
        of a person's first infection.
    links
        The `probability` that `source` infected `target`, highest first.
    curve, lower, median, upper
        People in each state, from the first step to `steps` past now.
    next_tests
        From the likeliest to test positive now, without sure cases and those tested now.
    """

    method: str
    converged: bool
    rhat: float | None
    iterations: int = field(repr=False)
    start: int = field(repr=False)
    start_estimate: int = field(repr=False)
    start_interval: tuple[int, int] = field(repr=False)
    starts: pd.DataFrame = field(repr=False)
    now: int
    size: float
    size_interval: tuple[float, float] = field(repr=False)
    active: float
    active_interval: tuple[float, float] = field(repr=False)
    nodes: pd.DataFrame
    links: pd.DataFrame
    curve: pd.DataFrame
    lower: pd.DataFrame = field(repr=False)
    median: pd.DataFrame = field(repr=False)
    upper: pd.DataFrame = field(repr=False)
    next_tests: list[Hashable]
    outbreak: Outbreak = internal()
    snapshot: Snapshot = internal()
    people: Indices = internal()  # (draws, steps, states)
    infections: Indices = internal()  # (draws, steps) so far, with reinfections
    doubt: str = internal()

    def _remark(self) -> str:
        other = "" if self.method == "sampling" else ", or use the method sampling"
        return self.doubt and (
            f"The inference did not converge: {self.doubt}. Raise effort{other}. "
            f"{other_start(self.outbreak)}"
        )


@seeded
def infer(
    net: NetworkLike,
    disease: Disease,
    cases: pd.DataFrame,
    *,
    now: Moment | None = None,
    start: Moment | None = None,
    initial: Chances | None = None,
    immune: Ids = (),
    spontaneous: Values = 0.0,
    sensitivity: float = 1,
    specificity: float = 1,
    reporting: float | None = None,
    steps: Length = 0,
    method: str = "auto",
    effort: float = 1,
    rng: Seed = None,
    executor: Executor = None,
) -> Inference:
    """The posterior law of everyone's course, given cases and tests.

    Parameters
    ----------
    cases
        A row for each event, as `read_cases` gives: an `id`, a `time` that is a step or a date, and
        an `event` that is "positive", "negative", "onset" or "recovery".
    now
        The step or date to describe. By default, that of the last event.
    start
        The step or date of the first cases. By default it is uncertain: each may have come at any
        step up to the first listed case, as far back as unlisted cases could hide it. But with
        `initial`, on a log or with numbered steps, it is step 0.
    initial, spontaneous
        The chance of being one of those first cases, by default one over the number of people; and
        the chance per step of infection from outside.
    sensitivity, specificity
        Of a test, which detects the states that are `detectable`. The absent are not tested.
    reporting
        The chance that an onset is listed. By default, anyone may have been ill unlisted.
    steps
        How far to forecast past now.
    method
        "sampling" is exact but for its Monte Carlo error. "message-passing" is exact on small
        trees, and fast on large networks. It takes no waning, and needs the pairs of places,
        which sampling keeps as groups. "auto" picks by size.
    effort, rng, executor
        As in `immunize`. The executor runs the chains and the forecast.

    Warns
    -----
    AccuracyWarning
        If it did not converge.

    Examples
    --------
    >>> import epicavity as ec, pandas as pd
    >>> path = ec.Network.from_edges([("a", "b"), ("b", "c")])
    >>> cases = pd.DataFrame({"id": ["c"], "time": [2], "event": ["onset"]})
    >>> disease = ec.SIR(transmission=0.5, infectious_period=2)
    >>> state = ec.infer(path, disease, cases, initial=0.01, method="message-passing")
    >>> state.nodes["source"].round(2).tolist()
    [0.67, 0.34, 0.0]
    """
    observed = Observed(
        cases, now, start, initial, immune, spontaneous, sensitivity, specificity, reporting
    )
    validate.choice("method", method, METHODS)
    outbreak = outbreak_of(net, disease, observed, keep_groups=method != "message-passing")
    ahead, random = steps_of(outbreak.question.net, "steps", steps), generator(rng)
    effort = validate.positive("effort", effort)
    if method == "auto":
        large = sweep_cost(outbreak) > _LARGEST_SAMPLED and outbreak.course.graph.gatherings is None
        method = (
            "message-passing" if large and outbreak.course.suits("message-passing") else "sampling"
        )
    require_near(f"The end of the forecast, with steps={steps},", ahead, outbreak.events.calendar)
    if method == "sampling":
        require_room_to_sample(outbreak, ahead)
    else:
        outbreak.course.require("message-passing")
        require_room_for_messages(outbreak, effort, ahead)
    require_explanation(outbreak)
    _question_reporting(outbreak)
    if method == "sampling":
        found = by_sampling(outbreak, effort=effort, seed=draw_seed(random), executor=executor)
    else:
        found = by_message_passing(outbreak, effort=effort, seed=draw_seed(random))

    events, active = outbreak.events, outbreak.progression.active
    # A simulation takes the draws in turn, so a short one must not stay with one chain.
    order = random.permutation(len(found.draws.parts))
    snapshot = _snapshot(outbreak, observed, found, order)
    people, infections = found.draws.people[order], found.draws.infections[order]
    means = found.people
    if ahead:
        future, more = _forecast(outbreak, snapshot, ahead, draw_seed(random), executor)
        people, infections = np.hstack([people, future]), np.hstack([infections, more])
        means = np.vstack([means, future.mean(axis=0)])
    lower, median, upper = (_curve(outbreak, x) for x in np.quantile(people, _INTERVAL, axis=0))
    size, now_infected = float(found.nodes[:, EVER].sum()), float(found.people[-1] @ active)
    inferred = Inference(
        method=method,
        converged=not found.doubt,
        rhat=found.rhat,
        iterations=found.iterations,
        start=events.first,
        now=events.now,
        **beginning_of(outbreak, drawn_starts(outbreak, found.draws))._asdict(),
        size=size,
        size_interval=interval_around(size, (found.draws.infected <= outbreak.n_steps).sum(axis=1)),
        active=now_infected,
        active_interval=interval_around(now_infected, found.draws.people[:, -1] @ active),
        nodes=_nodes(outbreak, found),
        links=_links(outbreak.question, found),
        curve=_curve(outbreak, means),
        lower=lower,
        median=median,
        upper=upper,
        next_tests=_next_tests(outbreak, found),
        outbreak=outbreak,
        snapshot=snapshot,
        people=people,
        infections=infections.cumsum(axis=1),
        doubt=found.doubt,
    )
    if found.doubt:
        warn(inferred._remark())
    return inferred


def _question_reporting(outbreak: Outbreak) -> None:
    kinds = set(outbreak.events.kinds.tolist())
    if outbreak.reporting is None and kinds and NEGATIVE not in kinds:
        mend = (
            "reporting, the share of onsets listed" if ONSET in kinds else "the negative tests too"
        )
        warn(
            "Without reporting or negative tests, nothing says that anyone escaped infection, so "
            f"the outbreak may come out too large. Give {mend}."
        )
    if outbreak.reporting and kinds - {NEGATIVE} and ONSET not in kinds:
        warn(
            "The cases have no onsets, so reporting takes it that hardly anyone fell ill. If "
            "onsets were not recorded, leave it out."
        )


def interval_around(mean: float, draws: Indices | Floats) -> tuple[float, float]:
    """The central 95% of the draws, widened if the mean, in whole people, lies outside it.

    It can: a rare large outbreak raises the mean, and moves no quantile.
    """
    low, _, high = np.quantile(draws, _INTERVAL, method="inverted_cdf")
    return float(min(low, round(mean))), float(max(high, round(mean)))


def _snapshot(outbreak: Outbreak, observed: Observed, found: Posterior, order: Indices) -> Snapshot:
    question, events, n_nodes = outbreak.question, outbreak.events, outbreak.sizes.nodes
    outside = node_values(question.net, "spontaneous", observed.spontaneous, high=1)
    known = {
        "immune": question.immune,
        "spontaneous": expand(outside, n_nodes),
        "case": events.cases(n_nodes),
        "onset": np.bincount(events.nodes[events.kinds == ONSET], minlength=n_nodes) > 0,
    }
    return Snapshot(
        pd.DataFrame(known, question.net.ids),
        outbreak.parts,
        found.draws.parts[order],
        events.now,
        events.calendar,
        reporting=outbreak.reporting,
        chains=np.argsort(order).reshape(found.chains, -1) if found.chains else None,
        names=outbreak.course.state_graph.names,
    )


def _forecast(
    outbreak: Outbreak, snapshot: Snapshot, ahead: int, seed: int, executor: Executor
) -> tuple[Indices, Indices]:
    """One run from each draw: its people by step after now and state, and its new infections."""
    question, log = outbreak.question, outbreak.question.graph.log
    if log is not None and not log.repeats and snapshot.step <= log.length < snapshot.step + ahead:
        warn(log_ends("the forecast runs past it"))
    outside = snapshot.people["spontaneous"].to_numpy()
    given = circumstances_of(question.net, question.course, spontaneous=outside, snapshot=snapshot)
    today = replace(
        question.starting_at(snapshot.step if question.net.timed else 0), circumstances=given
    )
    runs = len(snapshot.states)
    changes = run_batches(
        today, runs=runs, seed=seed, clock=Clock(ahead), curve=True, executor=executor
    ).changes
    people = trajectories(changes, question.net.n_nodes, question.course).transpose(2, 0, 1)
    return people[:, 1:], np.concatenate([block[:, 1:, 0] for block in changes])


def _curve(outbreak: Outbreak, people: Floats) -> pd.DataFrame:
    """The immune count as susceptible, as they do in `nodes`."""
    steps = pd.RangeIndex(outbreak.events.first, outbreak.events.first + len(people), name="step")
    return with_times(
        pd.DataFrame(people, steps, outbreak.question.course.states),
        outbreak.question.starting_at(0),
    )


def _nodes(outbreak: Outbreak, found: Posterior) -> pd.DataFrame:
    question, events = outbreak.question, outbreak.events
    states, chances = question.course.states, found.nodes.clip(0, 1)
    columns = dict(zip(states, chances.T, strict=False))
    columns |= {"infected": chances[:, EVER], "source": chances[:, SOURCE]}
    by_then = found.times[:, :-1].cumsum(axis=1)
    for name, share in zip(("lower", "step", "upper"), _INTERVAL, strict=True):
        steps = (by_then < share * by_then[:, -1:] * (1 - 1e-9)).sum(axis=1) + float(events.first)
        columns[f"infection_{name}"] = np.where(by_then[:, -1] > 1e-12, steps, np.nan)
    table = pd.DataFrame(columns, question.net.ids)
    if events.calendar.dated:
        table["infection_date"] = events.calendar.dates(table["infection_step"].fillna(0)).where(
            table["infection_step"].notna()
        )
    if found.errors is not None:
        errors = dict(zip([*states, "source", "infected"], found.errors.T, strict=True))
        table = table.assign(**{f"{name}_error": values for name, values in errors.items()})
    return table


def _links(question: Question, found: Posterior) -> pd.DataFrame:
    """On a large network, only those with a chance of 0.001 or more."""
    graph, ids, infectors = question.graph, question.net.ids, found.draws.infectors
    arcs = np.flatnonzero(found.links > (1e-12 if graph.n_arcs <= 200_000 else 1e-3))
    paired = graph.arcs.heads[arcs], graph.arcs.heads[graph.arcs.reverse[arcs]]
    # Within a place that is kept as a group, a link is counted in the draws.
    draw, targets = np.nonzero(infectors >= 0)
    sources = np.append(paired[0], infectors[draw, targets]).astype(np.int64)
    pairs, link = np.unique(sources << 32 | np.append(paired[1], targets), return_inverse=True)
    chances = np.bincount(
        link, np.append(found.links[arcs], np.full(len(draw), 1 / len(infectors)))
    )
    order = np.argsort(-chances, kind="stable")
    source, target = np.divmod(pairs[order], 2**32)
    return pd.DataFrame(
        {"source": ids[source], "target": ids[target], "probability": chances[order].clip(0.0, 1.0)}
    )


def _next_tests(outbreak: Outbreak, found: Posterior) -> list[Hashable]:
    chances, events = found.nodes[:, :SOURCE] @ outbreak.detectable, outbreak.events
    sure = (events.kinds != NEGATIVE) & (found.nodes[events.nodes, EVER] > 0.9)
    if outbreak.progression.wanes:  # an earlier case may have it again
        sure &= chances[events.nodes] > 0.9
    chances[events.nodes[sure | (events.steps == outbreak.n_steps)]] = 0
    order = np.argsort(-chances, kind="stable")
    return list(outbreak.question.net.ids[order[chances[order] > 1e-12]].tolist())
