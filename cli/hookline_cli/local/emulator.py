"""The bare AWS emulator, on loopback, blind to the user's AWS settings."""

import os
import socket
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import botocore.session
from botocore.config import Config

from hookline_cli.local.errors import LocalError, require
from hookline_cli.local.process import Process, python_process

SERVER = Path(__file__).with_name("mended_ministack.py")
HOST = "127.0.0.1"
REGION = "us-east-1"
CREDENTIAL = "test"
START_SECONDS = 60


class Emulator:
    region = REGION

    def __init__(self, process: Process, port: int, certificate: str | None) -> None:
        self.port = port
        self.endpoint_url = _url(port, certificate)
        self.pid = process.pid
        self.log_path = process.log_path
        self._process = process
        self._certificate = certificate
        self._session = _blind_session()
        self._lock = threading.Lock()  # a session is not thread-safe, although its clients are

    def client(self, service: str) -> Any:
        """A boto3 client for the emulator."""
        with self._lock:
            return self._session.create_client(
                service,
                region_name=REGION,
                endpoint_url=self.endpoint_url,
                aws_access_key_id=CREDENTIAL,
                aws_secret_access_key=CREDENTIAL,
                verify=self._certificate or True,
                config=Config(proxies={}, max_pool_connections=50, s3={"addressing_style": "path"}),
            )

    def environment(self) -> dict[str, str]:
        """The variables that point another process's AWS clients at the emulator."""
        return _client_environment(self.port, self._certificate)

    def is_running(self) -> bool:
        return self._process.wait(0) is None


@contextmanager
def emulator(port: int | None = None, settings: Mapping[str, str] | None = None) -> Iterator[Emulator]:
    """Runs an empty emulator. `settings` are more of its environment variables, such as `AUTH`."""
    require("ministack")
    settings = settings or {}
    certificate = settings.get("MINISTACK_SSL_CERT")
    with _reserved(port) as port:

        def environment(folder: Path) -> dict[str, str]:
            # The functions inherit this environment, so it holds the clients' settings too.
            return {**_client_environment(port, certificate), **_server_environment(port, folder), **settings}

        with python_process([str(SERVER)], environment) as process:
            _wait_until_listening(process, port)
            yield Emulator(process, port, certificate)


@contextmanager
def _reserved(port: int | None) -> Iterator[int]:
    """Finds or checks a port. Held but not listened on, it is given to no other emulator that is starting."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            holder.bind((HOST, port or 0))
        except (OSError, OverflowError) as error:
            raise LocalError(f"Cannot listen on port {port}: {error}") from None
        port = int(holder.getsockname()[1])
        if os.uname().sysname != "Linux":
            holder.close()  # only Linux lets the emulator bind beside it
        yield port


def _wait_until_listening(process: Process, port: int) -> None:
    deadline = time.monotonic() + START_SECONDS
    while process.wait(0.05) is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex((HOST, port)) == 0:
                return
    raise LocalError(f"The emulator did not start:\n{process.last_words()}")


def _url(port: int, certificate: str | None) -> str:
    return f"{'https' if certificate else 'http'}://{HOST}:{port}"


def _client_environment(port: int, certificate: str | None) -> dict[str, str]:
    return {
        "AWS_ENDPOINT_URL": _url(port, certificate),
        "AWS_REGION": REGION,
        "AWS_DEFAULT_REGION": REGION,
        "AWS_ACCESS_KEY_ID": CREDENTIAL,
        "AWS_SECRET_ACCESS_KEY": CREDENTIAL,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        **({"AWS_CA_BUNDLE": certificate} if certificate else {}),
    }


def _server_environment(port: int, folder: Path) -> dict[str, str]:
    return {
        "BIND_HOST": HOST,
        "GATEWAY_PORT": str(port),
        "LAMBDA_EXECUTOR": "local",
        "DOCKER_HOST": f"unix://{folder}/no-docker.sock",
        "SFTP_ENABLED": "0",
        "IOT_MTLS_ENABLED": "0",
        "S3_DATA_DIR": str(folder / "s3"),
        "STATE_DIR": str(folder / "state"),
    }


def _blind_session() -> Any:
    """A session that reads no environment variable and no file, so a stray AWS_PROFILE cannot break it."""
    variables = {
        name: (None, None, default, convert)
        for name, (_, _, default, convert) in botocore.session.Session.SESSION_VARIABLES.items()
    }
    for name in ("config_file", "credentials_file"):
        variables[name] = (None, None, os.devnull, None)
    return botocore.session.Session(session_vars=variables)
