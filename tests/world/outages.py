"""Outages of our own table."""

from contextlib import contextmanager

from tests.world.dynamodb import refusal

WRITES = ("put_item", "update_item", "delete_item", "batch_write_item", "transact_write_items")


@contextmanager
def table_down(world, operations=None):
    """With `operations`, only those fail."""

    def on_call(name, call):
        service, _, operation = name.partition(".")
        if service == "dynamodb" and (operations is None or operation in operations):
            raise refusal("InternalServerError")
        return call()

    before, world.on_call = world.on_call, on_call
    yield
    world.on_call = before
