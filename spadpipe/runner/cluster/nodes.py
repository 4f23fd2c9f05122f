"""How many cores one job of Snakemake can have on a SLURM cluster."""

import functools
import os
import re
import shutil
import subprocess

_ANSWER_SECONDS = 20


@functools.cache
def cores_of_a_node(cores: int) -> int:
    """Of a run's `cores`, those of the largest node in SLURM's default partition.

    SLURM refuses a job that asks for more, or never starts it. A run whose cores fit on this
    machine does not ask, and nor does one without SLURM.
    """
    if cores <= (os.cpu_count() or 1) or not shutil.which("sinfo"):
        return cores
    command = ["sinfo", "--noheader", "--exact", "--format=%P %c"]
    try:
        listing = subprocess.run(command, capture_output=True, text=True, timeout=_ANSWER_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return cores
    nodes = re.findall(r"\* (\d+)", listing.stdout) or re.findall(r" (\d+)", listing.stdout)
    return min(cores, max(map(int, nodes), default=cores))
