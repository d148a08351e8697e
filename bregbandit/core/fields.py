"""Dataclass fields that accept more than they keep, or that are made only when they are read."""

from typing import Any, Protocol, TypeVar

Given = TypeVar("Given", contravariant=True)
Kept = TypeVar("Kept", covariant=True)


class Resolved(Protocol[Given, Kept]):
    """Only type checkers see this: `__post_init__` does the resolving."""

    def __get__(self, instance: object, owner: object) -> Kept: ...

    def __set__(self, instance: object, value: Given) -> None: ...


NOT_GIVEN: Any = None


class OnDemand:
    """An attribute that, while the instance lacks it, is made by one of the instance's methods."""

    def __init__(self, method: str):
        self._method = method

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            return NOT_GIVEN
        return vars(instance).setdefault(self._name, getattr(instance, self._method)())
