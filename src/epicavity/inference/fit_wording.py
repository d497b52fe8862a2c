"""What was fitted, in sentences."""

import numpy as np

from epicavity.inference.band_wording import interval
from epicavity.inference.fit import Fit
from epicavity.inference.outbreak.events import NEGATIVE, ONSET, POSITIVE
from epicavity.inference.outlook_wording import reproduction
from epicavity.inference.wording import beginning
from epicavity.runtime.text import amount, plural, printable


def _left_out(found: Fit) -> list[str]:
    parameters = found.drawn.study.parameters
    if parameters is None or all(layer.factors is None for layer in parameters.layers):
        return []
    silent = [printable(x) for x, factor in (found.disease.layers or {}).items() if factor == 0]
    return [f"Nothing is taken to spread in {', '.join(silent)}."] if silent else []


def fitted(found: Fit) -> list[str]:
    step = found.outbreak.question.unit.step
    chances = (
        f"For {printable(name)}, the median contact has a chance of {amount(chance)} of "
        f"infecting in one {step}."
        for name, chance in found.typical_chances.items()
    )
    parts = *chances, *_left_out(found), reproduction(found), beginning(found), _replayed(found)
    return [sentence for sentence in parts if sentence]


def _replayed(found: Fit) -> str:
    if not np.isin(found.outbreak.events.kinds, (ONSET, POSITIVE, NEGATIVE)).any():
        return ""  # serology alone makes no curve
    # Before the outbreak there is nothing to miss.
    curve = found.curve.loc[found.start_interval[0] :]
    inside = curve["observed"].between(curve["lower"], curve["upper"])
    observed, lower, median, upper = curve[["observed", "lower", "median", "upper"]].iloc[-1]
    return (
        f"There are {amount(observed, 'steps')} {found.observed} so far, and simulations from the "
        f"fit give {median:,.0f} {interval(found, lower, upper)}. The observed curve is inside "
        f"their interval in {inside.sum():,} of {plural(len(curve), 'step')}."
    )
