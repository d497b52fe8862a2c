"""Any analysis over a grid of parameters, as one tidy table."""

import dataclasses
import inspect
import itertools
import math
import numbers
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epicavity.disease.models import Disease, describe_period
from epicavity.network.network import Network, NetworkLike, as_network
from epicavity.readers.write import check_table_path, write_table
from epicavity.runtime import checks
from epicavity.runtime.errors import InputError
from epicavity.runtime.executors import Executor, run_tasks
from epicavity.runtime.limits import require_memory
from epicavity.runtime.progress import progress
from epicavity.runtime.results import Result, plain
from epicavity.runtime.streams import Seed, draw_seed
from epicavity.studies.journal import Journal
from epicavity.theory.calibrate import calibrate

ANALYSES = (
    "allocate_apps", "compare_immunization", "critical_coverage", "endemic", "final_size",
    "forecast", "immunization_statistics", "immunize", "reduce_contacts", "risk", "risk_rankings",
    "simulate", "simulate_risk", "simulate_threshold", "simulate_tracing", "threshold", "tracing",
    "tracing_curves",
)  # fmt: skip


class _Work(NamedTuple):
    analysis: Callable[..., Any]
    net: Network
    disease: Disease | None
    options: dict[str, Any]
    seed: int


def sweep(
    analysis: str | Callable[..., Any],
    net: NetworkLike,
    disease: Disease | None = None,
    *,
    over: Mapping[str, Iterable[Any]],
    path: str | os.PathLike[str] | None = None,
    rng: Seed = None,
    executor: Executor = None,
    **options: Any,
) -> pd.DataFrame:
    """Run `analysis(net, disease, **options)` at every combination of the values in `over`.

    A row holds a point's values and the single figures of its result. A result with a `table`
    gives a row for each of the table's. A figure named like a swept value gets `result_` in front.

    Parameters
    ----------
    analysis
        A function of this package or its name, or your own, which returns a mapping of figures.
    over
        Values for the disease's parameters, `r0` (see `calibrate`) or the analysis' options.
    path
        Where to write the table. Finished points are kept beside it, so the same call resumes
        after an interruption; a call with other inputs is refused.
    rng, executor
        As in `simulate`. Each point has its own seed, and the network goes to each worker once.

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
            import_module("epicavity"), checks.choice("analysis", analysis, ANALYSES)
        )
    options = {name: list(v) if isinstance(v, Iterator) else v for name, v in options.items()}
    work = _Work(analysis, as_network(net), disease, options, draw_seed(rng))
    points = _points(work, over)

    journal = None
    if path is not None:
        check_table_path(path)
        name = getattr(analysis, "__qualname__", repr(analysis))
        inputs = name, work.net, disease, options, points, None if rng is None else work.seed
        journal = Journal(Path(path).expanduser(), inputs, work.seed)
        work = work._replace(seed=journal.seed)
    done = dict(journal.finished) if journal else {}

    with progress("Sweeping", len(points)) as advance:

        def finished(item: tuple[int, Any], rows: list[dict[str, Any]]) -> None:
            done[item[0]] = rows
            if journal:
                journal.add(item[0], rows)
            advance()

        advance(len(done))
        waiting = [item for item in enumerate(points) if item[0] not in done]
        try:
            run_tasks(_run_point, work, waiting, finished, executor)
        finally:
            if journal and not done:
                journal.path.unlink(missing_ok=True)

    table = pd.DataFrame(
        {name: _cell(value) for name, value in point.items()}
        | {f"result_{key}" if key in point else key: value for key, value in row.items()}
        for index, point in enumerate(points)
        for row in done[index]
    )
    if journal and path is not None:
        write_table(table, path)
        journal.path.unlink()
    return table


def _points(work: _Work, over: Any) -> list[dict[str, Any]]:
    """The grid, once every name in it is known to mean something."""
    if not isinstance(over, Mapping) or not over:
        raise InputError('over must map names to lists of values, as in {"r0": [1.5, 2, 2.5]}.')
    axes = {}
    for name, values in over.items():
        axes[name] = (
            list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
        )
        if not axes[name] or name in work.options:
            raise InputError(
                f"over needs a list of values for {name!r}, which is given only there."
            )
    size = math.prod(map(len, axes.values()))
    require_memory(2000.0 * size, f"A sweep of {size:,} points", "Ask for fewer")

    signature, of_disease = inspect.signature(work.analysis), _disease_names(work.disease)
    given = [*work.options, *(name for name in axes if name not in of_disease)]
    given += ["rng"] * ("rng" in signature.parameters)
    try:
        signature.bind(*_subjects(work.net, work.disease), **dict.fromkeys(given))
    except TypeError as error:
        known = [*of_disease, *list(signature.parameters)[1:]]
        hint = "".join(checks.suggestion(name, known) for name in given if name not in known)
        name = getattr(work.analysis, "__name__", "The analysis")
        raise InputError(f"{name} cannot be swept like this: {error}.{hint}") from None
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    for point in points:
        _disease_at(work.disease, point)
    return points


def _disease_names(disease: Disease | None) -> list[str]:
    if disease is not None and not isinstance(disease, Disease):
        raise InputError(f"disease must be a model such as SIR, not {checks.shown(disease)}.")
    return [] if disease is None else ["r0", *(field.name for field in dataclasses.fields(disease))]


def _disease_at(disease: Any, point: dict[str, Any]) -> Any:
    changes = {name: point[name] for name in _disease_names(disease)[1:] if name in point}
    return dataclasses.replace(disease, **changes) if changes else disease


def _subjects(net: Network, disease: Disease | None) -> tuple[Any, ...]:
    return (net,) if disease is None else (net, disease)


def _run_point(work: _Work, item: tuple[int, dict[str, Any]]) -> list[dict[str, Any]]:
    index, point = item
    disease, of_disease = _disease_at(work.disease, point), _disease_names(work.disease)
    options = work.options | {
        name: value for name, value in point.items() if name not in of_disease
    }
    if "rng" in inspect.signature(work.analysis).parameters and "rng" not in options:
        options["rng"] = np.random.default_rng([work.seed, index])
    try:
        if "r0" in point and disease is not None:
            disease = calibrate(work.net, disease, r0=point["r0"])
        return _rows(work.analysis(*_subjects(work.net, disease), **options))
    except InputError as error:
        raise InputError(f"At {checks.shown(plain(point))}: {error}") from None


def _rows(outcome: Any) -> list[dict[str, Any]]:
    if isinstance(outcome, Result):
        outcome = {field.name: getattr(outcome, field.name) for field in outcome._fields()}
    if not isinstance(outcome, Mapping):
        raise InputError(
            f"The analysis must return a mapping of figures, not {checks.shown(outcome)}."
        )
    row = {}
    for name, value in outcome.items():
        if str(name).endswith("_interval") and value is not None:
            stem = name.removesuffix("_interval")
            row[f"{stem}_low"], row[f"{stem}_high"] = map(float, value)
        elif isinstance(value, str | numbers.Real | np.bool_):
            row[str(name)] = _cell(value)
    table = outcome.get("table")
    return [row] if table is None else [row | each for each in plain(table)]


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if hasattr(value, "dist"):
        return describe_period(value)
    return value if value is None or isinstance(value, str | numbers.Real) else repr(value)
