"""The bundle that goes to AWS. It is inspected here, and `make test-arm64` runs it."""

import ast
import json
import marshal
import os
import platform
import re
import shutil
import sys
from collections.abc import Iterator
from importlib.metadata import distributions
from pathlib import Path

import pytest
from aws_cdk import App, Stack
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from hookline_cdk import Hookline, Options
from hookline_cdk.bundle import FETCH_PYTHON, REQUIREMENTS, compile_bundle, find_compiler
from tests.infra.stacks import read_template
from tests.infra.tools import ROOT

AARCH64 = 183  # ELF's e_machine
LAMBDA_GLIBC_MINOR = 34
LAMBDA_UNZIPPED_LIMIT = 250 * 1024 * 1024
VERSION = Options().python_version


@pytest.fixture(scope="module")
def bundle(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Path]:
    outdir = tmp_path_factory.mktemp("bundle")
    app = App(outdir=str(outdir))
    umask = os.umask(0o077)
    try:
        Hookline(Stack(app, "Stack"), "Default", Options(profiles=[str(ROOT / "examples" / "profiles")]))
        app.synth()
    finally:
        os.umask(umask)
    [folder] = outdir.glob("asset.*")
    yield folder
    shutil.rmtree(outdir)


def test_every_function_names_the_runtime_and_a_handler_that_is_there(bundle: Path) -> None:
    functions = read_template(bundle.parent, "Stack").all("Lambda::Function")
    assert len(functions) == 7
    for function in functions:
        assert (function["Runtime"], function["Architectures"]) == (f"python{VERSION}", ["arm64"])
        module, _, name = function["Handler"].rpartition(".")
        source = (bundle / f"{module.replace('.', '/')}.py").read_text()
        assert re.search(rf"^(def )?{name}\b", source, re.MULTILINE)


def test_it_is_world_readable_although_built_under_a_strict_umask(bundle: Path) -> None:
    modes = {(path.is_dir(), path.stat().st_mode & 0o777) for path in (bundle, *bundle.rglob("*"))}
    assert modes == {(True, 0o755), (False, 0o644)}


def test_every_binary_is_aarch64_and_for_the_declared_runtime(bundle: Path) -> None:
    binaries = [path for path in bundle.rglob("*") if path.is_file() and path.read_bytes()[:4] == b"\x7fELF"]
    assert set(bundle.rglob("*.so")) <= set(binaries)
    assert not [path for path in bundle.rglob("*") if path.suffix in (".dll", ".dylib", ".pyd", ".exe")]
    assert len(binaries) >= 5
    for path in binaries:
        assert int.from_bytes(path.read_bytes()[18:20], "little") == AARCH64, path
        if ".cpython-" in path.name:
            assert path.name.endswith(f".cpython-{VERSION.replace('.', '')}-aarch64-linux-gnu.so")
        needed = [int(minor) for minor in re.findall(rb"GLIBC_2\.(\d+)", path.read_bytes())]
        assert max(needed, default=0) <= LAMBDA_GLIBC_MINOR, path


def test_all_that_our_code_imports_is_there(bundle: Path) -> None:
    available = {path.name.partition(".")[0] for path in bundle.iterdir()} | sys.stdlib_module_names
    missing = {
        (path.name, module)
        for path in (bundle / "hookline").rglob("*.py")
        for module in _imports(ast.parse(path.read_text()))
        if module.partition(".")[0] not in available or module.startswith("hookline.client")
    }
    # Only the transformer imports the engine, which is bundled with it.
    assert missing == {("engine.py", "_quickjs")}


def test_all_that_the_dependencies_require_is_there_and_pinned(bundle: Path) -> None:
    installed = {canonicalize_name(each.name): each for each in distributions(path=[str(bundle)])}
    pins = {line for line in REQUIREMENTS.read_text().splitlines() if not line.startswith("#")}
    assert {f"{name}=={each.version}" for name, each in installed.items()} == pins

    on_lambda = {
        "python_version": VERSION,
        "python_full_version": f"{VERSION}.0",
        "platform_machine": "aarch64",
        "sys_platform": "linux",
        "extra": "",
    }
    for distribution in installed.values():
        for needed in map(Requirement, distribution.requires or []):
            if not needed.marker or needed.marker.evaluate(on_lambda):
                assert installed[canonicalize_name(needed.name)].version in needed.specifier


def test_it_holds_the_data_files_and_none_of_the_tools(bundle: Path) -> None:
    assert (bundle / "hookline/wire/profiles/standard.toml").is_file()
    assert (bundle / "deployment/profiles/stripe.toml").is_file()
    for absent in ("hookline/client", "hookline_cdk", "hookline_cli", "aws_cdk", "typer", "bin"):
        assert not (bundle / absent).exists()
    assert sum(path.stat().st_size for path in bundle.rglob("*")) < LAMBDA_UNZIPPED_LIMIT


def test_bytecode_stays_valid_when_zipping_resets_file_times(tmp_path: Path) -> None:
    (tmp_path / "module.py").write_text("ANSWER = 42\n")
    compile_bundle(tmp_path, sys.executable)
    [compiled] = (path.read_bytes() for path in tmp_path.rglob("*.pyc"))
    assert int.from_bytes(compiled[4:8], "little") == 1  # PEP 552: hash-based and unchecked
    assert marshal.loads(compiled[16:]).co_filename == "/var/task/module.py"


@pytest.fixture
def downloads(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Path:
    """Where uv's only download is: a stand-in for Python 3.99 that is this interpreter under that name."""
    archive = tmp_path / "python.tar.gz"
    system, libc = ("darwin", "none") if sys.platform == "darwin" else ("linux", "gnu")
    release = {"name": "cpython", "major": 3, "minor": 99, "patch": 0, "os": system, "libc": libc}
    machine = {"family": platform.machine().replace("arm64", "aarch64"), "variant": None}
    listing = {"stand-in": {**release, "arch": machine, "url": archive.as_uri()}}
    (tmp_path / "downloads.json").write_text(json.dumps(listing))
    monkeypatch.setenv("UV_PYTHON_DOWNLOADS_JSON_URL", str(tmp_path / "downloads.json"))
    monkeypatch.setenv("UV_PYTHON_INSTALL_DIR", str(tmp_path / "installed"))
    monkeypatch.setenv("UV_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("UV_PYTHON_DOWNLOADS", raising=False)
    monkeypatch.delenv(FETCH_PYTHON, raising=False)

    python = tmp_path / "python" / "bin" / "python3.99"
    python.parent.mkdir(parents=True)
    (tmp_path / "python" / "lib" / "python3.99").mkdir(parents=True)
    versions = {platform.python_version(): "3.99.0", f"3.{sys.version_info.minor}": "3.99"}
    renames = ";".join(f's/"{real}"/"{claimed}"/g' for real, claimed in versions.items())
    python.write_text(f"""#!/bin/sh\n"{os.path.realpath(sys.executable)}" "$@" | sed '{renames}'\n""")
    python.chmod(0o755)
    shutil.make_archive(str(tmp_path / "python"), "gztar", tmp_path, "python")
    return archive


@pytest.mark.usefixtures("downloads")
def test_the_compiler_is_fetched_only_when_asked_for(monkeypatch: pytest.MonkeyPatch) -> None:
    assert find_compiler("3.99") is None
    monkeypatch.setenv(FETCH_PYTHON, "1")
    assert find_compiler("3.99")


def test_a_compiler_that_cannot_be_fetched_is_done_without(
    downloads: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    downloads.unlink()
    monkeypatch.setenv(FETCH_PYTHON, "1")
    assert find_compiler("3.99") is None


def _imports(node: ast.AST) -> Iterator[str]:
    """The modules imported anywhere under `node`, in functions too, except for type checking alone."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
        yield node.module
    elif not (isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test)):
        for child in ast.iter_child_nodes(node):
            yield from _imports(child)
