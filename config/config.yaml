# A copy of this file counts only if you name it: spadpipe run --config config/config.yaml

# The experiments that `spadpipe run` and `snakemake` run when none is named.
experiments:
  - experiments/sigmoid_1d.yaml
  - experiments/waves_2d.yaml
  - experiments/simulated_frames.yaml
  - experiments/daylight.yaml
  # A real capture; `spadpipe fetch` downloads it.
  # - experiments/bonn_exposures.yaml

out: results

# Stages run in threads on this machine, unless one of the next three is set. None of these keys
# changes a number.
#
# A dask cluster that is already running:
# scheduler: tcp://127.0.0.1:8786
#
# Worker processes on this machine, which listen on loopback only:
# cluster: {kind: local, workers: 2, threads: 1}
#
# Workers from a job queue (slurm, pbs or sge). It needs the extra `spadpipe[jobqueue]`:
# cluster: {kind: slurm, workers: 4, threads: 8, memory: 32 GB, walltime: "02:00:00", interface: ib0}
#
# wait_for_workers: 15    # seconds without any worker before giving up; 3600 for a job queue
# chunk_pixels: 4096      # pixels in one task of the estimate stage; chosen from the photons
