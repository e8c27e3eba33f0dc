import pytest
from tiny_study import Checkout


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """A copy of the project in which the tiny study has run. Tests only read it."""
    checkout = Checkout.fresh(tmp_path_factory.mktemp("built") / "a study's folder")
    checkout.run("--cores", "2")
    return checkout


@pytest.fixture
def checkout(built, tmp_path):
    return built.copy(tmp_path / "copy")
