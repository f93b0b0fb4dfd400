"""A time limit on meshing, which knows where the mesher is and what is likely to hold it up."""

import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from meltcell.meshing.mesh import MeshError
from meltcell.support.arrays import Floats
from meltcell.support.job import ERROR_PREFIX

Size = Callable[[float, float, float, float], float]


def coordinates(point: Iterable[float]) -> str:
    return "(" + ", ".join(f"{x:.4f}" for x in point) + ")"


class Deadline:
    def __init__(self, minutes: float = math.inf) -> None:
        self.minutes, self._end = minutes, time.monotonic() + 60 * minutes
        self._subject, self._doing, self._fault = "the cell", "starting", ""
        self._finest: tuple[Iterable[float], float] | None = None

    def building(self, subject: str) -> None:
        self._subject, self._fault, self._finest = subject, "", None
        self._doing = (
            "building it, before any element was made. Likely cause: very many faces, or faces "
            "that nearly coincide"
        )

    def filling(self, finest: tuple[Floats, float] | None, largest: float) -> None:
        self._finest = finest
        self._doing = (
            f"filling it with elements {largest:.2g} wide. Likely cause: a small mesh_size"
        )
        self.check()

    def retrying(self, fault: str) -> None:
        self._fault = fault

    def watching(self, size_at: Size) -> Callable[[int, int, float, float, float, float], float]:
        """A size callback for gmsh. It cannot raise, so past the limit it asks for no more work."""

        def callback(dim: int, tag: int, x: float, y: float, z: float, size: float) -> float:
            if time.monotonic() > self._end:
                return 1e3
            size = size_at(x, y, z, size)
            if self._finest is None or size < self._finest[1]:
                self._finest = (x, y, z), size
            return size

        return callback

    def check(self) -> None:
        if time.monotonic() > self._end:
            raise MeshError(self.explanation())

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """End this process at the limit, even inside a call to the CAD kernel."""

        def stop() -> None:
            print(ERROR_PREFIX + self.explanation(), file=sys.stderr, flush=True)
            os._exit(1)

        timer = threading.Timer(min(self._end - time.monotonic(), threading.TIMEOUT_MAX / 2), stop)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

    def explanation(self) -> str:
        doing = self._doing
        if self._fault:
            doing = (
                f"trying again, because {self._fault}. Likely cause: a very thin film, or walls "
                "that touch along a line"
            )
        elif self._finest:
            point, size = self._finest
            doing = (
                f"making elements {size:.2g} wide near {coordinates(point)}. Likely cause: a tight "
                "curve, a tiny face or a thin film there"
            )
        return (
            f"meshing {self._subject} passed its time limit of {self.minutes:g} min while {doing}. "
            "Places and widths are in cell edges. Simplify the shape, or raise jobs.mesh_minutes"
        )
