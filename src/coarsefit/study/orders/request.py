"""What one run of Snakemake was asked for."""

from collections.abc import Callable, Collection
from typing import NamedTuple


class Request(NamedTuple):
    results: str  # the folder, with any module's prefix
    targets: Collection[str]  # the files that were named
    is_forced: Callable[[str], bool]  # of a rule's name, or of a file
    vouches: bool  # that an earlier release's seeds were made by the user's present code
    cluster: bool
    under_conda: bool
