"""A program that was written against a release keeps working."""

import json

import pytest
from helpers import ROOT
from surface import surface


@pytest.mark.parametrize("listing", sorted(ROOT.glob("tests/stored/surface-*.json")), ids=lambda path: path.stem)
def test_every_released_name_argument_flag_and_key_is_still_there(listing):
    released, present = json.loads(listing.read_text()), surface()
    assert {name: present.get(name) for name in released} == released
