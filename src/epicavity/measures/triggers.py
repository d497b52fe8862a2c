"""When a measure begins and ends."""

from dataclasses import dataclass
from typing import TypeAlias

from epicavity.network.time.calendar import Length, Moment, seconds_of
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError

DETECTED = "detected"


@dataclass(frozen=True)
class When:
    """The first step at which `count` people have been detected, as a measure's `start` or `end`.

    That step's own detections count, and the measure acts before its contacts.

    Parameters
    ----------
    of
        The name of a state, to count the entries into it in place of detections.
    within
        Count only the last so many steps, this one among them. A `Closure` with a `duration` is
        then set off again whenever the count is reached after it has ended.

    Examples
    --------
    >>> import epicavity as ec
    >>> ec.When(5, within="7d")
    When(count=5, of='detected', within='7d')
    """

    count: int
    of: str = DETECTED
    within: Length | None = None

    def __post_init__(self) -> None:
        validate.count("count of When", self.count, 1)
        if not isinstance(self.of, str):
            raise InputError(
                f"of of When must be 'detected' or a state's name, not {validate.shown(self.of)}."
            )
        if self.within is not None and seconds_of(self.within) is None:
            validate.count("within of When (unless it is a time such as '7d')", self.within, 1)


#: A step of the run, a length of time since its start, a date, or a `When`.
Time: TypeAlias = Moment | When
