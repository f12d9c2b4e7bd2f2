"""What passes between the stages of a run."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from solvers.core.dataset import Array

# Plain arrays, which can be stored without pickling.
Bundle = Mapping[str, Array]
# Begins the names of those arrays of a result's model that hold for its own target only.
FOR_TARGET = "target"


def reusable(model: Bundle) -> Bundle:
    """What a run to another target can use."""
    return {name: model[name] for name in model if not name.startswith(f"{FOR_TARGET}_")}


class Deferred(Bundle):
    """A bundle that is made when it is first read."""

    def __init__(self, make: Callable[[], Bundle]) -> None:
        self._make = make

    @cached_property
    def _arrays(self) -> Bundle:
        return self._make()

    def __getitem__(self, name: str) -> Array:
        return self._arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __or__(self, other: Bundle) -> Bundle:
        return {**self, **other}

    def __ror__(self, other: Bundle) -> Bundle:
        return {**other, **self}

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


@dataclass(frozen=True)
class Advice:
    """A sentence to show before a run starts."""

    text: str
    warning: bool = False


@dataclass(frozen=True)
class Plan:
    """One round of a run, cut into parts, each of which needs only `shared` and its own bundle.

    `kept` is for the merge alone, so that no part has to load it. `label` names the round to
    the user, as in "Fitting the regions". `parts` may make each only when it is asked for; the
    first are then solved while the others are made. `kept` is read after the last.
    """

    shared: Bundle
    parts: Sequence[Bundle]
    kept: Bundle = field(default_factory=dict)
    label: str = ""
