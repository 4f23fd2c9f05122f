# From a scene or a capture to truth.zarr: the delay and the light of every cell.


rule synthesize:
    input:
        RUN.damage("synthesize"),
    output:
        store("truth.zarr"),
    log:
        RUN.path("logs/synthesize.log"),
    wildcard_constraints:
        experiment=RUN.having("synthesize"),
    priority: 1
    threads: 1
    resources:
        interpreter=1,
        mem_mb=4000,
        runtime=60,
    params:
        config=RUN.config("synthesize"),
        files=RUN.files("synthesize"),
        code=RUN.code("synthesize"),
    run:
        RUN.run("synthesize", wildcards, threads)


rule render:
    input:
        RUN.damage("render"),
    output:
        store("frames.zarr"),
    log:
        RUN.path("logs/render.log"),
    wildcard_constraints:
        experiment=RUN.having("render"),
    priority: 1
    threads: most_cores
    resources:
        interpreter=1,
        mem_mb=4000,
        runtime=60,
    params:
        config=RUN.config("render"),
        files=RUN.files("render"),
        code=RUN.code("render"),
    run:
        RUN.run("render", wildcards, threads)


rule ingest:
    input:
        RUN.inputs("ingest"),  # frames.zarr, if the capture is simulated
        RUN.damage("ingest"),
    output:
        store("photons.zarr"),
    log:
        RUN.path("logs/ingest.log"),
    wildcard_constraints:
        experiment=RUN.having("ingest"),
    priority: 1
    threads: most_cores
    resources:
        interpreter=1,
        mem_mb=4000,
        runtime=60,
    params:
        config=RUN.config("ingest"),
        files=RUN.files("ingest"),
        code=RUN.code("ingest"),
    run:
        RUN.run("ingest", wildcards, threads)


rule crop:
    input:
        RUN.path("photons.zarr"),
        RUN.damage("crop"),
    output:
        store("truth.zarr"),
    log:
        RUN.path("logs/crop.log"),
    wildcard_constraints:
        experiment=RUN.having("crop"),
    priority: 1
    threads: most_cores
    resources:
        interpreter=1,
        mem_mb=4000,
        runtime=60,
    params:
        config=RUN.config("crop"),
        code=RUN.code("crop"),
    run:
        RUN.run("crop", wildcards, threads)
