# The answer as tables, figures and pages.


rule compare:
    input:
        RUN.path("truth.zarr"),
        RUN.path("estimates.zarr"),
        RUN.path("theory.zarr"),
        RUN.damage("compare"),
    output:
        store("comparison.zarr"),
        shown("comparison.csv", "table"),
        RUN.path("summary.json"),
        shown("figures/mse.png", "MSE against N"),
        RUN.path("figures/mse.pdf"),
        shown("figures/depth.png", "depth maps"),
        RUN.path("figures/depth.pdf"),
    log:
        RUN.path("logs/compare.log"),
    wildcard_constraints:
        experiment=RUN.having("compare"),
    threads: 1
    resources:
        interpreter=1,
        mem_mb=2000,
        runtime=10,
    params:
        code=RUN.code("compare"),
    run:
        RUN.run("compare", wildcards, threads)


rule report:
    input:
        RUN.inputs("report"),  # truth, estimates and comparison, or else the sweep
        RUN.damage("report"),
    output:
        shown("report.html", "report"),
    log:
        RUN.path("logs/report.log"),
    wildcard_constraints:
        experiment=RUN.having("report"),
    threads: 1
    resources:
        interpreter=1,
        mem_mb=2000,
        runtime=10,
    params:
        code=RUN.code("report"),
    run:
        RUN.run("report", wildcards, threads)


rule index:
    input:
        RUN.outputs("report"),
    output:
        RUN.out / "index.html",
    log:
        RUN.out / ".spadpipe" / "index.log",
    localrule: True
    run:
        RUN.write_index()
