"""A disease in a few words and numbers."""

import dataclasses
from typing import Any

from epicavity.disease.models import Disease, Stages, describe_period


def describe_disease(disease: Disease) -> dict[str, Any]:
    """`model`, then each parameter as a number, or as text if it is not one."""
    if isinstance(disease, Stages):
        values = {
            f"{name} {part}": value
            for name, *rest in disease.stages
            for part, value in zip(("transmission", "duration"), rest, strict=True)
        }
    else:
        values = {field.name: getattr(disease, field.name) for field in dataclasses.fields(disease)}
    return {"model": type(disease).__name__} | {name: _brief(each) for name, each in values.items()}


def _brief(value: Any) -> float | str:
    if isinstance(value, float):
        return float(value)
    if isinstance(value, str):
        return f"from the column {value}"
    return describe_period(value) if hasattr(value, "dist") else "given for each person or contact"
