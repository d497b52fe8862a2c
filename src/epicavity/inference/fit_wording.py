"""What was fitted, in sentences."""

from epicavity.inference.band_wording import interval
from epicavity.inference.fit import Fit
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
    # Before the outbreak there is nothing to miss.
    curve, question = found.curve.loc[found.start_interval[0] :], found.outbreak.question
    inside = curve["observed"].between(curve["lower"], curve["upper"])
    observed, lower, median, upper = curve[["observed", "lower", "median", "upper"]].iloc[-1]
    return [
        *(
            f"For {printable(name)}, the median contact has a chance of {amount(chance)} of "
            f"infecting in one {question.unit.step}."
            for name, chance in found.typical_chances.items()
        ),
        *_left_out(found),
        *filter(None, [reproduction(found)]),
        beginning(found),
        f"There are {amount(observed, 'steps')} {found.observed} so far, and simulations from the "
        f"fit give {median:,.0f} {interval(found, lower, upper)}. The observed curve "
        f"is inside their interval in {inside.sum():,} of {plural(len(curve), 'step')}.",
    ]
