"""The base of the typed records that stages pass to each other."""

from typing import Any


class Record:
    """A dataclass whose fields released programs may also read as `record["name"]`."""

    def __getitem__(self, name: str) -> Any:
        if name not in vars(self):
            raise KeyError(name)
        return getattr(self, name)
