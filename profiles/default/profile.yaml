# Snakemake reads these settings by itself, because they lie beside the Snakefile.

# Local jobs run in Snakemake's own process. They need no shell, and import their libraries once.
force-use-threads: true
scheduler: greedy
# Jobs that mostly hold Python's interpreter lock would only slow each other down, so they take
# turns. Estimates run beside them, and the stages that lead to an estimate have priority.
resources: [interpreter=1]
# spadpipe locks the results folder itself, in a way that the system undoes after a crash.
nolock: true
rerun-incomplete: true
