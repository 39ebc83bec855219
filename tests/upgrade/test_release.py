"""Getting the release: from git history, and with its own dependencies."""

import io
import sys
import zipfile

import pytest

from tests.infra.tools import run
from tests.upgrade import release


def test_a_clone_without_the_release_is_told_what_to_do(tmp_path, monkeypatch):
    run("git", "init", tmp_path)
    monkeypatch.setattr(release, "ROOT", tmp_path)
    with pytest.raises(RuntimeError, match="git fetch --unshallow"):
        release.Release("4c36165").tree()


def test_a_pin_that_the_working_tree_has_left_goes_with_the_released_functions(tmp_path, monkeypatch):
    others = [each for each in release.distributions() if each.name != "six"]
    monkeypatch.setattr(release, "distributions", lambda: others)
    released = release.Release("4c36165")

    imported = run(sys.executable, "-c", "import six; print(six.__file__)", env=released.environment())
    assert imported.startswith(str(released.cache))
    zipfile.ZipFile(tmp_path / "code.zip", "w").close()
    code = released.with_own_dependencies(tmp_path / "code.zip")
    assert "six.py" in zipfile.ZipFile(io.BytesIO(code)).namelist()
