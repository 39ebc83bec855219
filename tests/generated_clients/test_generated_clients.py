"""Clients that are generated from the OpenAPI document with default settings, against the deployed stack."""

import json
import os
import shutil
from pathlib import Path

import pytest

from tests.infra.tools import NODE, ROOT, run

HERE = Path(__file__).parent
PYTHON_TOOLS = ROOT / ".venv" / "generators" / "bin"  # `make install` fills both
NODE_TOOLS = ROOT / "node_modules" / ".bin"


@pytest.fixture(scope="session")
def stack(full_stack):
    return full_stack


@pytest.fixture
def document(admin, tmp_path):
    (path := tmp_path / "openapi.json").write_bytes(admin.request("GET", "/openapi.json").content)
    return path


@pytest.fixture
def toured(stack, tenant, receiver):
    """Runs a tour's command, and checks what it and the receiver saw."""

    def check(*command, **options):
        endpoint = receiver.endpoint()
        seen = json.loads(run(*command, stack.api_url, tenant.key().key, endpoint.url, **options))
        arrived = {each.json["id"] for each in endpoint.requests}
        assert set(seen["published"]) == set(seen["delivered"]) == arrived and len(arrived) == 3
        assert seen["event_types"] == ["order.*"]  # a change sends no field that it was not given

    return check


def test_a_python_client(document, tmp_path, toured):
    environment = os.environ | {"PATH": str(PYTHON_TOOLS), "PYTHONPATH": str(tmp_path / "hookline-client")}
    generate = ("generate", "--path", document, "--fail-on-warning")
    run(PYTHON_TOOLS / "openapi-python-client", *generate, cwd=tmp_path, env=environment)
    toured(PYTHON_TOOLS / "python", HERE / "tour.py", env=environment)


def test_a_typescript_client(document, tmp_path, toured):
    (tmp_path / "node_modules").symlink_to(ROOT / "node_modules")
    shutil.copy(HERE / "tour.mts", tmp_path)
    run(NODE, NODE_TOOLS / "openapi-typescript", document, "--output", "api.ts", cwd=tmp_path)
    run(NODE, NODE_TOOLS / "tsc", "--strict", "--module", "nodenext", "tour.mts", cwd=tmp_path)
    toured(NODE, tmp_path / "tour.mjs")
