"""A real one-node SLURM on loopback. These tests run through `make test-slurm` alone."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
from runner.harness import wait_until

DAEMONS = ("munged", "slurmctld", "slurmd")
# Snakemake's plugin removes SLURM_CONF from a job's environment.
DEFAULT_CONFIG = Path("/etc/slurm/slurm.conf")


def _config(folder, host):
    keys = {
        "ClusterName": "spadpipe",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "CommunicationParameters": "NoInAddrAny,NoCtldInAddrAny",
        "SlurmUser": "root",
        "AuthInfo": f"socket={folder}/munge",
        "ProctrackType": "proctrack/linuxproc",
        "TaskPlugin": "task/none",
        "MailProg": shutil.which("true"),
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_Core_Memory",
        "KillWait": 5,
        "StateSaveLocation": folder,
        "SlurmdSpoolDir": folder,
        "SlurmctldPidFile": folder / "slurmctld.pid",
        "SlurmdPidFile": folder / "slurmd.pid",
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=12000",
        "PartitionName": f"test Nodes={host} Default=YES",
    }
    return "".join(f"{key}={value}\n" for key, value in keys.items())


@pytest.fixture(scope="session", autouse=True)
def slurm():
    host = socket.gethostname().split(".")[0]
    if os.geteuid() or not all(map(shutil.which, DAEMONS)):
        pytest.fail(
            "These tests need root, and Debian's slurmctld, slurmd, slurm-client and munge."
        )
    if DEFAULT_CONFIG.exists() or socket.gethostbyname(host) != "127.0.0.1":
        pytest.fail("These tests need a machine without a SLURM of its own, named as 127.0.0.1.")
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).chmod(0o755)
        (folder / "slurm.conf").write_text(_config(folder, host))
        subprocess.run(["mungekey", "--create", f"--keyfile={folder}/key"], check=True)
        files = {"key-file": "key", "socket": "munge", "pid-file": "pid", "seed-file": "seed"}
        munged = ["munged", "--foreground", *(f"--{k}={folder / v}" for k, v in files.items())]
        DEFAULT_CONFIG.unlink(missing_ok=True)
        DEFAULT_CONFIG.symlink_to(folder / "slurm.conf")
        daemons = []
        try:
            for command in (munged, ["slurmctld", "-D"], ["slurmd", "-D"]):
                daemons.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
                wait_until((folder / "munge").exists)
            wait_until(lambda: b"idle " in subprocess.run("sinfo", capture_output=True).stdout)
            yield
            subprocess.run(["scancel", "--user=root"], check=True)
        finally:
            for daemon in reversed(daemons):
                daemon.terminate()
                daemon.wait()
            DEFAULT_CONFIG.unlink()
