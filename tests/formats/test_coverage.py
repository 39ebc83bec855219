"""Together, the recordings of format 2 hold every kind of item, object and message that 37447e2 writes."""

import ast
import json
import re

import pytest

from tests.erasure.dump import item_text
from tests.formats.recordings import read
from tests.upgrade.release import RELEASES

RECORDINGS = [read("format-2"), *read("format-2-more").values()]
ITEMS = [item for recording in RECORDINGS for item in recording["items"]]
MESSAGES = [
    (queue, each["body"]) for one in RECORDINGS for queue, some in one["queues"].items() for each in some
]

# For each name in the release's keys.py, how its items begin, as "pk sk value". `~` is any one part.
KEYS = {
    "URL_POLICY": ["CONFIG url-policy"],
    "CATALOGUE_STAMP": ["CONFIG catalogue"],
    "BACKFILL": ["CONFIG backfill"],
    "ERASURE_PASS": ["CONFIG erasure-pass"],
    "key_pair": ["CONFIG key-pair#secrets#", "CONFIG key-pair#copies#"],
    "data_key_copy": ["CONFIG data-key#"],
    "CATALOGUE": ["CATALOGUE "],
    "ERASURES": ["ERASURES "],
    "ALL_TENANTS": ["ALL#tenants "],
    "ALL_SUBSCRIPTIONS": ["ALL#subscriptions "],
    "ALL_KEYS": ["ALL#keys "],
    "OUTBOX": ['OUTBOX .*"cascade"', "OUTBOX .*auth_failed"],
    "tenant": ['TENANT#~ .*"CLOSED"', 'TENANT#~ .*"ERASING"'],
    "subscriptions_of subscription": ["SUBS#~ "],
    "scripts_of script": ["SCRIPT#~ ~ "],
    "script_draft": ["SCRIPT#~ ~#draft "],
    "sent_of sent": ['SENT#~#~ ~ {"request"', 'SENT#~#~ ~ {"object_key"'],
    "tenant_alias": ["ALIAS#~ "],
    "subscription_aliases_of subscription_alias": ["ALIASES#~ "],
    "subscription_changes": ["CHANGES#~ "],
    "stops": ["STOPPED#~ "],
    "gaps_of": ["GAPS#~ "],
    "unhealthy": ["UNHEALTHY#DEGRADED ", "UNHEALTHY#FAILING "],
    "health": ["HEALTH#~#~ "],
    "tenant_slowness": ["HEALTH#~ "],
    "notice_log": ["NOTICES#~#~ "],
    "recovery": ['RECOVERY#~#~ .*"probing"', 'RECOVERY#~#~ .*"releasing"'],
    "pace": ["PACE#~#~ "],
    "api_key": ["KEY#~ "],
    "auth_failure": ["AUTH#~ "],
    "idempotency": ["IDEMPOTENCY#~ "],
    "keys_of": ["KEYS#~ "],
    "event": ["E#~#~ - ", 'E#~#~ - .*"payload_key"'],
    "added_delivery": ["E#~#~ whsub_"],
    "once": ["ONCE#~#~ "],
    "erased": ["ERASED#~ "],
    "expiring": ["EXPIRING#~ "],
    "match_progress": ["MATCH#~#~ "],
    "event_ref": ["MESSAGE#~ "],
    "group_time": ["GROUP#~ "],
    "journal": [r"J#\w+#~ ", r"J#\*#~ "],
    "correlations": ["CORRELATION#~#~ "],
    "deliveries_of delivery_at delivery": [r"D#[a-z]+#~#~ "],
    "waiting_list waiting_entry": ["WAITING#~#~#~ "],
    "failed_list": ["FAILED#~#~#~ "],
    "status_list": [
        rf"{status}#{whose}#~ " for status in ("FAILED", "RETRYING") for whose in (r"\w+", r"\*")
    ],
    "counts": [r"COUNTS#\w+ -#", r"COUNTS#\w+ whsub_", r"COUNTS#\*#~ "],
    "count_log_head": ["COUNTLOG#~ - "],
    "count_log_entry": [r"COUNTLOG#~ \d+ "],
    "backlog": ["LINE#~ - "],
    "place_in_backlog": [r"LINE#~ \d+ "],
    "replay": ['REPLAY#~ (?!.*"status").*"cursor"', 'REPLAY#~ .*"COMPLETED"'],
    "replays_of": ["REPLAYS#~ "],
    "running_replays_of": ["REPLAYS#~#running "],
    "replay_lease": ["REPLAYS#~#lease "],
}
NOT_OF_AN_ITEM = {"SHARDS", "shard_of", "DUE_PARTITIONS", "due"}
# The API hands these straight to the sender.
NEVER_QUEUED = {"probe", "role_check", "read_back"}


def released(path):
    return RELEASES["37447e2"].tree() / "functions/hookline" / path


def test_every_kind_of_key_is_named_here():
    statements = ast.parse(released("aws/dynamodb/keys.py").read_text()).body
    names = {each.name for each in statements if isinstance(each, ast.FunctionDef)}
    names |= {each.targets[0].id for each in statements if isinstance(each, ast.Assign)}
    assert names == {name for some in KEYS for name in some.split()} | NOT_OF_AN_ITEM


def test_every_kind_of_item_is_recorded():
    texts = list(map(item_text, ITEMS))
    shapes = (shape for some in KEYS.values() for shape in some)
    assert [
        shape for shape in shapes if not any(re.match(shape.replace("~", "[^# ]+"), text) for text in texts)
    ] == []
    assert any("dpk" in item for item in ITEMS)


def test_every_state_of_a_delivery_is_recorded():
    def state(delivery):
        """As the release's `DeliveryItem` reads it."""
        status = delivery.get("status", "PENDING")
        if status not in ("PENDING", "RETRYING"):
            return status.replace("SUCCESS", "SUCCEEDED")
        flags = {
            "failure_reason": "DEAD_LETTERED",
            "booked": "RATE_LIMITED",
            "parked": "PARKED",
            "probing": "PROBING",
        }
        return next((name for flag, name in flags.items() if delivery.get(flag)), status)

    texts = (item_text(item) for item in ITEMS if item["pk"]["S"].startswith("D#"))
    states = re.findall(r"(\w+) = auto\(\)", released("model/delivery/deliveries.py").read_text())
    assert {state(json.loads(text.split(" ", 2)[2])) for text in texts} == set(states)


def test_every_kind_of_message_is_recorded():
    source = "\n".join(path.read_text() for path in released("").rglob("*.py"))
    constants = "_?KIND|_EXPIRE|NOTICE_CHECK|STARTED|NEXT_SLICE|STANDBY|LATE_EVENTS"
    kinds = set(re.findall(rf'(?m)(?:^(?:{constants}) = |\bpack\()"(\w+)"', source))
    frames = (json.loads(body) for _, body in MESSAGES if body.startswith('{"hookline"'))
    assert {kind for frame in frames for kind in frame} - {"hookline"} == kinds - NEVER_QUEUED
    assert {queue for queue, _ in MESSAGES} == set(RECORDINGS[0]["queues"])


@pytest.mark.parametrize(
    "text", ['"line":', '"spare":', '"put_backs":', '"retry_now"', '"circuit"', '"next_step"', '"TopicArn"']
)
def test_every_variety_of_task_is_recorded(text):
    assert any(text in body for _, body in MESSAGES)


@pytest.mark.parametrize("shape", [r"events/\w+", r"events/\w+/\w+", r"inbox/\w+", r"rejected/\w+"])
def test_every_kind_of_object_is_recorded(shape):
    assert any(re.fullmatch(shape, key) for recording in RECORDINGS for key in recording["objects"])
