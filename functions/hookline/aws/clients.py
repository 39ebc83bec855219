"""AWS clients, each made when first used so that a cold start pays only for what it needs."""

from base64 import b64decode
from collections.abc import Callable
from contextlib import suppress
from threading import Lock
from typing import Any

import botocore.session
import msgspec
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from hookline.runtime import MAX_THREADS
from hookline.version import __version__

# Given a service's name, its client.
Clients = Callable[[str], Any]

_CONFIG = Config(
    max_pool_connections=MAX_THREADS,
    connect_timeout=2,
    read_timeout=10,
    retries={"mode": "standard", "total_max_attempts": 4},
    parameter_validation=False,  # a tenth of each call's CPU, and the service checks anyway
    tcp_keepalive=True,
    user_agent=f"Hookline/{__version__}",  # botocore would build its own twice for each call
)
# "Send test" is one attempt, and may take most of the API's 29 s.
_OVERRIDES = {
    "lambda": Config(read_timeout=28, retries={"mode": "standard", "total_max_attempts": 1}),
    "sesv2": Config(retries={"mode": "standard", "total_max_attempts": 1}),  # a retry could mail twice
}
# A Lambda client for calls that are safe to repeat, which can therefore keep its connections.
REPEATABLE_LAMBDA = "lambda:repeatable"
_OVERRIDES[REPEATABLE_LAMBDA] = Config(read_timeout=12, retries={"mode": "standard", "total_max_attempts": 2})


class AwsClients:
    def __init__(self) -> None:
        self._session = botocore.session.get_session()
        self._clients: dict[str, Any] = {}
        self._lock = Lock()  # clients are thread-safe; making them is not

    def __call__(self, service: str) -> Any:
        with self._lock:
            if service not in self._clients:
                self._clients[service] = self._create(service)
            return self._clients[service]

    def _create(self, service: str) -> Any:
        config = _CONFIG.merge(_OVERRIDES.get(service, Config()))
        client = self._session.create_client(service.partition(":")[0], config=config)
        if service == "lambda":
            # Connections are dropped without a word while a function is frozen. Other clients try again;
            # this one must not, so each of its calls opens a new connection.
            client.meta.events.register("before-send", lambda **_: client.close())
        if service == "dynamodb":
            client.meta.events.register("before-parse.dynamodb.BatchGetItem", _take_items_as_they_are)
        return client


def _take_items_as_they_are(
    response_dict: dict[str, Any], customized_response_dict: dict[str, Any], **_: object
) -> None:
    """botocore would try ten types on each attribute, which is most of the call's CPU time."""
    with suppress(ValueError, KeyError):  # an error or a damaged answer, which is for botocore to judge
        answer = msgspec.json.decode(response_dict["body"])
        by_table = answer.pop("Responses")
        for attribute in (each for items in by_table.values() for item in items for each in item.values()):
            if "B" in attribute:
                attribute["B"] = b64decode(attribute["B"])
        customized_response_dict["Responses"], response_dict["body"] = by_table, msgspec.json.encode(answer)


def error_code(error: ClientError) -> str:
    return error.response.get("Error", {}).get("Code", "")


def is_passing_fault(error: Exception) -> bool:
    """Whether AWS failed, or was too busy, in a way that is worth trying again."""
    return isinstance(error, ClientError | BotoCoreError | RuntimeError)
