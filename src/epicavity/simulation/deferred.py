"""Fields of a result that are worked out when they are first read."""

import functools
from typing import Any


class Deferred:
    """A dataclass's field that may be given a `functools.partial` in place of its value."""

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __get__(self, found: object, _: type) -> Any:
        if found is None:
            raise AttributeError(self._name)  # so the field has no default
        fields = vars(found)
        if isinstance(value := fields[self._name], functools.partial):
            fields[self._name] = value = value()
        return value

    def __set__(self, found: object, value: Any) -> None:
        vars(found)[self._name] = value


def deferred() -> Any:
    return Deferred()
