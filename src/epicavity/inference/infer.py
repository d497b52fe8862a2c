"""Who is infected now, where it began, and what comes next."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from epicavity.disease.model import Disease
from epicavity.inference.drawn import Drawn
from epicavity.inference.figures.estimates import estimates_of
from epicavity.inference.figures.outlook import forecast_of, onsets_of
from epicavity.inference.figures.tables import (
    INTERVAL,
    curve_of,
    interval_around,
    links_of,
    next_tests_of,
    nodes_of,
)
from epicavity.inference.inference import Inference
from epicavity.inference.methods import METHODS, Answer, answer_by, methods_to_try
from epicavity.inference.outbreak.events import ONSET, POSITIVE, RECOVERY
from epicavity.inference.outbreak.gaps import require_near
from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.outbreak.observed import NO_OUTSIDE, Measures, Observed
from epicavity.inference.posterior import EVER
from epicavity.inference.starts import beginning_of, drawn_starts
from epicavity.inference.study import Priors, study_of
from epicavity.model.question import steps_of
from epicavity.network.ids import Ids
from epicavity.network.network import NetworkLike
from epicavity.network.people import Chances
from epicavity.network.time.calendar import Length, Moment
from epicavity.network.values import Values
from epicavity.runtime import validate
from epicavity.runtime.errors import warn
from epicavity.runtime.executors import Executor
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.results import seeded
from epicavity.runtime.streams import Seed, draw_seed, generator


@seeded
@shows_progress("Inferring")
def infer(
    net: NetworkLike,
    disease: Disease,
    cases: pd.DataFrame,
    *,
    now: Moment | None = None,
    start: Moment | None = None,
    initial: Chances | None = None,
    immune: Ids = (),
    spontaneous: Values = NO_OUTSIDE,
    sensitivity: float = 1,
    specificity: float = 1,
    reporting: float | None = None,
    measures: Measures = (),
    unknown: Iterable[str] = (),
    priors: Priors = None,
    future: str = "turnover",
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
        an `event`. That is "positive", "negative", "onset" or "recovery"; "isolated", "released" or
        "vaccinated"; or "seropositive" or "seronegative", for whether the person had been infected
        by then. Without a time, a dose came before the outbreak, and serology is of now.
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
    measures
        Those in force, as a list or by name. They act in the past, on listed cases, and go on in
        the forecast. A listed isolation overrides the rule. Their times are as those of the cases.
    unknown, priors
        As in `fit`. These parameters are drawn together with everyone's course.
    future
        On stays: "turnover" lets people leave as they have been doing, and admits others in their
        place; "same" keeps those who are present. Regular shifts go on in both.
    steps
        How far to forecast past now.
    method
        "sampling" is exact but for its Monte Carlo error. "message-passing" is exact on small
        trees, and fast on large networks. It takes no waning, and needs the pairs of places,
        which sampling keeps as groups. "auto" samples unless messages should be much quicker,
        and then turns to sampling if they do not settle.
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
        cases,
        now,
        start,
        initial,
        immune,
        spontaneous,
        sensitivity,
        specificity,
        reporting,
        measures,
        future,
    )
    validate.choice("method", method, METHODS)
    study = study_of(
        net, disease, observed, unknown, priors, keep_groups=method != "message-passing"
    )
    outbreak, typical = study.outbreak, study.typical()
    ahead, random = steps_of(outbreak.question.net, "steps", steps), generator(rng)
    effort = validate.positive("effort", effort)
    require_near(f"The end of the forecast, with steps={steps},", ahead, outbreak.events.calendar)
    methods = methods_to_try(study, typical, method, effort, ahead)
    study.require_explanation(typical)
    if "reporting" not in study.unknown:
        _question_reporting(outbreak)
    answer = answer_by(methods, study, typical, effort, draw_seed(random), executor)
    found = answer.posterior
    drawn = Drawn(study, found.draws, found.values, found.chains, draw_seed(random))
    inferred = _summary(drawn, answer, ahead, executor)
    for note in filter(None, [inferred._remark(), *inferred.notes]):
        warn(note)
    return inferred


def _summary(drawn: Drawn, answer: Answer, ahead: int, executor: Executor) -> Inference:
    method, found, notes = answer
    outbreak, draws, snapshot = drawn.study.outbreak, found.draws, drawn.snapshot()
    events, active = outbreak.events, outbreak.progression.active
    forecast, estimates = forecast_of(drawn, snapshot, ahead, executor), estimates_of(drawn)
    people = np.hstack([draws.people[forecast.draws], forecast.people])
    infections = np.hstack([draws.infections[forecast.draws], forecast.infections])
    lower, median, upper = (curve_of(outbreak, x) for x in np.quantile(people, INTERVAL, axis=0))
    size, now_infected = float(found.nodes[:, EVER].sum()), float(found.people[-1] @ active)
    onsets, more = forecast.onsets.sum(axis=1), forecast.infections.sum(axis=1)
    return Inference(
        method=method,
        converged=not (found.doubt or estimates.doubt),
        rhat=found.rhat,
        iterations=found.iterations,
        start=events.first,
        now=events.now,
        **beginning_of(outbreak, drawn_starts(outbreak, draws))._asdict(),
        size=size,
        size_interval=interval_around(size, draws.sizes),
        active=now_infected,
        active_interval=interval_around(now_infected, draws.people[:, -1] @ active),
        nodes=nodes_of(outbreak, found),
        links=links_of(outbreak.question, found),
        curve=curve_of(outbreak, np.vstack([found.people, forecast.people.mean(axis=0)])),
        lower=lower,
        median=median,
        upper=upper,
        next_tests=next_tests_of(outbreak, found),
        parameters=estimates.table,
        units=estimates.units,
        samples=estimates.samples,
        disease=drawn.disease,
        notes=[note for note in (*notes, estimates.doubt, *estimates.notes) if note],
        drift=estimates.drift,
        onsets=onsets_of(outbreak, forecast),
        more_onsets=float(onsets.mean()),
        more_onsets_interval=interval_around(onsets.mean(), onsets),
        more_infections=float(more.mean()),
        more_infections_interval=interval_around(more.mean(), more),
        outcomes=pd.DataFrame({"onsets": onsets, "infections": more}).rename_axis("run"),
        drawn=drawn,
        forecast=forecast,
        snapshot=snapshot,
        people=people,
        infections=infections.cumsum(axis=1),
        doubt=found.doubt,
    )


def _question_reporting(outbreak: Outbreak) -> None:
    kinds = set(outbreak.events.kinds.tolist())
    if outbreak.reporting is None and kinds and not outbreak.events.shows_escapes:
        mend = (
            "reporting, the share of onsets listed" if ONSET in kinds else "the negative tests too"
        )
        warn(
            "Without reporting or negative tests, nothing says that anyone escaped infection, so "
            f"the outbreak may come out too large. Give {mend}."
        )
    if outbreak.reporting and kinds & {POSITIVE, RECOVERY} and ONSET not in kinds:
        warn(
            "The cases have no onsets, so reporting takes it that hardly anyone fell ill. If "
            "onsets were not recorded, leave it out."
        )
