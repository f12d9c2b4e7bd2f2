"""Running one straight calculation in rounds, on many workers.

The calculation writes the outcome of each costly step in a journal, and is broken off where work
can be shared. When the parts are done it starts again, and finds those steps already taken.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from solvers.core.bundles import pack, unpack
from solvers.core.dataset import Array
from solvers.core.progress import Progress, ProgressCallback
from solvers.core.stages import Bundle, Plan

Task = TypeVar("Task")
Part = TypeVar("Part")
Record = TypeVar("Record")

# Raised whenever a step or a part changes, so that another release's is never used.
REVISION = 8


@dataclass(frozen=True)
class Work(Generic[Task, Part]):
    """A function of two records: what all parts share, and one part."""

    label: str
    task: type[Task]
    part: type[Part]
    solve: Callable[[Task, Part, Callable[[float], None]], Bundle]

    def plan(self, task: Task, part_of: Callable[[int], Part], count: int, kept: Bundle) -> Plan:
        shared = pack(work=self._mark, task=task)
        return Plan(shared, _Parts(part_of, count), kept, self.label)

    def made(self, shared: Bundle) -> bool:
        """Whether that belongs to a plan of this work."""
        return np.array_equal(shared.get("work", ()), self._mark)

    def run_part(self, shared: Bundle, part: Bundle, progress: ProgressCallback) -> Bundle:
        task, own = unpack(self.task, "task", shared), unpack(self.part, "part", part)
        return self.solve(task, own, lambda done: progress(Progress(self.label, done)))

    def solved(
        self, task: Task, part_of: Callable[[int], Part], count: int, progress: ProgressCallback
    ) -> Iterable[Bundle]:
        """All parts, here, one after the other."""

        def report(number: int, done: float) -> None:
            progress(Progress(self.label, (number + done) / count))

        for number in range(count):
            yield self.solve(task, part_of(number), partial(report, number))

    @property
    def _mark(self) -> Array:
        return np.frombuffer(f"{self.label} {REVISION}".encode(), np.uint8)


class _Parts(Sequence[Bundle]):
    """Each is cut when it is asked for, so that the first can be solved meanwhile."""

    def __init__(self, part_of: Callable[[int], object], count: int) -> None:
        self._part_of, self._numbers = part_of, range(count)

    def __len__(self) -> int:
        return len(self._numbers)

    def __iter__(self) -> Iterator[Bundle]:
        # The inherited one would take an IndexError within a part for the end.
        return (self[number] for number in self._numbers)

    def __getitem__(self, which: Any) -> Any:
        if isinstance(which, slice):
            return [self[number] for number in self._numbers[which]]
        return pack(part=self._part_of(self._numbers[which]))

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class RoundNeeded(Exception):
    def __init__(self, plan: Plan) -> None:
        self.plan = plan


class Journal:
    """The steps of one run.

    Args:
        entries, outputs: The `kept` of the last round's plan, and what its parts gave.
        earlier: The entries of another run on the same data, which may spare some steps.
        shares: Whether there are workers to break off for.
    """

    def __init__(
        self,
        progress: ProgressCallback,
        *,
        entries: Bundle | None = None,
        outputs: Sequence[Bundle] = (),
        earlier: Bundle | None = None,
        shares: bool = False,
    ) -> None:
        self.progress, self.entries = progress, dict(entries or {})
        self._outputs, self._earlier, self._shares = outputs, earlier or {}, shares

    def step(
        self,
        name: str,
        kind: type[Record],
        take: Callable[[], Record],
        holds: Callable[[Record], bool] = lambda _: True,
    ) -> Record:
        """The step's outcome. An earlier run's serves if it `holds` for this one.

        Steps within it have names that go on from its own after a dot, and are then forgotten.
        """
        if name in self.entries:
            return unpack(kind, name, self.entries)
        if not (name in self._earlier and holds(record := unpack(kind, name, self._earlier))):
            record = take()
        self.entries = {k: v for k, v in self.entries.items() if not k.startswith(f"{name}.")}
        self.entries |= {name: np.asarray(True), **pack(**{name: record})}
        return record

    def share(
        self,
        work: Work[Task, Part],
        task: Task,
        part_of: Callable[[int], Part],
        count: int,
        *,
        large: bool,
    ) -> Iterable[Bundle]:
        """The outputs of the parts. What is made of them must be written before the next round."""
        if not (self._shares and large):
            return work.solved(task, part_of, count, self.progress)
        if outputs := self._outputs:
            self._outputs = ()
            return outputs
        raise RoundNeeded(work.plan(task, part_of, count, self.entries))
