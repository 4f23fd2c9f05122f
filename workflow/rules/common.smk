from spadpipe.errors import without_traceback
from spadpipe.paper.catalogue import GROUPS
from spadpipe.runner import launch
from spadpipe.runner.cluster.nodes import cores_of_a_node

with without_traceback():
    RUN = launch.open_workflow(config)

PAPER = RUN.out / "paper"


def most_cores(wildcards):
    try:
        return min(RUN.all_but_one(workflow.cores), cores_of_a_node(workflow.cores))
    except WorkflowError:
        # A dry run or a cluster needs no --cores. There --max-threads lowers this.
        return 64


def store(name):
    return directory(RUN.path(name))


def shown(name, label):
    """An output that `snakemake --report` shows."""
    return report(RUN.path(name), category="{experiment}", labels={"result": label})


def figures(group):
    return [PAPER / name for name in GROUPS[group].outputs]


@without_traceback()
def available_figures(wildcards):
    return [path for group in RUN.results.paper.products for path in figures(group)]
