"""How long a stage lasts: in steps or in real time, and with how much spread."""

import math
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple, TypeAlias

import numpy as np

from epicavity.disease.units import Days
from epicavity.network.network import Network, calendar_of
from epicavity.network.time.calendar import Length, seconds_of
from epicavity.network.values import Values, frozen_values, node_values
from epicavity.runtime import validate
from epicavity.runtime.arrays import Compact
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.lengths import DAY, length_text


@dataclass(frozen=True, repr=False)
class Duration:
    """The duration of a stage, where it is less spread out than a geometric one.

    The stage becomes a chain of k equal parts, and is reported as one. With a mean of m steps its
    variance is m (m / k - 1), and k is the whole number that comes closest to `sd`.

    Parameters
    ----------
    mean, sd
        Each is a number of steps, a timedelta, or a length of time such as "10d". Without `sd`
        the duration is geometric, as a plain number is.

    Examples
    --------
    >>> import epicavity as ec
    >>> ec.SEIR(transmission=0.1, incubation=ec.Duration("10d", sd="2d"), infectious_period=8)
    SEIR(transmission=0.1, infectious_period=8.0, incubation=Duration('10d', sd='2d'),
         presymptomatic=0.0)
    """

    mean: Length
    sd: Length | None = None

    def __post_init__(self) -> None:
        mean = _size("The mean of a Duration", self.mean)
        if mean == 0:
            raise InputError("The mean of a Duration must be above 0.")
        if self.sd is not None:
            sd = _size("The sd of a Duration", self.sd)
            if is_real(self.sd) == is_real(self.mean):
                _check_spread(repr(self), mean, sd)

    def __repr__(self) -> str:
        spread = "" if self.sd is None else f", sd={self.sd!r}"
        return f"Duration({self.mean!r}{spread})"

    def __str__(self) -> str:
        mean, sd = (x if x is None else _text(x) for x in (self.mean, self.sd))
        return f"{mean}" if sd is None else f"{mean} (sd {sd})"


#: What a disease takes as a duration.
Span: TypeAlias = Values | timedelta | Duration


class Stay(NamedTuple):
    """A stage is `parts` geometric stays, one after another."""

    exits: Compact  # by node: the chance per step of leaving a part
    parts: int


def is_real(value: object) -> bool:
    """Whether it is a duration in real time, not in steps."""
    if isinstance(value, Duration):
        return is_real(value.mean)
    return isinstance(value, Days) or seconds_of(value) is not None


def frozen_span(name: str, value: Span) -> Span:
    """A private copy, checked as far as is possible without a network."""
    if isinstance(value, timedelta | np.timedelta64):
        if not _size(name, value):
            raise InputError(f"{name} must be above 0.")
        return value if isinstance(value, timedelta) else timedelta(seconds=_size(name, value))
    return value if isinstance(value, Duration | Days) else frozen_values(name, value, 1)


def stay_of(net: Network, name: str, value: Span) -> Stay:
    if isinstance(value, str) and is_real(value) and value not in net.attributes:
        value = Duration(value)
    elif isinstance(value, Days | timedelta):
        value = _as_duration(value)
    if not isinstance(value, Duration):
        return Stay(1 / node_values(net, name, value, low=1), 1)
    mean = _steps(net, name, value.mean)
    if mean < 1:
        raise InputError(
            f"The {name} is {value}, but must be at least one step, which is "
            f"{length_text(calendar_of(net).width)} here. Give a shorter --time-step."
        )
    if value.sd is None:
        return Stay(np.array([1 / mean]), 1)
    sd = _steps(net, name, value.sd)
    _check_spread(f"The {name}", mean, sd)
    parts = parts_for(mean, sd)
    if abs((reached := spread(mean, parts)) - sd) > max(
        0.2 * sd, min(1, DAY / calendar_of(net).width)
    ):
        warn(f"The {name} has an sd of {reached:.3g} steps, the nearest possible to {sd:.3g}.")
    return Stay(np.array([parts / mean]), parts)


def mean_and_sd(
    net: Network, name: str, value: Days | timedelta | Duration
) -> tuple[float, float | None]:
    """In steps."""
    value = value if isinstance(value, Duration) else _as_duration(value)
    return _steps(net, name, value.mean), None if value.sd is None else _steps(net, name, value.sd)


def sd_reached(net: Network, value: Duration) -> str:
    """In words, if it is off by more than a tenth."""
    if value.sd is None:
        return ""
    mean, sd = (_steps(net, "duration", each) for each in (value.mean, value.sd))
    if mean < 1 or abs((reached := spread(mean, parts_for(mean, sd))) - sd) <= 0.1 * sd:
        return ""
    real = timedelta(seconds=reached * calendar_of(net).width)
    return f"{real / timedelta(1):.2g} d" if is_real(value.sd) else f"{reached:.2g} steps"


def parts_for(mean: float, sd: float) -> int:
    ideal = mean**2 / (mean + sd**2)
    near = {min(max(x, 1), int(mean)) for x in (math.floor(ideal), math.ceil(ideal))}
    return min(sorted(near), key=lambda parts: abs(spread(mean, parts) - sd))


def spread(mean: float, parts: int) -> float:
    return math.sqrt(max(mean * (mean / parts - 1), 0))


def span_of_text(text: str) -> Duration | None:
    """As on the command line: "8d", or "10d,sd=2d". `None` for a plain number or a column."""
    mean, comma, sd = text.replace(" ", "").partition(",sd=")
    if not comma:
        return Duration(text) if is_real(text) else None
    try:
        return Duration(*(x if is_real(x) else float(x) for x in (mean, sd)))
    except InputError:
        raise
    except ValueError:
        raise InputError(f"A duration must be such as 8, 8d or 10d,sd=2d, not {text!r}.") from None


def _as_duration(value: Days | timedelta) -> Duration:
    return Duration(timedelta(days=value) if isinstance(value, Days) else value)


def _size(name: str, length: object) -> float:
    """In seconds or in steps."""
    seconds = seconds_of(length)
    if seconds is None and isinstance(length, str):
        raise InputError(f"{name} must be a number of steps or such as '8d', not {length!r}.")
    return validate.number(name, length if seconds is None else seconds)


def _check_spread(name: str, mean: float, sd: float) -> None:
    if sd > mean:
        raise InputError(
            f"{name} has an sd above its mean, which is more spread than a chain of stages can "
            "have. Leave out sd for the most, or use ContinuousSIR with any distribution."
        )


def _steps(net: Network, name: str, length: Length) -> float:
    seconds = seconds_of(length)
    if seconds is None:
        return validate.number(name, length)
    return calendar_of(net).steps_in(f"The {name}", seconds)


def _text(length: Length) -> str:
    seconds = seconds_of(length)
    if seconds is None:
        return f"{length:.4g} steps"
    return f"{seconds / DAY:.4g} d" if seconds >= DAY / 2 else length_text(seconds)
