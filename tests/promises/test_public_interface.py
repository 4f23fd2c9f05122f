"""What programs may rely on. Lines are added to public_interface.txt, and never removed."""

import inspect
import re
import typing
from pathlib import Path

import typer

import spadpipe
import spadpipe.model
from spadpipe.bundle import bundle_root
from spadpipe.cli.app import app
from spadpipe.config.base import section_in
from spadpipe.config.design import Design
from spadpipe.config.experiment import Experiment
from spadpipe.config.workflow import WorkflowConfig
from spadpipe.design.answer import DESIGN
from spadpipe.stages.schemas import SCHEMAS
from spadpipe.stages.table import STAGES

LISTED = Path(__file__).with_name("public_interface.txt")


def parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if parameter.kind == parameter.KEYWORD_ONLY else place
        need = "required" if parameter.default is parameter.empty else "optional"
        yield f"python {name}({parameter.name}: {where}, {need})"


def python_names():
    for package in (spadpipe, spadpipe.model):
        for name in package.__all__:
            value, full = getattr(package, name), f"{package.__name__}.{name}"
            yield f"python {full}"
            if not (inspect.isclass(value) and issubclass(value, Exception)):
                yield from parameters(full, value)
                if inspect.isclass(value):
                    yield from (f"python {full}.{m}" for m in dir(value) if m[0] != "_")


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        for parameter in command.params:
            if not getattr(parameter, "hidden", False):
                yield from (f"command {name} {flag}" for flag in parameter.opts)


def choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return typing.get_args(annotation)
    return [choice for inner in typing.get_args(annotation) for choice in choices(inner)]


def config_keys(model, path):
    for name, field in model.model_fields.items():
        yield f"config {path}.{name}"
        yield from (f"config {path}.{name}: {choice}" for choice in choices(field.annotation))
        if section := section_in(field.annotation):
            yield from config_keys(section, f"{path}.{name}")


def rules():
    files = [bundle_root() / "Snakefile", *(bundle_root() / "workflow/rules").glob("*.smk")]
    written = re.findall(r"^rule (\w+):", "".join(f.read_text() for f in files), re.MULTILINE)
    return [f"rule {name}" for name in written]


def results():
    yield from (f"file {name}" for stage in STAGES.values() for name in stage.outputs)
    for store, schema in (SCHEMAS | {"design": DESIGN}).items():
        for name, variable in schema.items():
            yield f"variable {store}: {name}({', '.join(variable.dims)})"


def interface():
    models = {"experiment": Experiment, "design": Design, "workflow": WorkflowConfig}
    keys = [key for name, model in models.items() for key in config_keys(model, name)]
    return {*python_names(), *commands(), *keys, *rules(), *results()}


def test_nothing_public_has_gone():
    assert sorted(set(LISTED.read_text().splitlines()) - interface()) == []


def test_nothing_became_public_by_accident():
    assert sorted(interface() - set(LISTED.read_text().splitlines())) == []


def test_every_exported_name_documents_its_parameters():
    for package in (spadpipe, spadpipe.model):
        for name in set(package.__all__) - {"SpadpipeError"}:
            value = getattr(package, name)
            documented = re.findall(r"^(\w+) : ", inspect.getdoc(value), re.MULTILINE)
            assert documented == list(inspect.signature(value).parameters), name
            assert inspect.isclass(value) or "Returns\n-------" in inspect.getdoc(value), name
