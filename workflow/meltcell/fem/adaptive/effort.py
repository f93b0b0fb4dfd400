"""What the solves have taken so far, over all degrees and meshes."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from meltcell.fem.linear.system import Solved
from meltcell.fem.solution import Totals


@dataclass
class Effort:
    seconds: Counter[str] = field(default_factory=Counter)
    iterations: int = 0
    # Each nonlinear problem's latest results, with the steps and seconds of all degrees and meshes.
    totals: dict[str, Totals] = field(default_factory=dict)

    def count(self, name: str, found: Solved) -> None:
        self.iterations = max(self.iterations, found.iterations)
        if now := found.totals:
            then = self.totals.get(name, now._replace(steps=0, seconds=0.0))
            spent = {"steps": then.steps + now.steps, "seconds": then.seconds + now.seconds}
            self.totals[name] = now._replace(**spent)  # type: ignore[arg-type]

    @contextmanager
    def timing(self, task: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[task] += time.perf_counter() - started  # type: ignore[assignment]
