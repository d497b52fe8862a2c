"""Any analysis over a grid of parameters, as one tidy table."""

import inspect
import numbers
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epicavity.disease.levels import Scale
from epicavity.disease.model import Disease
from epicavity.disease.periods import Law, describe_period
from epicavity.disease.targets import Target, target_among
from epicavity.model.question import question_of
from epicavity.network.network import Network, NetworkLike, as_network
from epicavity.readers.write import check_table_path, write_table
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError, quietly, warn
from epicavity.runtime.executors import Executor, run_tasks
from epicavity.runtime.files import expanded
from epicavity.runtime.progress import progress, shows_progress
from epicavity.runtime.results import Result, figures_of, plain
from epicavity.runtime.streams import Seed, draw_seed, printable_seed
from epicavity.sweeps.corrections import fault_up_to_version_2
from epicavity.sweeps.fingerprints import digest, fingerprint, name_of
from epicavity.sweeps.grids import Family, Point, family_of, points_of
from epicavity.sweeps.saved_points import Identity, Journal, Rows
from epicavity.theory.threshold.calibrate import calibrated, caution_on
from epicavity.theory.threshold.secondary_cases import secondary_cases_of
from epicavity.theory.threshold.threshold import threshold

ANALYSES = (
    "allocate_apps", "compare_immunization", "critical_coverage", "endemic", "final_size",
    "forecast", "immunization_statistics", "immunize", "reduce_contacts", "risk", "risk_rankings",
    "simulate", "simulate_risk", "simulate_threshold", "simulate_tracing", "threshold", "tracing",
    "tracing_curves",
)  # fmt: skip
#: What a row gains from each kind of calibration.
_BESIDE = {
    "r0": ("secondary_cases",),
    "secondary_cases": (),
    "doubling_time": ("r0", "secondary_cases"),
}


class _Work(NamedTuple):
    analysis: Callable[..., object]
    net: Network
    options: dict[str, object]
    seed: int | None  # None if the analysis draws nothing


@shows_progress("Sweeping")
def sweep(
    analysis: str | Callable[..., object],
    net: NetworkLike,
    disease: Disease | Family | None = None,
    *,
    over: Mapping[str, Iterable[object]],
    path: str | os.PathLike[str] | None = None,
    rng: Seed = None,
    executor: Executor = None,
    **options: object,
) -> pd.DataFrame:
    """Run `analysis(net, disease, **options)` at every combination of the values in `over`.

    A row holds a point's values and the single figures of its result. A result with a `table`
    gives a row for each of the table's. A figure named like a swept value gets `result_` in front.

    Parameters
    ----------
    analysis
        A function of this package or its name, or your own, which returns a mapping of figures.
    over
        Values for the disease's parameters, for the analysis' options, or for one of `r0`,
        `secondary_cases` and `doubling_time` (see `calibrate`). Rows then have `secondary_cases`,
        and for a doubling time also `r0`.
    path
        Where to write the table. Finished points are kept beside it, so the same call resumes
        after an interruption; a call with other inputs is refused.
    rng, executor
        As in `simulate`. Each point of a random analysis has its own `seed`, with which a direct
        call gives the same figures. The table's `attrs["seed"]` repeats the whole sweep.

    Examples
    --------
    >>> import epicavity as ec
    >>> pair, coin = ec.Network.from_edges([(1, 2)]), ec.SIR(transmission=1, infectious_period=1)
    >>> ec.sweep(ec.final_size, pair, coin, over={"transmission": [0.1, 0.5]}, initial=[1])
       transmission           method  size  fraction
    0           0.1  message-passing   1.1      0.55
    1           0.5  message-passing   1.5      0.75
    """
    if not callable(analysis):
        analysis = getattr(
            import_module("epicavity"), validate.choice("analysis", analysis, ANALYSES)
        )
    options = {name: list(v) if isinstance(v, Iterator) else v for name, v in options.items()}
    net, family = as_network(net), family_of(disease)
    points = points_of(analysis, family, over, options)
    drawn = None if rng is None else draw_seed(rng)
    seed = printable_seed(rng)

    journal = None
    if path is not None:
        check_table_path(path)
        name, values = name_of(analysis), [point.values for point in points]

        def inputs(diseases: object) -> str:
            return digest((name, net, diseases, options, values, drawn))

        identity = Identity(
            inputs([point.disease for point in points]),
            fingerprint(analysis),
            lambda: inputs(family and family.in_version_1()),
            family is None or family.sound_in_version_1,
            fault_up_to_version_2(analysis, net, points, options),
            _may_have_changed(net, family, points),
        )
        journal = Journal(expanded(path), identity, seed)
        seed = journal.seed
    draws = "rng" in inspect.signature(analysis).parameters and "rng" not in points[0].values
    work = _Work(analysis, net, options, seed if draws else None)
    stored = journal.finished if journal else {}
    done = {number: _completed(work, points[number], rows) for number, rows in stored.items()}

    with progress("Sweeping", len(points)) as advance:

        def finished(point: Point, rows: Rows) -> None:
            done[point.number] = rows
            if journal:
                journal.add(point.number, rows)
            advance()

        advance(len(done))
        waiting = [point for point in points if point.number not in done]
        try:
            run_tasks(_run_point, work, waiting, finished, executor)
        finally:
            if journal and not done:
                journal.path.unlink(missing_ok=True)

    table = pd.DataFrame(
        {name: _cell(value) for name, value in point.values.items()}
        | {f"result_{key}" if key in point.values else key: value for key, value in row.items()}
        for point in points
        for row in done[point.number]
    )
    if draws and not all("seed" in rows[0] for rows in done.values() if rows):
        warn("The points without a seed come from an earlier epicavity, so no seed repeats them.")
        table, draws = table.astype({"seed": "Int64"} if "seed" in table else {}), False
    if family is not None and (target := target_among(points[0].values)):
        _question_calibration(table, target, of_threshold=analysis is threshold)
    if journal and path is not None:
        write_table(table, path)
        journal.path.unlink()
    if draws:
        table.attrs["seed"] = seed
    return table


def _may_have_changed(net: Network, family: Family | None, points: list[Point]) -> bool:
    """A user's own disease may come from `calibrate`."""
    if family is None or points[0].disease is None:
        return False
    if family.corrected is not None:
        return family.corrected
    return points[0].disease.scale_on(net) is Scale.HAZARD


def _question_calibration(table: pd.DataFrame, target: Target, *, of_threshold: bool) -> None:
    """The warning of `calibrate`, once for all points."""
    if table.empty or not _BESIDE[target.name]:
        return
    # The secondary cases of `threshold` leave out the immune, as does its own number.
    figures = table[["reproduction_number" if of_threshold else "r0", "secondary_cases"]]
    for number, direct in figures.itertuples(index=False):
        if caution := caution_on(target, number, direct):
            return warn(f"{caution} To set what a random case does, sweep secondary_cases.")


def _disease_at(net: Network, point: Point) -> tuple[Disease | None, dict[str, object]]:
    """Calibrated if the point asks for that, and then with the figures that go beside it."""
    target = None if point.disease is None else target_among(point.values)
    if point.disease is None or target is None:
        return point.disease, {}
    with quietly():  # the sweep warns once for all points
        found = calibrated(net, point.disease, target)
    figures = {"r0": found.reproduction_number, "secondary_cases": found.secondary_cases}
    return found.disease, {name: figures[name] for name in _BESIDE[target.name]}


def _completed(work: _Work, point: Point, rows: Rows) -> Rows:
    """Stored rows, with the figures that earlier releases did not give."""
    wanted = {"secondary_cases"}
    if point.disease is not None and (target := target_among(point.values)):
        wanted = set(_BESIDE[target.name])
    if all(wanted <= row.keys() for row in rows):
        return rows
    disease, spread = _disease_at(work.net, point)
    if work.analysis is threshold and disease is not None:
        immune: Any = (work.options | point.options).get("immune", ())
        question = question_of(work.net, disease, immune=immune, keep_groups="large")
        spread["secondary_cases"] = secondary_cases_of(question.course, question.immune)
    return [row | spread | row for row in rows]


def _run_point(work: _Work, point: Point) -> Rows:
    options, drawn = work.options | point.options, {}
    if work.seed is not None:
        drawn = {"seed": int(np.random.default_rng([work.seed, point.number]).integers(10**12))}
        options["rng"] = np.random.default_rng(drawn["seed"])
    try:
        disease, spread = _disease_at(work.net, point)
        subjects = (work.net,) if disease is None else (work.net, disease)
        return [row | spread | drawn | row for row in _rows(work.analysis(*subjects, **options))]
    except InputError as error:
        raise InputError(f"At {validate.shown(plain(point.values))}: {error}") from None


def _rows(outcome: object) -> Rows:
    if isinstance(outcome, Result):
        outcome = figures_of(outcome)
    if not isinstance(outcome, Mapping):
        raise InputError(
            f"The analysis must return a mapping of figures, not {validate.shown(outcome)}."
        )
    row: dict[str, object] = {}
    for name, value in outcome.items():
        if str(name).endswith("_interval") and value is not None:
            stem = name.removesuffix("_interval")
            row[f"{stem}_low"], row[f"{stem}_high"] = map(float, value)
        elif isinstance(value, str | numbers.Real | np.bool_):
            row[str(name)] = _cell(value)
    table = outcome.get("table")
    return [row] if table is None else [row | each for each in plain(table)]


def _cell(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Law):
        return describe_period(value)
    return value if value is None or isinstance(value, str | numbers.Real) else repr(value)
