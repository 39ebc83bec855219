"""Runs ministack with two faults mended that AWS lacks. This reaches inside it, so its version is pinned."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from ministack.app import main
from ministack.core.lambda_runtime import Worker
from ministack.services import sqs


def lock_deletes() -> None:
    """A delete and a poller each replace a queue's list, and the slower one drops what was sent meanwhile."""

    def locked(action: Callable[..., object], *arguments: object) -> object:
        with sqs._queues_lock:
            return action(*arguments)

    for name in ("DeleteMessage", "DeleteMessageBatch"):
        sqs._HANDLERS[name] = partial(locked, sqs._HANDLERS[name])


def let_workers_die_alone() -> None:
    """When a worker dies while starting, ministack kills the function's others and deletes their code.

    One that is itself starting lives on without some of its files, such as the CA certificates.
    """
    invoke = Worker.invoke

    def invoke_alone(worker: Worker, *arguments: Any, **options: Any) -> Any:
        try:
            return invoke(worker, *arguments, **options)
        except (RuntimeError, OSError) as error:
            print(f"A worker of {worker.func_name} did not start: {error}", file=sys.stderr)
            worker.kill()
            return {"status": "error", "error": str(error)}

    Worker.invoke = invoke_alone


if __name__ == "__main__":
    lock_deletes()
    let_workers_die_alone()
    main()
