"""A config's `further` file: more entries, which are built only when they are asked for."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from coarsefit.errors import InputError
from coarsefit.files import decode
from coarsefit.model.yaml_text import read_yaml

SECTIONS = ("experiments", "data", "figures", "tables", "macros", "claims")
_LISTS = ("headline", "limits")


def with_further(given: Mapping[str, Any], home: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The whole config, and the part of it that came from that file. The config's own entries win."""
    whole, added = dict(given), dict[str, Any]()
    if not isinstance(name := given.get("further"), str):
        return whole, added
    file = Path(name) if Path(name).exists() or not (home / name).exists() else home / name
    if not file.exists():
        raise InputError(f"config: further: {file}: no such file")
    read_yaml(file)  # for its checks, which name the line
    try:
        further = yaml.safe_load(decode(file.read_bytes(), file))
    except yaml.YAMLError as error:
        raise InputError(f"config: further: {file} is not readable as YAML: {error}") from None
    if not isinstance(further, dict) or not further.keys() <= {*SECTIONS, *_LISTS}:
        raise InputError(f"config: further: {file} may have only the keys {', '.join((*SECTIONS, *_LISTS))}")
    for key, entries in further.items():
        ours = given.get(key) or {}
        if key in _LISTS and key not in given:
            whole[key] = added[key] = entries
        elif key in SECTIONS and not (isinstance(entries, dict) and isinstance(ours, dict)):
            raise InputError(f"config: {key}: expected a mapping from names to entries, here and in {file}")
        elif key in SECTIONS:
            added[key] = {name: entry for name, entry in entries.items() if name not in ours}
            if key == "experiments":
                added[key] |= {name: entries[name] | ours[name] for name in entries if _only_amends(ours.get(name))}
            whole[key] = ours | added[key]
    return whole, added


def _only_amends(experiment: Any) -> bool:
    """As `--config` or `--configfile` would, with a few keys."""
    return isinstance(experiment, dict) and not experiment.keys() & {"system", "simulator"}
