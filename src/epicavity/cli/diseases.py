"""Flags to a disease."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import epicavity as ec
from epicavity.cli.disease_files import (
    is_disease_file,
    is_saved_fit,
    read_fit,
    read_natural_history,
)
from epicavity.cli.options import Illness
from epicavity.runtime import validate
from epicavity.runtime.errors import warn

if TYPE_CHECKING:
    from epicavity.disease.durations import Span
    from epicavity.disease.model import Disease
    from epicavity.disease.periods import Law
    from epicavity.network.network import Network
    from epicavity.network.values import Values

ANY_TRANSMISSION = 0.5  # a transmission for --r0 to scale
_DURATIONS = "infectious_period", "incubation", "latent"


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def value_of(text: str, net: Network | None = None) -> float | str:
    """A number, or else the name of a column."""
    try:
        number = float(text)
    except ValueError:
        return text
    if net is not None and text in net.attributes:
        warn(f"{text} is taken as a number. To use the column of that name, rename it.")
    return number


def _span(text: str, net: Network | None) -> Span:
    """A duration: such as 8d or 10d,sd=2d, or else as in `value_of`."""
    from epicavity.disease.durations import span_of_text

    column = net is not None and text in net.attributes
    return (None if column else span_of_text(text)) or value_of(text, net)


def uncalibrated(
    net: Network | None,
    flags: Illness,
    *,
    rescaled: bool = False,
) -> Disease | None:
    """The disease before a flag such as --r0 sets its level, or `None` if no flag speaks of one.

    If it is to be `rescaled`, it needs no transmission.
    """
    given = {name: value for name, value in dataclasses.asdict(flags).items() if value is not None}
    if not given:
        return None
    targets, name = flags.targets(), given.pop("disease", None)
    given = {key: value for key, value in given.items() if key not in targets}
    if is_saved_fit(name):
        _refuse_others(set(given), "a saved fit, which holds the whole disease")
        return _fitted_for(net, name)
    factor = value_of(given.pop("susceptibility", "1"), net)
    layers = _factors(given.pop("layers")) if "layers" in given else {}
    if "stage" in given:
        others = set(given) - {"stage"}
        _refuse_others(others | {"disease"} if name else others, "--stage")
        stages = [_stage(net, text) for text in given["stage"]]
        return ec.Stages(stages, susceptibility=factor, layers=layers)
    target = next(iter(targets), None)
    if is_disease_file(name):
        _refuse_others(set(given), "a file of states, which holds the whole disease")
        written = read_natural_history(name)
        layers = {**(written.layers or {}), **layers}
        return ec.NaturalHistory(written.states, susceptibility=factor, layers=layers)
    disease = _model(net, name, given, layers, target=target, rescaled=rescaled)
    return dataclasses.replace(disease, susceptibility=factor, layers=layers)


def _fitted_for(net: Network | None, path: str) -> Disease:
    from epicavity.network.network import calendar_of
    from epicavity.runtime.lengths import length_text

    fitted = read_fit(path)
    own = fitted.drawn.study.net
    if net is None:
        return fitted.disease
    then, now = calendar_of(own), calendar_of(net)
    if then.known and now.known and then.width != now.width:
        raise ec.InputError(
            f"{path} was fitted in steps of {length_text(then.width)}, and this network has steps "
            f"of {length_text(now.width)}. Read it with the same --time-step."
        )
    if (own.timed, own.weighted) != (net.timed, net.weighted):
        warn(
            f"{path} was fitted on {own!r}, whose contacts count differently from those of this "
            "network, so its transmission may not hold here. Read both with the same flags."
        )
    return fitted.disease


def _factors(text: str) -> dict[str, float]:
    factors = {}
    for item in text.split(","):
        name, _, written = (part.strip() for part in item.rpartition("="))
        factor = value_of(written)
        if not name or isinstance(factor, str):
            raise ec.InputError(
                f"--layers takes a factor for each layer, as house=8,class=1, not {text!r}. The "
                "column that names the layers goes in --layer."
            )
        if name in factors:
            raise ec.InputError(f"--layers names {name!r} twice.")
        factors[name] = factor
    return factors


def without_outside(net: Network, flags: Illness) -> tuple[Illness, float | str]:
    """Unless the disease is named as SIS, --spontaneous is no parameter, but a circumstance."""
    from epicavity.inference.outbreak.observed import NO_OUTSIDE

    if flags.spontaneous is None or (flags.disease or "").lower() in ("sis", "continuous-sis"):
        return flags, NO_OUTSIDE
    return dataclasses.replace(flags, spontaneous=None), value_of(flags.spontaneous, net)


def _model(
    net: Network | None,
    name: str | None,
    given: dict[str, Any],
    layers: dict[str, float],
    *,
    target: str | None,
    rescaled: bool,
) -> Disease:
    from epicavity.disease import catalogue
    from epicavity.disease.presets import PRESETS

    if "transmissibility" in given:
        others = {*given, *filter(None, [target])}
        if name not in (None, "sir"):
            others.add("disease")
        _refuse_others(others - {"transmissibility"}, "--transmissibility")
        chance = value_of(given["transmissibility"], net)
        chance = (
            chance
            if isinstance(chance, str)
            else validate.probability("--transmissibility", chance)
        )
        return ec.SIR(transmission=chance, infectious_period=1)
    if target and not given and name is None:
        given = {"infectious_period": "1"}
    known = catalogue.MODELS
    name = _implied(given) if name is None else name.lower()
    preset = PRESETS.get(validate.choice("--disease", name, [*PRESETS, *known]))
    model, law = preset.model if preset else known[name], {}
    if "period" in model.__dataclass_fields__:
        law = {key: given.pop(key) for key in ("period_law", "period_shape") if key in given}
    values: dict[str, Any] = {
        key: (_span if key in _DURATIONS else value_of)(text, net) for key, text in given.items()
    }
    fields = dataclasses.fields(model)
    _refuse_others(set(values) - {field.name for field in fields}, f"the disease {name}")

    main = model.transmitting[0]
    if target or rescaled:
        if values.get("presymptomatic") and main not in values:
            raise ec.InputError(
                "--presymptomatic and --transmission are scaled alike, so give both, in the ratio "
                "that you want."
            )
        values.setdefault(main, ANY_TRANSMISSION)
    needed = [field.name for field in fields if field.default is dataclasses.MISSING]
    if preset:
        needed = [main]
    missing = [f"{flag(x)} (or --r0)" if x == main else flag(x) for x in needed if x not in values]
    if missing:
        raise ec.InputError(f"The disease {name} needs {' and '.join(missing)}.")
    if target and main in given and isinstance(values[main], float):
        if "presymptomatic" not in values:
            raise ec.InputError(f"{flag(target)} sets {flag(main)}, so give only one of them.")
        if values["presymptomatic"] == 0:
            warn(f"With --presymptomatic 0, {flag(target)} overrides --transmission.")
    if preset:
        values = preset.parameters(net, values | {"layers": layers})
    if law:
        values["period"] = _period(
            values["period"], law.get("period_law", "fixed"), law.get("period_shape")
        )
    return model(**values)


def _implied(given: dict[str, object]) -> str:
    if {"period", "period_law"} & set(given):
        return "continuous-sir"
    if "rate" in given:
        return "continuous-sis" if "spontaneous" in given else "continuous-sir"
    for parameter, name in (
        ("spontaneous", "sis"),
        ("latent", "sceir"),
        ("incubation", "seir"),
        ("presymptomatic", "seir"),
    ):
        if parameter in given:
            return name
    return "sir"


def _refuse_others(names: set[str], owner: str) -> None:
    if names:
        raise ec.InputError(f"{', '.join(map(flag, sorted(names)))} cannot be used with {owner}.")


def _stage(net: Network | None, text: str) -> tuple[str, float | str, Span]:
    parts = text.rsplit(":", 2)
    if len(parts) != 3:
        raise ec.InputError(f"--stage must be NAME:TRANSMISSION:DURATION, not {text!r}.")
    return parts[0], value_of(parts[1], net), _span(parts[2], net)


def _period(mean: Values | Law, law: str, shape: float | None) -> Values | Law:
    from epicavity.disease.periods import LAWS, law_with_mean

    law = validate.choice("--period-law", law.lower(), LAWS)
    if (shape is None) != (law in ("fixed", "exponential")):
        raise ec.InputError(
            f"A {law} period {'needs' if shape is None else 'has no'} --period-shape."
        )
    if law == "fixed":
        return mean
    if shape is not None:
        shape = validate.number("--period-shape", shape, 0.02, 20 if law == "lognormal" else 1e4)
    return law_with_mean(law, validate.positive("--period", mean), shape)
