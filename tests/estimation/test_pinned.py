import json

import pytest
from pinned import FITS, STORED, differences, numbers


@pytest.mark.parametrize("name", FITS)
def test_a_fit_keeps_its_numbers(name):
    assert not differences(numbers(name), json.loads(STORED.read_text())[name])
