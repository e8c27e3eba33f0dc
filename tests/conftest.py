import os
from pathlib import Path

import pytest
from hypothesis import settings

from coarsefit.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
os.environ.setdefault("MPLBACKEND", "agg")
# Hundreds of processes are started, and each would compile the library again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.fixture(scope="session", autouse=True)
def simulator_cache(request, tmp_path_factory):
    """Shared by the workers, and apart from the user's own."""
    cache = getattr(request.config, "cache", None)
    os.environ["COARSEFIT_CACHE"] = str(cache.mkdir("simulators") if cache else tmp_path_factory.mktemp("simulators"))


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run the command in a scratch folder, and return its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def shared_data():
    folder = Path(os.environ.get("COARSEFIT_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip("the real data sets are not beside the checkout")
    return folder
