# spadpipe's workflow. The keys of `config` replace those of config/config.yaml.


include: "workflow/rules/common.smk"


rule all:
    input:
        RUN.outputs(),
        RUN.out / "index.html",


include: "workflow/rules/sources.smk"
include: "workflow/rules/analysis.smk"
include: "workflow/rules/reports.smk"
include: "workflow/rules/paper.smk"


onstart:
    launch.on_start()


onsuccess:
    launch.on_success(RUN)
