"""A job stops rather than use, or make, a result that is not what its digest says."""

from collections.abc import Iterable

from coarsefit.errors import RunError
from coarsefit.study.origin import Origin, seed_origin


def refuse_changed(paths: Iterable[str]) -> None:
    for path in paths:
        raise RunError(f"{path} changed while the study was running; start the study again")


def required_seed(path: str, digest: str) -> Origin:
    if origin := seed_origin(path, digest):
        return origin
    raise RunError(f"{path} is missing, or was made from other settings, files or code; start the study again")
