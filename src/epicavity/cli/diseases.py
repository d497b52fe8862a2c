"""Flags to a disease."""

import dataclasses
import math
from typing import Any

import epicavity as ec
from epicavity.cli.options import Illness
from epicavity.runtime import checks
from epicavity.runtime.errors import warn

_MODELS = {
    "covid19": "SEIR",
    "sir": "SIR",
    "seir": "SEIR",
    "sceir": "SCEIR",
    "sis": "SIS",
    "continuous-sir": "ContinuousSIR",
    "continuous-sis": "ContinuousSIS",
}
_COVID19 = {"incubation": 5.0, "infectious_period": 8.0}  # Li & Saad
_LAWS = ("fixed", "exponential", "gamma", "weibull", "lognormal")
ANY_TRANSMISSION = 0.5  # a transmission for --r0 to scale


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def value_of(text: str, net: Any = None) -> float | str:
    """A number, or else the name of a column."""
    try:
        number = float(text)
    except ValueError:
        return text
    if net is not None and text in net.attributes:
        warn(f"{text} is taken as a number. To use the column of that name, rename it.")
    return number


def disease_of(net: Any, flags: Illness, *, rescaled: bool = False) -> Any:
    """The disease, or `None` if no flag speaks of one. If `rescaled`, it needs no transmission."""
    disease = uncalibrated(net, flags, rescaled=rescaled)
    if flags.r0 is not None and net is None:
        raise ec.InputError("--r0 needs a network. With a histogram, give the transmission.")
    return disease if flags.r0 is None else ec.calibrate(net, disease, r0=flags.r0)


def uncalibrated(net: Any, flags: Illness, *, rescaled: bool = False) -> Any:
    """`disease_of`, before --r0 sets the level of transmission."""
    given = {name: value for name, value in dataclasses.asdict(flags).items() if value is not None}
    if not given:
        return None
    r0, name = given.pop("r0", None), given.pop("disease", None)
    if "stage" in given:
        _refuse_others({*given, *["disease"] * bool(name)} - {"stage"}, "--stage")
        return ec.Stages([_stage(net, text) for text in given["stage"]])
    return _model(net, name, given, calibrated=r0 is not None, rescaled=rescaled)


def _model(
    net: Any, name: str | None, given: dict[str, Any], *, calibrated: bool, rescaled: bool
) -> Any:
    if "transmissibility" in given:
        others = {*given, *["disease"] * (name not in (None, "sir")), *["r0"] * calibrated}
        _refuse_others(others - {"transmissibility"}, "--transmissibility")
        chance = value_of(given["transmissibility"], net)
        chance = (
            chance if isinstance(chance, str) else checks.probability("--transmissibility", chance)
        )
        return ec.SIR(transmission=chance, infectious_period=1)
    if calibrated and not given and name is None:
        given = {"infectious_period": "1"}
    name = _implied(given) if name is None else checks.choice("--disease", name.lower(), _MODELS)
    model, law = getattr(ec, _MODELS[name]), {}
    if name == "continuous-sir":
        law = {key: given.pop(key) for key in ("period_law", "period_shape") if key in given}
    values: dict[str, Any] = {key: value_of(text, net) for key, text in given.items()}
    fields = dataclasses.fields(model)
    _refuse_others(set(values) - {field.name for field in fields}, f"the disease {name}")

    main = "rate" if name.startswith("continuous") else "transmission"
    if calibrated or rescaled:
        if values.get("presymptomatic") and main not in values:
            raise ec.InputError(
                "--presymptomatic and --transmission are scaled alike, so give both, in the ratio "
                "that you want."
            )
        values.setdefault(main, ANY_TRANSMISSION)
    if name == "covid19":
        values = _COVID19 | values
    needed = [field.name for field in fields if field.default is dataclasses.MISSING]
    if missing := [
        flag(each) + " (or --r0)" * (each == main) for each in needed if each not in values
    ]:
        raise ec.InputError(f"The disease {name} needs {' and '.join(missing)}.")
    if calibrated and main in given and isinstance(values[main], float):
        if "presymptomatic" not in values:
            raise ec.InputError(f"--r0 sets {flag(main)}, so give only one of them.")
        if values["presymptomatic"] == 0:
            warn("With --presymptomatic 0, --r0 overrides --transmission.")
    if name == "covid19" and "presymptomatic" not in values:
        values["presymptomatic"] = _half(net, values[main])
    if law:
        values["period"] = _period(
            values["period"], law.get("period_law", "fixed"), law.get("period_shape")
        )
    return model(**values)


def _implied(given: dict[str, Any]) -> str:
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


def _half(net: Any, transmission: float | str) -> Any:
    from epicavity.network.values import scaled_values

    return scaled_values(net, transmission, 0.5, 1)


def _stage(net: Any, text: str) -> tuple[str, float | str, float | str]:
    parts = text.rsplit(":", 2)
    if len(parts) != 3:
        raise ec.InputError(f"--stage must be NAME:TRANSMISSION:DURATION, not {text!r}.")
    return parts[0], value_of(parts[1], net), value_of(parts[2], net)


def _period(mean: Any, law: str, shape: float | None) -> Any:
    from scipy import special, stats

    law = checks.choice("--period-law", law.lower(), _LAWS)
    if (shape is None) != (law in _LAWS[:2]):
        raise ec.InputError(
            f"A {law} period {'needs' if shape is None else 'has no'} --period-shape."
        )
    if law == "fixed":
        return mean
    mean = checks.positive("--period", mean)
    if shape is None:
        return stats.expon(scale=mean)
    shape = checks.number("--period-shape", shape, 0.02, 20 if law == "lognormal" else 1e4)
    if law == "gamma":
        return stats.gamma(shape, scale=mean / shape)
    if law == "weibull":
        return stats.weibull_min(shape, scale=mean / float(special.gamma(1 + 1 / shape)))
    return stats.lognorm(shape, scale=mean * math.exp(-(shape**2) / 2))
