# The paper's figures, in the groups of spadpipe/paper/catalogue.py.


rule paper:
    input:
        available_figures,
    log:
        PAPER / "logs" / "paper.log",
    localrule: True
    run:
        print(RUN.results.paper.summary())


rule paper_scenes:
    input:
        RUN.damage("scenes"),
    output:
        figures("scenes"),
    log:
        PAPER / "logs" / "scenes.log",
    threads: most_cores
    resources:
        mem_mb=4000,
        runtime=30,
    params:
        config=RUN.config("scenes"),
        files=RUN.files("scenes"),
        code=RUN.code("scenes"),
    run:
        RUN.draw("scenes", threads)


rule paper_floors:
    input:
        RUN.damage("floors"),
    output:
        figures("floors"),
    log:
        PAPER / "logs" / "floors.log",
    threads: most_cores
    resources:
        mem_mb=4000,
        runtime=30,
    params:
        config=RUN.config("floors"),
        files=RUN.files("floors"),
        code=RUN.code("floors"),
    run:
        RUN.draw("floors", threads)


rule paper_simulated:
    input:
        RUN.damage("simulated"),
    output:
        figures("simulated"),
    log:
        PAPER / "logs" / "simulated.log",
    threads: most_cores
    resources:
        mem_mb=4000,
        runtime=30,
    params:
        config=RUN.config("simulated"),
        files=RUN.files("simulated"),
        code=RUN.code("simulated"),
    run:
        RUN.draw("simulated", threads)


rule paper_bonn:
    input:
        RUN.damage("bonn"),
    output:
        figures("bonn"),
    log:
        PAPER / "logs" / "bonn.log",
    threads: most_cores
    resources:
        mem_mb=4000,
        runtime=30,
    params:
        config=RUN.config("bonn"),
        files=RUN.files("bonn"),
        code=RUN.code("bonn"),
    run:
        RUN.draw("bonn", threads)
