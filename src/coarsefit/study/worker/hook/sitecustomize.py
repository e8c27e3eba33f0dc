"""Python runs this as it starts. It copies each file of code that is then run, except those of installed packages."""

import os
import sys
from contextlib import suppress

_COPIES = os.environ.get("COARSEFIT_IMPORTS")
_INSTALLED = tuple(prefix + os.sep for prefix in (sys.prefix, sys.base_prefix))


def _note(event: str, arguments: tuple) -> None:
    if event != "exec" or not _COPIES:
        return
    path = getattr(arguments[0], "co_filename", "")
    if path.endswith(".py") and not path.startswith(_INSTALLED) and "site-packages" not in path:
        with suppress(OSError):
            copy = os.path.join(_COPIES, str(os.stat(path).st_mtime_ns)) + os.path.abspath(path)
            if not os.path.exists(copy):
                os.makedirs(os.path.dirname(copy), exist_ok=True)
                with open(path, "rb") as source, open(copy, "xb") as target:
                    target.write(source.read())


def _run_the_hidden_one() -> None:
    """The environment may have a module of this name, too."""
    sys.path.remove(os.path.dirname(__file__))
    ours = sys.modules.pop("sitecustomize")
    try:
        __import__("sitecustomize")
    except ImportError:
        sys.modules["sitecustomize"] = ours


_run_the_hidden_one()
if hasattr(sys, "addaudithook"):
    sys.addaudithook(_note)
