"""The fit file: JSON, with its kind and the version of its format."""

import json
from collections.abc import Callable
from typing import Any, TypeVar

from coarsefit.errors import InputError, check_version
from coarsefit.files import PathLike, decode, existing, write

FORMAT = 1

Result = TypeVar("Result")


def save_fit(stored: dict[str, Any], path: PathLike) -> None:
    write(path, json.dumps(stored | {"format": FORMAT, "kind": "fit"}, allow_nan=False) + "\n")


def load_fit(path: PathLike, build: Callable[[dict[str, Any]], Result]) -> Result:
    text = decode(existing(path).read_bytes(), path)
    try:
        stored = json.loads(text)
        if stored["kind"] != "fit":
            raise KeyError("kind")
        check_version(stored["format"], FORMAT, path)
        return build(stored)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError(f"{path} is not a whole fit file, as `Fit.save` and `coarsefit fit --save` write") from None
