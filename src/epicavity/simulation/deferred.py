"""Fields of a result that are worked out when they are first read.

A few tables take longer to make than a small outbreak takes to simulate, and most go unread.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

Class = TypeVar("Class")


def later(function: Callable[..., Any], *arguments: object) -> Any:
    """The value of a deferred field. It can be pickled if `function` is a module's own."""
    return functools.partial(function, *arguments)


def defers(*names: str) -> Callable[[type[Class]], type[Class]]:
    """Let those fields of a dataclass be given by `later`."""

    def decorate(cls: type[Class]) -> type[Class]:
        for name in names:
            setattr(cls, name, _Deferred(name))
        return cls

    return decorate


class _Deferred:
    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, found: object, _: type) -> Any:
        if found is None:
            return self
        fields = vars(found)
        if isinstance(value := fields[self._name], functools.partial):
            fields[self._name] = value = value()
        return value

    def __set__(self, found: object, value: Any) -> None:
        vars(found)[self._name] = value
