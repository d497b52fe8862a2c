"""An inference or a fit, beside the line list that it came from."""

from dataclasses import field

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from epicavity.checks.back_test import BackTest, Dates, back_test
from epicavity.checks.misfits import Misfit, of_part, of_total, worst_of
from epicavity.checks.residuals import Residuals, Tally, residuals_of
from epicavity.inference.drawn import Drawn
from epicavity.inference.outbreak.events import ONSET
from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.study import Study
from epicavity.model.timing import with_times
from epicavity.network.groups import groups_of
from epicavity.network.time.calendar import Length
from epicavity.runtime import validate
from epicavity.runtime.errors import warn
from epicavity.runtime.executors import Executor
from epicavity.runtime.results import Result, html_table, internal, result
from epicavity.runtime.streams import Seed, generator
from epicavity.runtime.text import aligned, amount, percent, plural

#: The chance that each test faults the right model. They add up to less than a tenth, as the
#: tests are approximate: that of groups is the least exact, since cases come in clusters.
_LEVELS = {"level": 0.01, "time": 0.03, "onset": 0.03, "group": 0.005, "forecasts": 0.015}
_TURNING_POINTS = 5  # that are tried, evenly spaced among the expected infections
_LAGS = [0, 1, 2]  # steps since an infector's onset, from which they may have been kept apart


@result
class CheckedCases(Result):
    """How well the model has forecast this outbreak so far, and how well it fits.

    Attributes
    ----------
    agrees
        Whether no test finds a poor fit. With the right model, nine outbreaks of ten pass them all.
    steps, forecasts, held, score
        How far ahead each earlier forecast looks. For each, the `step` and `date` at which it was
        made, and the onsets `observed` after that; its `median` between `lower` and `upper` (95%)
        and between `lower_50` and `upper_50`; whether the wider band `held` them; its `score`,
        the CRPS of log(1 + onsets); and whether its fit `converged`. Then the number that held,
        and the mean score, of which lower is better.
    curve, groups
        By step after the first listed case, and by group: the infections that the cases imply
        (`observed`, a mean over the draws), and those `expected` from one step before, between
        `lower` and `upper`. `groups` is None if people have none.
    tests
        For the `level` of transmission, its change in `time`, the time since an infector's `onset`,
        and each `group`: `where` the fit is poorest, the infections `observed` and `expected`
        there, the `chance` of such a difference under the model, and whether it `agrees`.
    notes
        Where the fit is poor and what to try, and what could not be checked. Each is a warning too.
    """

    agrees: bool
    steps: int
    forecasts: pd.DataFrame
    held: int
    score: float | None
    curve: pd.DataFrame
    groups: pd.DataFrame | None
    tests: pd.DataFrame
    notes: list[str] = field(repr=False)
    outbreak: Outbreak = internal()

    def rows(self) -> list[list[str]]:
        """The earlier forecasts as a reader sees them, with a header."""
        events = self.outbreak.events
        rows = [["forecast made", "median", "95% band", "onsets that followed", ""]]
        for each in self.forecasts.to_dict("records"):
            band = f"{each['lower']:,} to {each['upper']:,}"
            figures = f"{each['median']:,}", band, f"{each['observed']:,}"
            name = events.name(each["step"] - events.first)
            rows.append([name, *figures, "held" if each["held"] else "MISSED"])
        return rows

    def verdict(self) -> str:
        """The upshot, without the `notes`."""
        text = "The model fits poorly."
        if self.agrees:
            text = "The check finds no sign of a poor fit, though few cases can hide one."
        if self.forecasts.empty:
            return text
        span = self.outbreak.question.unit.span(self.steps)
        dates = plural(len(self.forecasts), "earlier date")
        held = f"held at {self.held} of {dates}"
        return f"The 95% band for the onsets of the next {span} {held}. {text}"

    def __repr__(self) -> str:
        table = [] if self.forecasts.empty else aligned(self.rows())
        return "\n".join([*table, self.verdict(), *self.notes])

    def _repr_html_(self) -> str:
        rows = [] if self.forecasts.empty else self.rows()
        remark = " ".join([self.verdict(), *self.notes])
        return html_table("The model beside the cases", rows, remark)


def of_cases(
    drawn: Drawn,
    *,
    steps: Length | None,
    dates: Dates,
    by: str | None,
    effort: float,
    rng: Seed,
    executor: Executor,
) -> CheckedCases:
    study, outbreak = drawn.study, drawn.study.outbreak
    effort, groups = validate.positive("effort", effort), groups_of(study.net, by)
    past = back_test(drawn, steps, dates, effort=effort, random=generator(rng), executor=executor)
    codes = np.zeros(outbreak.sizes.nodes, int) if groups is None else groups.cat.codes.to_numpy()
    residuals = residuals_of(drawn, codes.astype(np.int64), _LAGS)
    found = _tests(study, residuals, groups)
    tests = pd.DataFrame(
        [(where, *misfit, misfit.chance > _LEVELS[x]) for x, (where, misfit, _) in found.items()],
        pd.Index(list(found), name="test"),
        ["where", *Misfit._fields, "agrees"],
    )
    faults = [
        _fault(*found[name]) for name in tests["chance"][~tests["agrees"]].sort_values().index
    ]
    faults += _missed(study, past)
    notes = [*faults, *study.everyone_a_case(), *past.notes]
    for note in notes:
        warn(note)
    events, by_group = outbreak.events, None
    by_step = pd.RangeIndex(events.first + residuals.first, events.now + 1, name="step")
    if groups is not None:
        by_group = _table(residuals.by_group, pd.Index(groups.cat.categories, name=groups.name))
    return CheckedCases(
        agrees=not faults,
        steps=past.ahead,
        forecasts=past.forecasts,
        held=int(past.forecasts["held"].sum()),
        score=None if past.forecasts.empty else float(past.forecasts["score"].mean()),
        curve=with_times(_table(residuals.by_step, by_step), outbreak.question.starting_at(0)),
        groups=by_group,
        tests=tests,
        notes=notes,
        outbreak=outbreak,
    )


def _table(tally: Tally, index: pd.Index) -> pd.DataFrame:
    lower, upper = np.quantile(tally.replicated, [0.025, 0.975], axis=0, method="inverted_cdf")
    means = {"observed": tally.observed.mean(axis=0), "expected": tally.expected.mean(axis=0)}
    return pd.DataFrame(means | {"lower": lower, "upper": upper}, index)


def _tests(
    study: Study, residuals: Residuals, groups: pd.Series | None
) -> dict[str, tuple[str, Misfit, str]]:
    """By name: where the fit is poorest, how poor, and what to try."""
    outbreak, events = study.outbreak, study.outbreak.events
    advice = "Put transmission in unknown, and spontaneous if cases can come from outside."
    found = {"level": ("in all", of_total(residuals.by_step), advice)}

    so_far = residuals.by_step.expected.mean(axis=0).cumsum()
    if len(so_far) > 1:
        shares = np.arange(1, _TURNING_POINTS + 1) / (_TURNING_POINTS + 1)
        turns = np.unique(np.searchsorted(so_far, shares * so_far[-1]).clip(1))
        later = [np.arange(len(so_far)) >= turn for turn in turns]
        place, misfit = worst_of(residuals.by_step, later)
        where = f"from {events.name(residuals.first + int(turns[place]))} on"
        found["time"] = where, misfit, _against_change(study, misfit)

    if ONSET in events.kinds:
        later = [np.arange(len(_LAGS) + 1) > place for place in range(len(_LAGS))]
        place, misfit = worst_of(residuals.by_infector, later)
        lag = outbreak.question.unit.span(_LAGS[place])
        since = f"{lag} or more after their onset" if _LAGS[place] else "from their onset on"
        advice = (
            "If cases were isolated or stayed at home, list that or give an Isolation in measures, "
            "with its name in unknown. Or else the infectious period may be too long."
        )
        if misfit.is_excess:
            advice = (
                "Isolation may work less well than was assumed, or cases may be infectious later "
                "or for longer. Put those in unknown."
            )
        found["onset"] = f"by listed cases {since}", misfit, advice

    if groups is not None and len(names := groups.cat.categories) > 1:
        each = list(np.eye(len(names), dtype=bool))
        if len(names) == 2:  # one test, which names the side with too many
            each = each[:1] if of_part(residuals.by_group, each[0]).is_excess else each[1:]
        place, misfit = worst_of(residuals.by_group, each)
        where = f"where {groups.name} is {validate.shown(names[each[place].argmax()])}"
        advice = (
            "They may differ in their contacts, their susceptibility or how many of their cases "
            "are listed. Put their layer, or a yes-or-no column for them, in unknown."
        )
        found["group"] = where, misfit, advice
    return found


def _against_change(study: Study, misfit: Misfit) -> str:
    cause = (
        "Transmission seems to have fallen. If something was done about then, give it in measures"
    )
    if misfit.is_excess:
        cause = "Transmission seems to have risen. If a measure ended or failed, say so in measures"
    if "drift" in study.unknown:
        return f"{cause}, since the drift cannot follow so fast."
    return f"{cause}, or else put drift in unknown."


def _fault(where: str, misfit: Misfit, advice: str) -> str:
    observed, expected = (amount(x, "people") for x in (misfit.observed, misfit.expected))
    return (
        f"The model fits poorly: the cases imply {observed} infections {where}, and it expects "
        f"{expected}. The chance of such a gap is {percent(max(misfit.chance, 1e-9))}. {advice}"
    )


def _missed(study: Study, past: BackTest) -> list[str]:
    table, events = past.forecasts, study.outbreak.events
    missed = table[~table["held"]]
    if len(missed) < 2 or bdtrc(len(missed) - 1, len(table), 0.05) > _LEVELS["forecasts"]:
        return []
    sides = np.where(missed["observed"] > missed["upper"], "too low", "too high")
    dates = (events.when(step - events.first) for step in missed["step"])
    listed = ", ".join(f"{side} {date}" for side, date in zip(sides, dates, strict=True))
    advice = "Put transmission and drift in unknown, and give any measure that was taken."
    if "drift" in study.unknown:
        advice = "Give any measure that was taken, and check the disease's durations."
    return [
        f"The 95% band of {len(missed)} of {len(table)} earlier forecasts missed ({listed}), so "
        f"today's may be too narrow. {advice}"
    ]
