"""Reading a recording, and putting what it holds into a world."""

import base64
import json
import re
from itertools import count
from pathlib import Path

from tests.world.sqs import Stored

FOLDER = Path(__file__).parent


def read(name):
    """Bytes are recorded in base64, and a long run of one letter as `<66,000 x>`."""
    text = (FOLDER / f"{name}.json").read_text()
    return json.loads(
        re.sub(r"<([\d,]+) x>", lambda run: "x" * int(run[1].replace(",", "")), text),
        object_hook=lambda each: base64.b64decode(each["base64"]) if "base64" in each else each,
    )


def restore(world, recording):
    cloud = world.cloud
    for item in recording["items"]:
        cloud.dynamodb.put_item(Item=item)
    if "stream_began_at" in recording:  # the release has read the stream up to here
        world.clock.time = recording["stream_began_at"]
        world.follow_stream()
    world.clock.time = recording["time"]
    for queue, messages in recording["queues"].items():
        world.messages(queue).extend(Stored(**message | {"receipts": ()}) for message in messages)
    cloud.sqs.numbers = count(10**6)  # a new message must not get the id of a recorded one
    cloud.s3.objects.update({key: text.encode() for key, text in recording["objects"].items()})
    cloud.kms.keys.update(recording["data_keys"])
    return world
