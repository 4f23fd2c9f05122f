"""Reading and writing YAML as people mean it: 1e4 is a number, and a key stands once."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from spadpipe.errors import SpadpipeError
from spadpipe.text import read_text

MAX_BYTES = 2**20
MAX_DEPTH = 32

_INTEGER, _FLOAT = "tag:yaml.org,2002:int", "tag:yaml.org,2002:float"
_REPLACED = {_INTEGER, _FLOAT, "tag:yaml.org,2002:timestamp"}


class _Loader(yaml.SafeLoader):
    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        mark = self.peek_event().start_mark  # type: ignore[no-untyped-call, unused-ignore]
        # A few aliases of aliases stand for billions of values.
        if self.check_event(yaml.AliasEvent):
            raise yaml.MarkedYAMLError(None, None, "aliases (*name) are not supported", mark)
        if self.depth >= MAX_DEPTH:
            raise yaml.MarkedYAMLError(None, None, f"nested over {MAX_DEPTH} levels deep", mark)
        self.depth += 1
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(
                    None, None, f"`{key.value}` is given twice", key.start_mark
                )
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


_Loader.yaml_implicit_resolvers = {
    first: [resolver for resolver in resolvers if resolver[0] not in _REPLACED]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
_Loader.add_implicit_resolver(_INTEGER, re.compile(r"[-+]?\d[\d_]{0,40}$"), "-+0123456789")
_Loader.add_implicit_resolver(
    _FLOAT, re.compile(r"[-+]?(\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d+)?$"), "-+.0123456789"
)
_Loader.add_constructor(_INTEGER, lambda _, node: int(str(node.value).replace("_", "")))


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file."""
    text = read_text(path, max_bytes=MAX_BYTES)
    try:
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        hint = "Indent with spaces, not tabs." if "\\t" in str(error.problem) else ""
        raise SpadpipeError(
            f"{path}: {line}{error.problem}. "
            + (hint or "Each line must be `key: value`, or a comment that starts with #.")
        ) from None
    except (yaml.YAMLError, ValueError):
        raise SpadpipeError(
            f"{path}: is not YAML text. Check that it is the file you meant."
        ) from None
    if not isinstance(content, dict):
        raise SpadpipeError(
            f"{path}: holds no `key: value` lines. `spadpipe init` writes examples to start from."
        )
    return content


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:  # noqa: ARG002
        """Experiment files may have none."""
        return True


# Experiment files read more as a number than PyYAML does, so a name such as 1e4 needs its quotes.
_Dumper.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+.\d][-+.\d_eE]*$"), "-+.0123456789"
)
_Dumper.add_representer(
    list, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True)
)
_Dumper.add_representer(tuple, _Dumper.yaml_representers[list])


def yaml_text(content: Mapping[str, Any]) -> str:
    """Text that `read_yaml` reads back as it was."""
    return yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=80)
