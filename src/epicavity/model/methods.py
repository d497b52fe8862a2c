"""Which method takes which disease. The refusals and the manual's table both come from here."""

import enum
from typing import NamedTuple

from epicavity.runtime.errors import InputError


class Kind(enum.Enum):
    """What the methods tell diseases apart by."""

    CHAIN = "a chain of stages"
    BRANCHING = "a disease that branches, relapses or goes on after recovery"
    WANING = "a disease whose immunity wanes"
    SIS = "SIS"
    CONTINUOUS_SIR = "ContinuousSIR"
    CONTINUOUS_SIS = "ContinuousSIS"


CONTINUOUS = frozenset({Kind.CONTINUOUS_SIR, Kind.CONTINUOUS_SIS})
RECURRENT = frozenset({Kind.WANING, Kind.SIS, Kind.CONTINUOUS_SIS})
_ALL = frozenset(Kind)
_DISCRETE, _ONCE = _ALL - CONTINUOUS, _ALL - RECURRENT
_SIS = RECURRENT - {Kind.WANING}
_ONCE_IN_STEPS = _ONCE & _DISCRETE


class Method(NamedTuple):
    """Diseases in continuous time take no log in any method."""

    names: tuple[str, ...]
    needs: str
    static: frozenset[Kind]
    timed: frozenset[Kind]


_CAUGHT_ONCE = "a disease that people catch once, such as SIR or SEIR"
_IN_STEPS = "a disease in discrete time"
_NO_WANING = "a disease that people catch once, or SIS"

METHODS = (
    Method(("simulate", "secondary_cases"), "", _ALL, _DISCRETE),
    Method(
        ("forecast", "schedule", "measures", "compare_measures", "tree"),
        _IN_STEPS,
        _DISCRETE,
        _DISCRETE,
    ),
    Method(
        ("threshold", "r0", "doubling_time"), _NO_WANING, _ONCE | _SIS, _DISCRETE - {Kind.WANING}
    ),
    Method(("final_size", "risk", "simulate_risk", "tracing"), _CAUGHT_ONCE, _ONCE, _ONCE_IN_STEPS),
    Method(("endemic",), "a disease that people catch again, as in SIS", _SIS, frozenset()),
    Method(("immunize", "reduce_contacts", "report"), _NO_WANING, _ONCE | _SIS, _ONCE_IN_STEPS),
    Method(("infer", "fit"), _IN_STEPS, _DISCRETE, _DISCRETE),
    Method(
        ("message-passing",),
        "a disease that people catch once (sampling takes any)",
        _ONCE_IN_STEPS,
        _ONCE_IN_STEPS,
    ),
)
_BY_NAME = {name: method for method in METHODS for name in method.names}

_INSTEAD = {
    Kind.WANING: (
        "With waning, use simulate, compare_measures or forecast; infer and fit by sampling; and "
        "calibrate by secondary_cases. For the first wave alone, make the state of immunity "
        "final."
    ),
    Kind.SIS: "For SIS, see endemic.",
    Kind.CONTINUOUS_SIS: "Use simulate for the curve, and endemic for the end.",
    Kind.CONTINUOUS_SIR: "Use simulate for the curve, and final_size for the end.",
    Kind.CHAIN: "For this one, see final_size.",
    Kind.BRANCHING: "",
}


def takes(name: str, kind: Kind, *, timed: bool) -> bool:
    return kind in (_BY_NAME[name].timed if timed else _BY_NAME[name].static)


def require(name: str, kind: Kind, *, timed: bool) -> None:
    """Refuse the method `name` for a disease of that kind, with the reason."""
    method = _BY_NAME[name]
    if kind not in method.static:
        raise InputError(f"{name} needs {method.needs}, not {kind.value}. {_INSTEAD[kind]}".strip())
    if timed and kind not in method.timed:
        raise InputError(
            f"For {kind.value}, {name} cannot use the order of contacts. Give it net.flattened(), "
            "the static network of mean weights per step, or read the log without --time-step."
        )
