"""Build something once for a whole pytest run, however many xdist workers ask for it."""

import fcntl
import os
import pickle
import shutil


def built_once(tmp_path_factory, name, build):
    """The result of `build(folder)`, which fills an empty folder that tests must then only read.

    The first worker to ask builds it while the others wait. The result must survive pickling.
    """
    common = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:  # each worker has a subfolder of the run's own
        common = common.parent
    folder, result = common / name, common / f"{name}.pickle"
    with open(common / f"{name}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not result.exists():
            shutil.rmtree(folder, ignore_errors=True)  # what a failed attempt has left
            folder.mkdir()
            result.write_bytes(pickle.dumps(build(folder)))
        return pickle.loads(result.read_bytes())
