"""Digests of users' files, from which their cells' keys are made.

A scan's digest is that of the crop's voxels, so a scan that is only touched or copied reruns
nothing. It is remembered beside the results until the scan's files change. A dry run reads a crop
only where earlier results may still hold, so that it finds the same cells stale as a run does.
"""

import json
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path

from meltcell.campaign.inputs.errors import InputError
from meltcell.campaign.jobs.tasks import key_of
from meltcell.geometry.family import Geometry, GeometryError
from meltcell.geometry.image import ScannedImage
from meltcell.support.job import atomic, file_digest


class Digests:
    """`memory` is the file that remembers the digests of scans."""

    def __init__(self, memory: Path, is_dry_run: bool) -> None:
        self._memory, self._is_dry_run = memory, is_dry_run
        self._of_file, self._has_news = cache(file_digest), False

    def of(self, geometry: Geometry, folder: Path, file: str) -> str:
        """The digest of one of a cell's files. `folder` is where the cell's results go."""
        if not isinstance(geometry, ScannedImage):
            return self._of_file(file)
        crop = key_of(
            repr((file, geometry["crop_origin"], geometry["crop_size"], geometry.reading))
        )
        stamp = key_of(geometry.scan.stamp)
        if self._known.get(crop, [""])[0] != stamp:
            if self._is_dry_run and not folder.exists():
                return f"unread {stamp}"
            try:
                self._known[crop], self._has_news = [stamp, geometry.crop()[1]], True
            except GeometryError as error:
                raise InputError(str(error)) from None
        return self._known[crop][1]

    def remember(self) -> None:
        if self._has_news and not self._is_dry_run:
            with suppress(OSError), atomic(self._memory) as path:
                path.write_text(json.dumps(self._known))

    @cached_property
    def _known(self) -> dict[str, list[str]]:
        """For each crop, its files' stamp and its digest."""
        with suppress(OSError, ValueError, TypeError, AttributeError):
            known = json.loads(self._memory.read_text())
            return {crop: [stamp, digest] for crop, (stamp, digest) in known.items()}
        return {}
