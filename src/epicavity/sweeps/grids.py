"""The points of a sweep: each one's values, disease and options."""

import dataclasses
import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from epicavity.disease.model import Disease, as_disease
from epicavity.disease.targets import TARGETS, target_among
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError
from epicavity.runtime.limits import require_memory


class Family(NamedTuple):
    """The diseases of a sweep: `make` gives one, uncalibrated, from the swept values in `names`."""

    names: tuple[str, ...]
    make: Callable[[dict[str, Any]], Disease]
    #: The one disease that version 1 of the journal recorded, and whether it stood for them all.
    in_version_1: Callable[[], Disease]
    sound_in_version_1: bool = True
    #: Whether `make` gave other diseases up to version 2. None if they are the user's own.
    corrected: bool | None = None


class Point(NamedTuple):
    number: int
    values: dict[str, Any]
    disease: Disease | None  # still to be calibrated, if `values` has a target such as r0
    options: dict[str, object]  # the values that are arguments of the analysis


def family_of(disease: Disease | Family | None) -> Family | None:
    if disease is None or isinstance(disease, Family):
        return disease
    disease = as_disease(disease)
    fields = [field.name for field in dataclasses.fields(disease)]

    def make(values: dict[str, Any]) -> Disease:
        """A natural history's parameters, such as "ill duration", are no fields of it."""
        whole = {name: value for name, value in values.items() if name in fields}
        others = {name: value for name, value in values.items() if name not in fields}
        changed = dataclasses.replace(disease, **whole) if whole else disease
        return changed.with_parameters(others) if others else changed

    return Family(tuple(dict.fromkeys([*fields, *disease.parameters()])), make, lambda: disease)


def points_of(
    analysis: Callable[..., object], family: Family | None, over: object, options: Iterable[str]
) -> list[Point]:
    """The grid, once every name in it is known to mean something."""
    axes = _axes(over, list(options))
    of_disease = [] if family is None else [*TARGETS, *family.names]
    _check_arguments(analysis, of_disease, [*options, *(x for x in axes if x not in of_disease)])
    points = []
    for number, combination in enumerate(itertools.product(*axes.values())):
        values = dict(zip(axes, combination, strict=True))
        disease = family and family.make({x: values[x] for x in family.names if x in values})
        others = {name: value for name, value in values.items() if name not in of_disease}
        points.append(Point(number, values, disease, others))
    if family is not None and (target := target_among(axes)):
        _refuse_what_calibration_undoes(points, target.name)
    return points


def _axes(over: object, options: list[str]) -> dict[str, list[object]]:
    if not isinstance(over, Mapping) or not over:
        raise InputError('over must map names to lists of values, as in {"r0": [1.5, 2, 2.5]}.')
    axes = {}
    for name, values in over.items():
        listed = isinstance(values, Iterable) and not isinstance(values, str)
        axes[name] = list(values) if listed else []
        if not axes[name] or name in options:
            raise InputError(
                f"over needs a list of values for {name!r}, which is given only there."
            )
    size = math.prod(map(len, axes.values()))
    require_memory(2000.0 * size, f"A sweep of {size:,} points", "Ask for fewer")
    return axes


def _check_arguments(
    analysis: Callable[..., object], of_disease: list[str], given: list[str]
) -> None:
    signature = inspect.signature(analysis)
    if "rng" in signature.parameters:
        given = [*given, "rng"]
    subjects = ("net", "disease") if of_disease else ("net",)
    try:
        signature.bind(*subjects, **dict.fromkeys(given))
    except TypeError as error:
        known = [*of_disease, *list(signature.parameters)[1:]]
        hint = "".join(validate.suggestion(name, known) for name in given if name not in known)
        name = getattr(analysis, "__name__", "The analysis")
        raise InputError(f"{name} cannot be swept like this: {error}.{hint}") from None


def _refuse_what_calibration_undoes(points: list[Point], target: str) -> None:
    """Calibration keeps only the ratios among transmissions, and one number has no ratio."""
    transmitting = {
        (name, isinstance(value, float))
        for point in points
        for name, value in (point.disease.transmissions() if point.disease else {}).items()
        if not isinstance(value, float) or value
    }
    if len(transmitting) == 1:
        [(name, is_number)] = transmitting
        if is_number and name in points[0].values:
            raise InputError(f"{target} sets {name}, so sweep only one of them.")
