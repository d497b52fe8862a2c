"""The table of the unknown parameters, and what a reader should know of it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epicavity.inference.drawn import Drawn
from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.outbreak.paths import other_start
from epicavity.inference.sampling.ranks import (
    FEWEST_EFFECTIVE,
    LARGEST_RHAT,
    Convergence,
    convergence_of,
)
from epicavity.inference.sampling.solve import convergence_by_unknown
from epicavity.inference.sampling.unknowns import BRANCH, DRIFT, EFFICACY, REPORTING
from epicavity.inference.starts import drawn_starts
from epicavity.inference.study import START, Study
from epicavity.inference.unknowns.parameters import Parameters
from epicavity.model.rules import DOSE
from epicavity.model.timing import with_times
from epicavity.runtime.arrays import Floats

#: The data say little of a parameter whose interval is still this share of the prior's.
_UNINFORMED = 0.7
_ENTANGLED = 0.85
_QUANTILES = [0.5, 0.025, 0.975]
_COLUMNS = [
    "estimate",
    "lower",
    "upper",
    "prior_lower",
    "prior_upper",
    "informed",
    *Convergence._fields,
]


class Estimates(NamedTuple):
    """As in `Fit`."""

    table: pd.DataFrame
    units: dict[str, str]
    samples: pd.DataFrame
    drift: pd.DataFrame | None
    doubt: str  # why the chains have not converged
    notes: list[str]


def estimates_of(drawn: Drawn) -> Estimates:
    study, parameters, values = drawn.study, drawn.study.parameters, drawn.values
    rows: dict[str, list[float]] = {}
    units, samples, doubtful, notes = {}, {}, [], []
    if parameters is not None and values is not None:
        checks = convergence_by_unknown(parameters.unknowns, values)
        rows, units = _rows(parameters, values, checks), parameters.units()
        samples = dict(zip(parameters.names, parameters.natural(values).T, strict=True))
        doubtful = [
            x for x, each in zip(parameters.names, checks, strict=True) if not each.is_enough
        ]
    if START in study.unknown:
        rows[START], samples[START] = _start(drawn)
        units[START] = "step"
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="name"), _COLUMNS, float)
    table = table.astype({"informed": bool})
    table[_COLUMNS[-2:]] = np.floor(table[_COLUMNS[-2:]])
    if parameters is not None and values is not None:
        notes = [*_notes(table, parameters, values), *_by_pair(study, parameters)]
        notes += parameters.limits(table["estimate"])
    notes += study.everyone_a_case()
    notes += _of_measures(study.outbreak, list(rows))
    doubt = _doubt(study, table.loc[doubtful])
    return Estimates(table, units, pd.DataFrame(samples), _drift(drawn), doubt, notes)


def _rows(
    parameters: Parameters, values: Floats, checks: list[Convergence]
) -> dict[str, list[float]]:
    named = values[:, : len(parameters.names)]
    free = np.vstack([np.quantile(named, _QUANTILES, axis=0), parameters.prior_bounds()])
    natural = parameters.natural(free)
    # These can be near 0 or 1, where their scales without bounds stretch for ever.
    bounded = np.isin(parameters.unknowns.kinds, (EFFICACY, DRIFT, REPORTING, BRANCH))
    bounds = np.where(bounded, natural, free)
    informed = bounds[2] - bounds[1] < _UNINFORMED * (bounds[4] - bounds[3])
    return {
        name: [*natural[:, place], informed[place], *checks[place]]
        for place, name in enumerate(parameters.names)
    }


def _start(drawn: Drawn) -> tuple[list[float], Floats]:
    outbreak = drawn.study.outbreak
    events, starts = outbreak.events, drawn_starts(outbreak, drawn.draws)
    steps = events.first + np.minimum(starts, outbreak.n_steps).astype(float)
    median, low, high = np.quantile(steps, _QUANTILES, method="inverted_cdf")
    informed = high - low < _UNINFORMED * (events.n_starts - 1)
    check = convergence_of(steps.reshape(drawn.chains or 1, -1))
    return [
        median,
        low,
        high,
        events.first,
        events.first + events.n_starts - 1,
        informed,
        *check,
    ], steps


def _drift(drawn: Drawn) -> pd.DataFrame | None:
    if (logs := drawn.drift()) is None:
        return None
    outbreak = drawn.study.outbreak
    steps = pd.RangeIndex(outbreak.events.first, outbreak.events.now + 1, name="step")
    bands = np.exp(np.quantile(logs, _QUANTILES, axis=0)).T
    table = pd.DataFrame(bands, steps, ["factor", "lower", "upper"])
    return with_times(table, outbreak.question.starting_at(0))


def _doubt(study: Study, doubtful: pd.DataFrame) -> str:
    if doubtful.empty:
        return ""
    return (
        f"The fit did not converge for {', '.join(doubtful.index)}. R-hat is up to "
        f"{doubtful['rhat'].max():.3f}, and should be at most {LARGEST_RHAT}. There are as few as "
        f"{doubtful['effective_samples'].min():,.0f} effective samples in the bulk and "
        f"{doubtful['tail_effective_samples'].min():,.0f} in the tails, and each should be at "
        f"least {FEWEST_EFFECTIVE}. Raise effort, or fit fewer parameters. "
        f"{other_start(study.outbreak)}"
    )


def _of_measures(outbreak: Outbreak, unknown: list[str]) -> list[str]:
    effects, history, notes = outbreak.conditions.effects, outbreak.history, []
    names, cases = list(history.measures), outbreak.events.cases(outbreak.sizes.nodes)
    if partly := [repr(names[x]) for x in np.unique(effects["rule"][effects["share"] < 1])]:
        notes.append(
            f"Who has complied with {' and '.join(partly)} is not known, so its mean effect stands "
            "for everyone. That can mislead where a few cases decide the outcome. If you know, "
            "list who was isolated or vaccinated."
        )
    doses = history.records[history.records["kind"] == DOSE]
    for rule in np.unique(doses["rule"]):
        if names[rule] in unknown and cases[doses["person"]].all():
            notes.append(
                "Only cases have a listed dose, and everyone else counts as unvaccinated, so the "
                f"efficacy of {names[rule]!r} may come out far too low. List the others' doses too."
            )
    return notes


def _by_pair(study: Study, parameters: Parameters) -> list[str]:
    """A note, where places were fitted but could not be kept as the disease's layers."""
    apart = any(layer.factors is not None for layer in parameters.layers)
    if apart or not set(parameters.names) & set(study.net.layers) or len(study.net.layers) < 2:
        return []
    return [
        "The fitted disease has one transmission for each pair, so closing a layer by name leaves "
        "all of it to a pair that also shares another. To keep the layers apart, give the disease "
        "layers, such as a factor of 1 for each."
    ]


def _notes(table: pd.DataFrame, parameters: Parameters, values: Floats) -> list[str]:
    """Drift is there to widen the bands, whether or not the data say how large it is."""
    notes, names = [], parameters.names
    for name, kind in zip(names, parameters.unknowns.kinds, strict=True):
        if not table.loc[name, "informed"] and kind != DRIFT:
            what = f"how well {name!r} works" if kind == EFFICACY else name
            notes.append(f"The data say little about {what}: its interval is nearly the prior's.")
    correlations = np.atleast_2d(np.corrcoef(values[:, : len(names)].T))
    for a, b in np.argwhere(np.triu(np.abs(correlations) > _ENTANGLED, 1)):
        notes.append(
            f"The data cannot tell {names[a]} from {names[b]}: a change in one makes up for a "
            "change in the other."
        )
    return notes
