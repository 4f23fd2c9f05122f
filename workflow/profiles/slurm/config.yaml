# One SLURM job for each stage: snakemake --profile workflow/profiles/slurm
# It needs the extra `spadpipe[slurm]`. Each rule states its own memory and time.
executor: slurm
jobs: 20
cores: 160
# A parallel stage takes this many cores, or all that a node of the default partition has.
max-threads: 8
# The default, sacct, knows of no job on a cluster without accounting.
slurm-status-command: squeue
# A shared file system may be slow to show a job's outputs.
latency-wait: 60
keep-going: true
# A job that was pre-empted leaves nothing that could mislead the next one.
retries: 1

# default-resources:
#   slurm_partition: normal
#   slurm_account: my-project
# set-resources:
#   estimate: {runtime: 600, mem_mb: 16000}
