"""A real SLURM of two nodes, in namespaces of its own: it sees loopback only, and ends with them.

It is found through SLURM_CONF alone, as on clusters that keep it in an environment module.
"""

import os
import shutil
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"
PROGRAMS = ("slurmctld", "slurmd", "sbatch", "munged", "ip", "unshare", "nsenter")
NAMESPACES = ["--net", "--mount", "--pid"]

CONFIGURATION = """\
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
StateSaveLocation=/run/state
SlurmdSpoolDir=/run/spool/%n
SlurmdPidFile=/run/%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
MinJobAge=3600
EnforcePartLimits=ALL
ReturnToService=2
NodeName=DEFAULT CPUs=2 RealMemory=16000
NodeName=one NodeHostname=localhost NodeAddr=127.0.0.1 Port=17001
NodeName=two NodeHostname=localhost NodeAddr=127.0.0.1 Port=17002
PartitionName=unused Nodes=ALL Default=YES State=DOWN
PartitionName=melt Nodes=ALL MaxTime=720
PartitionName=spread Nodes=ALL MaxTime=720 MaxCPUsPerNode=1
PartitionName=short Nodes=ALL MaxTime=15
"""

# Name look-up ignores 127.0.0.1.
START = """\
set -e
ip link set lo up
ip address add 127.0.0.2/8 dev lo
mount -t tmpfs none /etc/slurm
export SLURM_CONF="$1/slurm.conf"
mount -t tmpfs -o mode=755 none /run
mkdir /run/munge /run/state /run/spool /run/spool/one /run/spool/two
head -c 64 /dev/urandom >/run/munge/key
chmod 400 /run/munge/key
munged --force --key-file /run/munge/key --log-file /run/munge/log --seed-file /run/munge/seed
touch "$1/isolated"
slurmctld -D &
slurmd -D -N one &
slurmd -D -N two &
wait
"""


def obstacle():
    """Why no cluster can start here, or None."""
    if missing := [name for name in PROGRAMS if not shutil.which(name, path=PATH)]:
        return f"{', '.join(missing)} not installed; .ci/run installs SLURM"
    if os.geteuid() != 0:
        return "the test cluster needs root"
    if subprocess.run(["unshare", *NAMESPACES, "--fork", "true"], capture_output=True).returncode:
        return "this machine does not allow new namespaces"
    return None


@contextmanager
def running(folder):
    """Yields the words that put a command inside the cluster."""
    (folder / "slurm.conf").write_text(CONFIGURATION)
    unshare = ["unshare", *NAMESPACES, "--fork", "--kill-child", "--mount-proc"]
    with open(folder / "daemons.log", "w") as log:
        command = [*unshare, "bash", "-c", START, "start", folder]
        daemons = subprocess.Popen(command, stdout=log, stderr=log, env={"PATH": PATH})
    try:
        yield _wait_until_idle(daemons, folder)
    finally:
        daemons.kill()
        daemons.wait()


def _wait_until_idle(daemons, folder):
    spaces = Path(f"/proc/{daemons.pid}/ns")
    enter = ["nsenter", f"--net={spaces}/net", f"--mount={spaces}/mnt"]
    enter += [
        f"--pid={spaces}/pid_for_children",
        "--wd=.",
        "env",
        f"SLURM_CONF={folder}/slurm.conf",
    ]
    for _ in range(600):
        time.sleep(0.1)
        if daemons.poll() is not None:
            break
        if (folder / "isolated").exists():
            query = [*enter, "sinfo", "--noheader", "--partition=melt", "--format=%t"]
            if subprocess.run(query, capture_output=True, text=True).stdout.strip() == "idle":
                return enter
    raise RuntimeError(f"SLURM did not start:\n{(folder / 'daemons.log').read_text()}")
