"""The released versions, each taken from git history and run with the dependencies that it pinned."""

import fcntl
import hashlib
import io
import json
import os
import shutil
import subprocess
import sys
import zipfile
from contextlib import contextmanager
from functools import cached_property
from importlib.metadata import distributions
from pathlib import Path

from packaging.utils import canonicalize_name
from uv import find_uv_bin

from tests.infra.tools import NODE, ROOT, run

NO_HISTORY = (
    "The upgrade tests need the released commit {commit}, which this copy of the repository lacks. "
    "In a shallow clone, run `git fetch --unshallow`; in GitHub Actions, check out with `fetch-depth: 0`."
)


class Release:
    def __init__(self, commit, unknown_caps=()):
        """`unknown_caps` are the names in local mode's option `concurrency` that the release would refuse."""
        self.commit = commit
        self.cache = ROOT / "build" / f"release-{commit}"
        self._unknown_caps = unknown_caps

    def __repr__(self):
        return self.commit

    def tree(self):
        """The released files."""
        with self._built_once(self.cache / "tree") as folder:
            if folder:
                archive = subprocess.run(["git", "archive", self.commit], cwd=ROOT, capture_output=True)
                if archive.returncode:
                    raise RuntimeError(f"{NO_HISTORY.format(commit=self.commit)}\n{archive.stderr.decode()}")
                subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        return self.cache / "tree"

    def environment(self):
        """For a process of this interpreter that is to import the released packages instead of ours."""
        path = [*(self.tree() / part for part in ("functions", "infra", "cli", ".")), *self._own_dependencies]
        return {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, path))}

    def assets(self, options):
        """The release's template and code for local mode, by S3 key. Synthesis is slow, so they are kept."""
        given = options.construct_options()
        caps = {name: cap for name, cap in given["concurrency"].items() if name not in self._unknown_caps}
        request = json.dumps({"options": given | {"concurrency": caps}, "speed": 1, "hosts": {}})
        variables = {**self.environment(), "JSII_NODE": str(NODE), "CDK_VALIDATION": "false"}
        target = self.cache / f"stack-{hashlib.sha256(request.encode()).hexdigest()[:16]}"
        with self._built_once(target) as folder:
            if folder:
                variables["RESULT"] = str(folder / "assets")
                run(sys.executable, "-P", "-m", "hookline_cli.local.app", request, env=variables)
        return {
            path.name: self.with_own_dependencies(path) if path.suffix == ".zip" else path.read_bytes()
            for path in (target / "assets").iterdir()
        }

    def with_own_dependencies(self, code):
        """The emulator lends functions this environment's packages, but looks in their own code first."""
        content = io.BytesIO(code.read_bytes())
        with zipfile.ZipFile(content, "a") as archive:
            for folder in self._own_dependencies:
                for path in folder.rglob("*"):
                    if path.is_file() and path.name != ".lock":
                        archive.write(path, path.relative_to(folder))
        return content.getvalue()

    @cached_property
    def _own_dependencies(self):
        """Folders with those of the released functions' pins that this environment lacks. Often none."""
        installed = {f"{canonicalize_name(each.name)}=={each.version}" for each in distributions()}
        lines = (self.tree() / "infra/hookline_cdk/runtime-requirements.txt").read_text().splitlines()
        return [self._install(pin) for pin in lines if not pin.startswith("#") and pin not in installed]

    def _install(self, pin):
        target = self.cache / sys.implementation.cache_tag / pin
        with self._built_once(target) as folder:
            if folder:
                options = ("--no-deps", f"--python={sys.executable}", f"--target={folder}")
                run(find_uv_bin(), "pip", "install", *options, pin)
        return target

    @contextmanager
    def _built_once(self, target: Path):
        """Yields a folder to fill, which becomes `target`, or None if that exists. Safe across processes."""
        if target.exists():  # without waiting for the lock, which a synthesis holds for long
            yield None
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with (self.cache / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if target.exists():
                yield None
                return
            partial = target.with_name("partial")
            shutil.rmtree(partial, ignore_errors=True)
            partial.mkdir()
            yield partial
            partial.rename(target)


# By commit, oldest first.
RELEASES = {
    release.commit: release
    for release in (Release("4c36165", unknown_caps=["slow_deliveries"]), Release("37447e2"))
}
