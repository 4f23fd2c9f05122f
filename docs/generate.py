"""Write the pages that come from the config models, the schemas and the docstrings: `make docs`."""

import inspect
import re
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from pydantic.fields import FieldInfo

import spadpipe
import spadpipe.model
from spadpipe.config.base import Section, section_in
from spadpipe.config.design import Design
from spadpipe.config.experiment import Experiment
from spadpipe.config.workflow import WorkflowConfig
from spadpipe.design.answer import DESIGN
from spadpipe.stages.schemas import SCHEMAS
from spadpipe.store.schema import Schema
from spadpipe.version import FORMAT_VERSION

GENERATED = "<!-- Written by docs/generate.py; edit the code and run `make docs`. -->"

CONFIG = """\
# Config reference

Files are YAML, in UTF-8 or UTF-16, up to 1 MiB and 32 levels deep, without aliases. Unknown and
repeated keys are refused. Numbers take a decimal point, and `1e4` is a number. Times are in the
experiment's own unit; in a capture, code k has time k. A relative file is looked for beside the
YAML file, then in `$SPADPIPE_DATA` (default `data/`).
"""

STORES = f"""\
# Results and stores

An experiment writes to `OUT/<its file's stem>/`:

| File | Holds |
|---|---|
| `report.html` | The answer, warnings, figures, table and provenance, in one offline page |
| `summary.json` | `best_n` (`measured`, `paper`, `crb`, `predicted`), `at_best_n` (that row of \
the table), `n_closed_form`, `n_with_rare_outliers`, `optimum_beyond_sensor`, `simulated`, \
`estimator`, `processing`, `metric`, `draw`, `share` and `warnings`. Of a sweep: `swept`, \
`points`, `answer`, `trends`, `simulated`, `estimator` and `warnings` |
| `comparison.csv` | `comparison.zarr` as a table, with a `simulated` column |
| `sweep.zarr`, `sweep.csv` | For [a sweep](sweeps.md), in place of the comparison: its variables, \
with one more dimension for each swept key |
| `figures/` | Every figure as PNG and PDF |
| `*.zarr` | The stores below |
| `logs/` | One plain log for each stage |

## Format

The format version is **{FORMAT_VERSION}**. Stores are consolidated Zarr format 2, so
`xarray.open_zarr` reads them; `spadpipe.open_store` also refuses a format that is newer than it
knows. Later releases open every earlier format. A 1D scene has no `y`. Ragged variables are runs,
one pixel after another, whose lengths are in a variable of their own.

| Attribute | Meaning |
|---|---|
| `format_version`, `spadpipe_version` | What wrote the store |
| `config` | The config keys that decided its contents, with their defaults filled in |
| `input_checksums` | The SHA-256 of each input file |
| `fingerprint` | A digest of that config, those inputs and the code that they passed through |
| `simulated` | Whether the data is simulated |
| `detector`, `estimator`, `oracle` | The labels of the first two, and an oracle's warning |
| `window`, `seconds_per_unit` | The times that count, and the length of a time unit if known |
| `sigma_t`, `alpha0` | From `truth.zarr` on: the pulse's width, and the sum of `flux` |
| `truth_noise` | Captures: the mean variance of the pseudo ground truth |
| `draw`, `share` | Captures: the kind of trial, and the share of the photons in a real exposure |
| `photons_per_trial` | From `theory.zarr` on: the α0 of the formulas |
| `best_n`, `n_closed_form` | In `comparison.zarr`: the best tried N, and the paper's optimum |
| `n_with_rare_outliers` | The predicted N, if the best one only won for lack of trials |
| `swept` | In `sweep.zarr`: its keys. It has the attributes on which all its points agree |
| `warnings` | Those of this stage and of all before it |
"""

REFERENCE = """\
These are all the public names. [From Python](python.md) shows them at work. An example assumes that
the name it shows has been imported, and NumPy as `np`."""

CONFIGS = {"Experiment file": Experiment, "Design file": Design, "config.yaml": WorkflowConfig}


def _row(*cells: str) -> str:
    return "| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in cells) + " |"


def _choices(annotation: object) -> list[object]:
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for inner in typing.get_args(annotation) for choice in _choices(inner)]


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.default
    if isinstance(value, Section):
        value = value.model_dump(exclude_defaults=True) or None
    if value is None:
        return ""
    return f"`{yaml.safe_dump([value], default_flow_style=True).strip()[1:-1]}`"


def _sections(model: type[Section], path: str, seen: dict[type, str]) -> Iterator[str]:
    yield from ("", _row("Key", "Default", "Meaning"), "|---|---|---|")
    inner = {}
    for name, field in model.model_fields.items():
        meaning, key = field.description or "", f"{path}{name}"
        if choices := _choices(field.annotation):
            meaning += " One of " + ", ".join(f"`{choice}`" for choice in choices) + "."
        if section := section_in(field.annotation):
            if seen.setdefault(section, key) == key:
                inner[key] = section
            else:
                meaning += f" Its keys are those of `{seen[section]}`."
        yield _row(f"`{name}`", _default(field), meaning)
    for key, section in inner.items():
        yield from ("", f"### `{key}`", "", " ".join((section.__doc__ or "").split()))
        yield from _sections(section, f"{key}.", seen)


def _variables(schema: Schema) -> Iterator[str]:
    columns = SCHEMAS["comparison.zarr"]
    shared = [n for n in schema if schema is not columns and schema[n] == columns.get(n)]
    if shared:
        yield "As in `comparison.zarr`: " + ", ".join(f"`{name}`" for name in shared) + "."
    if own := [name for name in schema if name not in shared]:
        yield from [""] * bool(shared)
        yield from (_row("Variable", "Dims", "Units", "Meaning"), "|---|---|---|---|")
        for name in own:
            yield _row(
                f"`{name}`", ", ".join(schema[name].dims), schema[name].units, schema[name].meaning
            )


def _docstring(text: str) -> Iterator[str]:
    """A numpydoc docstring as Markdown."""
    summary, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", text, flags=re.MULTILINE)
    yield summary.strip()
    for title, body in zip(parts[::2], parts[1::2], strict=True):
        yield from ("", f"**{title}**", "")
        if title == "Examples":
            yield from ("```text", body.strip(), "```")
        elif title in ("Parameters", "Returns", "Raises"):
            for head, meaning in re.findall(r"^(\S.*)\n?((?: +.*\n?)*)", body, re.MULTILINE):
                name, _, kind = head.partition(" : ")
                yield f"- `{name}`{f' ({kind})' if kind else ''}: {' '.join(meaning.split())}"
        else:
            yield body.strip()


def _signature(value: Any) -> str:
    """Without the annotations: the docstring gives the types in plainer words."""
    if inspect.isclass(value) and issubclass(value, Exception):
        return ""
    shown = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(value).parameters.values()
    ]
    return str(inspect.Signature(shown))


def _reference() -> Iterator[str]:
    yield from (GENERATED, "# Python reference", "", REFERENCE)
    for package in (spadpipe, spadpipe.model):
        names = sorted(package.__all__, key=str.lower)
        links = (f"[{name}](#{package.__name__.replace('.', '')}{name.lower()})" for name in names)
        yield from ("", f"## {package.__name__}", "", ", ".join(links))
        for name in names:
            value = getattr(package, name)
            yield from (
                "",
                f"### {package.__name__}.{name}",
                "",
                f"`{name}{_signature(value)}`",
                "",
            )
            yield from _docstring(inspect.getdoc(value) or "")
            methods = inspect.getmembers(value) if inspect.isclass(value) else []
            own = [
                f"- `{method}`: {(inspect.getdoc(member) or '').splitlines()[0]}"
                for method, member in methods
                if method[0] != "_" and _is_ours(member) and inspect.getdoc(member)
            ]
            yield from ("", "**Methods and properties**", "", *own) if own else ()


def _is_ours(member: Any) -> bool:
    function = getattr(member, "fget", None) or getattr(member, "func", member)
    return callable(function) and getattr(function, "__module__", "").startswith("spadpipe")


def pages() -> dict[str, str]:
    """The text of each generated page."""
    config, stores = [GENERATED, CONFIG.rstrip()], [GENERATED, STORES.rstrip()]
    seen: dict[type, str] = {}
    for title, model in CONFIGS.items():
        config += ["", f"## {title}", *_sections(model, "", seen)]
    for title, schema in (SCHEMAS | {"`design_sensor` and design_map.zarr": DESIGN}).items():
        stores += ["", f"## {title}", "", *_variables(schema)]
    lines = {"config.md": config, "stores.md": stores, "reference.md": _reference()}
    return {name: "\n".join(page) + "\n" for name, page in lines.items()}


if __name__ == "__main__":
    for name, text in pages().items():
        (Path(__file__).parent / name).write_text(text, encoding="utf-8")
