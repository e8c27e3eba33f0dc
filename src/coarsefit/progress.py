"""A progress bar for long runs."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(total: int, label: str, unit: str = "paths") -> Iterator[Callable[[int], object]]:
    """Yield a function that counts what is finished. The bar shows on a terminal, after a second."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(total=total, desc=label, unit=f" {unit}", unit_scale=True, delay=1, leave=False) as bar:
        yield bar.update
