"""A view of a plan that works out only the entries that are read, which are few."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, TypeVar

Value = TypeVar("Value")


class Lazy(Mapping[str, Value]):
    def __init__(self, names: Collection[str], value_of: Callable[[str], Value]) -> None:
        """`value_of` raises KeyError for any other name."""
        self._names, self._value_of = names, value_of

    def __getitem__(self, name: str) -> Value:
        return self._value_of(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return repr(dict(self))

    def __reduce__(self) -> tuple[Any, ...]:
        """Copied or pickled, it is a plain dictionary."""
        return dict, (dict(self),)
