import fcntl
import os

import pytest
from tiny_study import Checkout, write_own_study


def shared_checkout(name, factory, write=None):
    """A copy of the project in which a study has run. The first worker to ask builds it, and tests only read it."""
    root = factory.getbasetemp().parent if os.environ.get("PYTEST_XDIST_WORKER") else factory.getbasetemp()
    with (root / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (root / name).exists():
            checkout = Checkout.fresh(root / name)
            if write:
                write(checkout.path)
            checkout.run("--cores", "2")
    return Checkout(root / name)


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    return shared_checkout("a study's folder", tmp_path_factory)


@pytest.fixture(scope="session")
def built_own(tmp_path_factory):
    return shared_checkout("own", tmp_path_factory, write_own_study)


@pytest.fixture
def checkout(built, tmp_path):
    return built.copy(tmp_path / "copy")


@pytest.fixture
def own(built_own, tmp_path):
    return built_own.copy(tmp_path / "copy")
