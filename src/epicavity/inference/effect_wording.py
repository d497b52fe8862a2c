"""Sentences on whether the measures worked, and on where people were infected."""

from epicavity.inference.band_wording import between, interval, listed
from epicavity.inference.figures.settings import OUTSIDE
from epicavity.inference.inference import Inference
from epicavity.inference.sampling.unknowns import USELESS
from epicavity.measures.kinds import Testing
from epicavity.runtime.text import percent, plural, printable

_CLEAR, _LIKELY = 0.99, 0.95  # chances that a measure did anything
_SUREST = 0.999  # that draws can show


def share(value: float) -> str:
    return f"{value:.0%}"


def has_acted(found: Inference, name: str) -> bool:
    """Isolation also acts through the tests that lead to it."""
    effects, place = found.outbreak.conditions.effects, list(found.measures).index(name)
    return place in effects["rule"] or place in effects["source"]


def chance_of_an_effect(found: Inference, name: str) -> float:
    return min(float((found.samples[name] > 0).mean()), _SUREST)


def effects(found: Inference) -> list[str]:
    return [_effect(found, name) for name in found.measures]


def _effect(found: Inference, name: str) -> str:
    shown, measure = f"“{printable(name)}”", found.measures[name]
    if not has_acted(found, name):
        return f"The measure {shown} has not acted on anyone yet."
    row = found.averted.loc[name]
    averted = f"about {plural(max(row['averted'], 0), 'infection')}"
    bounds = row["averted_lower"], row["averted_upper"]
    if isinstance(measure, Testing):
        return f"As assumed, {shown} has averted {averted} {interval(found, *bounds)}."
    if name not in found.parameters.index:
        return (
            f"The efficacy of {shown} is assumed to be {share(measure.efficacy)}, and not "
            f"estimated. If so, it has averted {averted} {interval(found, *bounds)}."
        )
    estimate, low, high = found.parameters.loc[name, ["estimate", "lower", "upper"]]
    if chance_of_an_effect(found, name) < _LIKELY and not found.parameters.loc[name, "informed"]:
        # An estimate would be little but the middle of the prior.
        return (
            f"{_verdict(found, name, shown)} Its efficacy is unclear "
            f"{interval(found, low, high, share)}, and it has averted {between(*bounds)} "
            "infections so far."
        )
    return (
        f"{_verdict(found, name, shown)} Its efficacy is about {share(estimate)} "
        f"{interval(found, low, high, share)}, and it has averted {averted} so far "
        f"({between(*bounds)})."
    )


def _verdict(found: Inference, name: str, shown: str) -> str:
    chance, row = chance_of_an_effect(found, name), found.parameters.loc[name]
    if name in (found.drawn.study.priors or {}):
        return (
            f"With the prior that was given, the chance that {shown} helped is {percent(chance)}."
        )
    text = f"The data cannot yet say whether {shown} helped"
    if chance >= _LIKELY:
        text = (
            f"The measure {shown} has {'almost surely' if chance >= _CLEAR else 'probably'} helped"
        )
    elif row["upper"] < 0.5:
        text = f"The data show no large effect of {shown}"
    return (
        f"{text}: the chance of any effect is {percent(chance)}, against "
        f"{1 - USELESS:.0%} before the cases were seen."
    )


def settings(found: Inference) -> str:
    """Only where there is a choice: several layers, or infection from outside."""
    outbreak = found.outbreak
    from_outside = outbreak.rates.outside.any() or "spontaneous" in found.parameters.index
    if not found.size or not (from_outside or len(outbreak.question.net.layers) > 1):
        return ""
    parts: list[str] = []
    for row in found.settings.sort_values("share", ascending=False).itertuples():
        bounds = f"({between(row.lower, row.upper, share)})"
        bounds = bounds if parts else interval(found, row.lower, row.upper, share)
        verb = "" if parts else "came "
        parts.append(f"{percent(row.share)} {verb}from {_where(found, row.Index)} {bounds}")
    return f"Of the infections so far, {listed(parts)}."


def _where(found: Inference, setting: str) -> str:
    layers = found.outbreak.question.net.layers
    if setting not in layers and setting.startswith(OUTSIDE):
        return "outside"
    return f"contacts in “{printable(setting)}”" if len(layers) > 1 else "contacts here"
