"""Flags to a disease."""

import dataclasses
import math
from typing import Any

import epicavity as ec
from epicavity.cli.options import Illness
from epicavity.runtime import checks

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
_ANY = 0.5  # a transmission for --r0 to scale


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def value_of(text: str) -> float | str:
    """A number, or else the name of a column."""
    try:
        return float(text)
    except ValueError:
        return text


def disease_of(net: Any, flags: Illness, swept: tuple[str, ...] = ()) -> Any:
    """The disease, or `None` if no flag speaks of one. `swept` parameters need no flag."""
    given = {name: value for name, value in dataclasses.asdict(flags).items() if value is not None}
    if not given and not swept:
        return None
    r0, name = given.pop("r0", None), given.pop("disease", None)
    for parameter in swept:
        if parameter != "r0":
            given.setdefault(
                parameter,
                "2"
                if parameter in ("incubation", "latent", "infectious_period", "period")
                else str(_ANY),
            )
    if "stage" in given:
        _refuse_others({*given, *["disease"] * bool(name)} - {"stage"}, "--stage")
        disease = ec.Stages([_stage(text) for text in given["stage"]])
    else:
        disease = _model(net, name, given, calibrated=r0 is not None or "r0" in swept)
    if r0 is not None and net is None:
        raise ec.InputError("--r0 needs a network. With a histogram, give the transmission.")
    return disease if r0 is None else ec.calibrate(net, disease, r0=r0)


def _model(net: Any, name: str | None, given: dict[str, Any], *, calibrated: bool) -> Any:
    if "transmissibility" in given:
        others = {*given, *["disease"] * (name not in (None, "sir")), *["r0"] * calibrated}
        _refuse_others(others - {"transmissibility"}, "--transmissibility")
        chance = value_of(given["transmissibility"])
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
    values: dict[str, Any] = {key: value_of(text) for key, text in given.items()}
    fields = dataclasses.fields(model)
    _refuse_others(set(values) - {field.name for field in fields}, f"the disease {name}")

    main = "rate" if name.startswith("continuous") else "transmission"
    if calibrated:
        if "presymptomatic" in values and main not in values and values["presymptomatic"] != 0:
            raise ec.InputError(
                "--r0 scales --presymptomatic and --transmission alike, so give both, in the "
                "ratio that you want."
            )
        if isinstance(values.get(main), float) and "presymptomatic" not in values:
            raise ec.InputError(f"--r0 sets {flag(main)}, so give only one of them.")
        values.setdefault(main, _ANY)
    if name == "covid19":
        values = _COVID19 | values
    needed = [field.name for field in fields if field.default is dataclasses.MISSING]
    if missing := [
        flag(each) + " (or --r0)" * (each == main) for each in needed if each not in values
    ]:
        raise ec.InputError(f"The disease {name} needs {' and '.join(missing)}.")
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


def _stage(text: str) -> tuple[str, float | str, float | str]:
    parts = text.rsplit(":", 2)
    if len(parts) != 3:
        raise ec.InputError(f"--stage must be NAME:TRANSMISSION:DURATION, not {text!r}.")
    return parts[0], value_of(parts[1]), value_of(parts[2])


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
