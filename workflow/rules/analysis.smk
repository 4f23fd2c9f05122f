# The error at each N, measured and predicted. Theory never reads the estimates.


rule bin:
    input:
        RUN.path("truth.zarr"),
        RUN.damage("bin"),
    output:
        store("binned.zarr"),
    log:
        RUN.path("logs/bin.log"),
    wildcard_constraints:
        experiment=RUN.having("bin"),
    priority: 1
    threads: most_cores
    resources:
        interpreter=1,
        mem_mb=4000,
        runtime=60,
    params:
        config=RUN.config("bin"),
        code=RUN.code("bin"),
    run:
        RUN.run("bin", wildcards, threads)


rule estimate:
    input:
        RUN.path("binned.zarr"),
        RUN.damage("estimate"),
    output:
        store("estimates.zarr"),
    log:
        RUN.path("logs/estimate.log"),
    wildcard_constraints:
        experiment=RUN.having("estimate"),
    threads: most_cores
    resources:
        mem_mb=4000,
        runtime=240,
    params:
        config=RUN.config("estimate"),
        code=RUN.code("estimate"),
    run:
        RUN.run("estimate", wildcards, threads)


rule theory:
    input:
        RUN.path("truth.zarr"),
        RUN.path("binned.zarr"),
        RUN.damage("theory"),
    output:
        store("theory.zarr"),
    log:
        RUN.path("logs/theory.log"),
    wildcard_constraints:
        experiment=RUN.having("theory"),
    threads: most_cores
    resources:
        interpreter=1,
        mem_mb=4000,
        runtime=60,
    params:
        config=RUN.config("theory"),
        code=RUN.code("theory"),
    run:
        RUN.run("theory", wildcards, threads)


# The stages on which the points of a sweep differ. It keeps each point, and computes the new ones.
rule sweep:
    input:
        RUN.inputs("sweep"),  # the stores that all points share
        RUN.damage("sweep"),
    output:
        store("sweep.zarr"),
        shown("sweep.csv", "table"),
        RUN.path("summary.json"),
    log:
        RUN.path("logs/sweep.log"),
    wildcard_constraints:
        experiment=RUN.having("sweep"),
    threads: most_cores
    resources:
        mem_mb=8000,
        runtime=240,
    params:
        config=RUN.config("sweep"),
        code=RUN.code("sweep"),
    run:
        RUN.run("sweep", wildcards, threads)
