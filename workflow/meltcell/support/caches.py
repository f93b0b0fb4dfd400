"""Where caches go, even if the home folder is read-only."""

import os
import stat
import tempfile
from pathlib import Path


def user_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))


def is_writable(folder: Path) -> bool:
    """Makes the folder if it can. Only trying tells, on a file system that is mounted read-only."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


def private_cache() -> Path:
    """A folder in the temporary directory that no other user can have put code into."""
    folder = Path(tempfile.gettempdir(), f"meltcell-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.getuid() or status.st_mode & 0o022:
        raise OSError(
            f"{folder} is not yours alone; set MELTCELL_CACHE to a folder you can write to"
        )
    return folder
