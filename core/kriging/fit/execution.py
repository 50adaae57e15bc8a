"""How the long steps of a fit are run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable, TypeVar

from ...base.parallel import Workers
from ...base.progress import Waiting, no_wait

Piece = TypeVar("Piece")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Execution:
    waiting: Waiting = no_wait  # called often, and raises to cancel the fit
    threads: int | None = None  # all cores by default

    def map(self, work: Callable[[Piece], Result], pieces: Sequence[Piece]) -> list[Result]:
        """The result of each piece of work, in their order."""
        self.waiting()
        if len(pieces) == 1:
            return [work(pieces[0])]
        with Workers(None, self.threads).running() as workers:
            return list(workers.map(lambda _, piece: work(piece), pieces, self.waiting))


ALL_CORES = Execution()
