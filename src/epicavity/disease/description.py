"""A disease in a few words and numbers."""

from epicavity.disease.model import Disease
from epicavity.disease.periods import Law, describe_period
from epicavity.disease.units import CONTINUOUS, DAY, STEP, Days, TimeUnit


def describe_disease(disease: Disease) -> dict[str, float | str]:
    """`model`, then each parameter as a number, or as text if it is not one."""
    values = {name: _brief(value) for name, value in disease.parameters().items()}
    return {"model": type(disease).__name__, **values}


def time_unit(disease: Disease) -> TimeUnit:
    if any(isinstance(value, Days) for value in disease.parameters().values()):
        return DAY
    return CONTINUOUS if "rate" in disease.transmitting else STEP


def _brief(value: object) -> float | str:
    if isinstance(value, float):
        return float(value)
    if isinstance(value, str):
        return f"from the column {value}"
    return describe_period(value) if isinstance(value, Law) else "given for each person or contact"
