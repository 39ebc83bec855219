"""A program written against a release keeps working: names may be added, and none may go."""

import json

import pytest

from tests.upgrade.interface import interface
from tests.upgrade.record_interface import recording_of
from tests.upgrade.release import RELEASES


@pytest.fixture(scope="module")
def present():
    return interface()


@pytest.mark.parametrize("commit", RELEASES)
def test_nothing_that_was_released_has_disappeared(commit, present):
    released = json.loads(recording_of(commit).read_text())
    gone = [
        f"{subject}: {name}"
        for subject, names in released.items()
        for name in names
        if name not in present[subject]
    ]
    assert not gone, "Released, and missing from the working tree:\n" + "\n".join(gone)
