"""Leaves nothing to chance but the seed."""

import random
from contextlib import contextmanager
from unittest.mock import patch


@contextmanager
def repeatable(seed):
    """Ids decide shards and groups, and CPU time decides what ingest puts off or interrupts."""
    random.seed(seed)
    randbytes = random.Random(seed).randbytes
    with (
        patch("secrets.token_bytes", randbytes),
        patch("os.urandom", randbytes),
        patch("time.thread_time", float),
        patch("signal.setitimer", lambda *_: None),
        # Tracing each injected fault for the log would take a twentieth of a day's time.
        patch("traceback.extract_tb", lambda _: []),
    ):
        yield
