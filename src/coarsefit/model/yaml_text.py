"""YAML read as plain text values, with the line of each field.

No value is typed by its look, so `1e-3`, `no` and `010` all reach their reader as written.
"""

import re
from pathlib import Path
from typing import Any

import yaml

from coarsefit.errors import InputError
from coarsefit.files import decode, existing

MAX_BYTES = 1_000_000
MAX_VALUES = 20_000
MAX_LEVELS = 12

Field = tuple[str, ...]


def read_yaml(path: Path, mend_spaces: bool = True) -> tuple[Any, dict[Field, int]]:
    if existing(path).stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES} bytes")
    text = decode(path.read_bytes(), path)
    if mend_spaces:
        text = text.replace("\N{NO-BREAK SPACE}", " ")
        # YAML allows a tab anywhere but in the indentation, and PyYAML does not.
        text = re.sub(r"(?m)\S.*|^[ \t]+$", lambda match: match[0].replace("\t", " "), text)
    lines: dict[Field, int] = {}

    def fail(mark: Any, message: str, field: Field = ()) -> InputError:
        source = [*text.split("\n"), ""][mark.line][:200]
        where = f"{path}:{mark.line + 1}: " + (".".join(field) + ": " if field else "")
        return InputError(f"{where}{message}\n    {source}\n    {' ' * min(mark.column, 200)}^")

    def convert(node: Any, field: Field) -> Any:
        lines.setdefault(field, node.start_mark.line + 1)
        if len(lines) > MAX_VALUES or len(field) > MAX_LEVELS:
            raise fail(node.start_mark, f"past the limit of {MAX_VALUES} values, {MAX_LEVELS} levels deep")
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise fail(node.start_mark, "tags are not allowed", field)
        if isinstance(node, yaml.ScalarNode):
            return node.value
        if isinstance(node, yaml.SequenceNode):
            return [convert(item, (*field, str(index))) for index, item in enumerate(node.value)]
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise fail(key.start_mark, "a key must be a plain name", field)
            if (inner := (*field, key.value)) in lines:
                raise fail(key.start_mark, f"duplicate key {key.value!r}, first on line {lines[inner]}", inner)
            lines[inner] = key.start_mark.line + 1
        return {key.value: convert(value, (*field, key.value)) for key, value in node.value}

    try:
        documents = [node for node in yaml.compose_all(text, Loader=yaml.BaseLoader) if node.value]
    except yaml.MarkedYAMLError as error:
        hint = "; indent with spaces" if "\\t" in str(error.problem) else ""
        hint = hint or "; the file has a no-break space" * ("\N{NO-BREAK SPACE}" in text)
        if error.problem_mark and text[error.problem_mark.index :].startswith("["):
            hint = hint or '; within { }, put whatever has [ ] in quotes, as in {"W[k]": "2*x[k]"}'
        raise fail(error.problem_mark, f"YAML syntax error: {error.problem}{hint}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path}: not readable as YAML: {str(error).splitlines()[0]}") from None
    if len(documents) != 1:
        raise InputError(f"{path} is empty" if not documents else f"{path} holds more than one YAML document")
    return convert(documents[0], ()), lines
