"""Where everything lives in the table. No id can hold `#`, so no key can be forged from another.

Each kind of key also needs a rule in `erasure/ownership.py`.
"""

from zlib import crc32

from hookline.aws.dynamodb.items import Key
from hookline.model.delivery.deliveries import DeliveryRef
from hookline.model.ids import digest

# Stored items depend on this number: it can never change without a migration.
SHARDS = 8

URL_POLICY = Key("CONFIG", "url-policy")
CATALOGUE_STAMP = Key("CONFIG", "catalogue")
BACKFILL = Key("CONFIG", "backfill")
STREAM_READING = Key("CONFIG", "stream")
PULSE = Key("PULSE")
CATALOGUE = "CATALOGUE"
ERASURE_PASS = Key("CONFIG", "erasure-pass")
ERASURES = "ERASURES"
# The second half is for degraded subscriptions, so that nobody else waits behind their backlogs.
DUE_PARTITIONS = [f"DUE#{shard}" for shard in range(2 * SHARDS)]

# Pointers in order of creation, for the admin's lists. Only management calls write them.
ALL_TENANTS = "ALL#tenants"
ALL_SUBSCRIPTIONS = "ALL#subscriptions"
ALL_KEYS = "ALL#keys"
# Lifecycle events that have yet to be queued.
OUTBOX = "OUTBOX"


def shard_of(text: str) -> int:
    return crc32(text.encode()) % SHARDS


def tenant(tenant_id: str) -> Key:
    """Rewritten with each change to a subscription, so that its revision vouches for cached ones."""
    return Key(f"TENANT#{tenant_id}")


def subscriptions_of(tenant_id: str) -> str:
    return f"SUBS#{tenant_id}"


def subscription(tenant_id: str, subscription_id: str) -> Key:
    return Key(subscriptions_of(tenant_id), subscription_id)


def scripts_of(tenant_id: str) -> str:
    return f"SCRIPT#{tenant_id}"


def script_draft(tenant_id: str, subscription_id: str) -> Key:
    return Key(scripts_of(tenant_id), f"{subscription_id}#draft")


def script(tenant_id: str, subscription_id: str) -> Key:
    return Key(scripts_of(tenant_id), subscription_id)


def sent_of(tenant_id: str, event_id: str) -> str:
    """What subscriptions' scripts made of an event for their latest attempts. Over 64 KiB it is in S3."""
    return f"SENT#{tenant_id}#{event_id}"


def sent(ref: DeliveryRef) -> Key:
    return Key(sent_of(ref.tenant_id, ref.event_id), ref.subscription_id)


def tenant_alias(alias: str) -> Key:
    return Key(f"ALIAS#{digest(alias)}")


def subscription_aliases_of(tenant_id: str) -> str:
    return f"ALIASES#{tenant_id}"


def subscription_alias(tenant_id: str, alias: str) -> Key:
    return Key(subscription_aliases_of(tenant_id), digest(alias))


def subscription_changes(tenant_id: str) -> Key:
    return Key(f"CHANGES#{tenant_id}")


def stops(tenant_id: str) -> str:
    """When each of its subscriptions last had deliveries cancelled."""
    return f"STOPPED#{tenant_id}"


def gaps_of(tenant_id: str) -> str:
    return f"GAPS#{tenant_id}"


def unhealthy(state: str) -> str:
    return f"UNHEALTHY#{state}"


def health(tenant_id: str, subscription_id: str) -> Key:
    return Key(f"HEALTH#{tenant_id}#{subscription_id}")


def tenant_slowness(tenant_id: str) -> Key:
    return Key(f"HEALTH#{tenant_id}")


def notice_log(tenant_id: str, subscription_id: str) -> Key:
    return Key(f"NOTICES#{tenant_id}#{subscription_id}")


def recovery(tenant_id: str, subscription_id: str) -> Key:
    return Key(f"RECOVERY#{tenant_id}#{subscription_id}")


def pace(tenant_id: str, subscription_id: str, epoch: int) -> Key:
    """By epoch, so that the reservations of cancelled deliveries hold nothing up."""
    return Key(f"PACE#{tenant_id}#{subscription_id}", str(epoch))


def key_pair(use: str, key_arn: str) -> Key:
    """Named after the KMS key, so that nothing is sealed under one that the stack has left behind."""
    return Key("CONFIG", f"key-pair#{use}#{digest(key_arn)}")


def data_key_copy(wrapped: bytes, key_arn: str) -> Key:
    return Key("CONFIG", f"data-key#{digest(key_arn, wrapped.hex())}")


def api_key(key_id: str) -> Key:
    return Key(f"KEY#{key_id}")


def auth_failure(key_id: str) -> Key:
    """When the key last had an `api_key.auth_failed` event."""
    return Key(f"AUTH#{key_id}")


def idempotency(name: str) -> Key:
    return Key(f"IDEMPOTENCY#{name}")


def keys_of(tenant_id: str) -> str:
    return f"KEYS#{tenant_id}"


def event(tenant_id: str, event_id: str) -> Key:
    return Key(f"E#{tenant_id}#{event_id}")


def once(tenant_id: str, key: str) -> Key:
    return Key(f"ONCE#{tenant_id}#{digest(key)}")


def erased(name: str) -> Key:
    """When a tenant, or a stashed body, was erased."""
    return Key(f"ERASED#{digest(name)}")


def expiring(shard: int) -> str:
    """By time, the objects in S3 of tenants that have a retention of their own."""
    return f"EXPIRING#{shard}"


def match_progress(tenant_id: str, origin: str) -> Key:
    return Key(f"MATCH#{tenant_id}#{digest(origin)}")


def event_ref(message_origin: str) -> Key:
    """Which event a message became. Only for a body in S3, or the default tenant's from SNS or SQS."""
    return Key(f"MESSAGE#{digest(message_origin)}")


def group_time(group: str) -> Key:
    """The time of a FIFO group's latest position."""
    return Key(f"GROUP#{digest(group)}")


def journal(tenant_id: str | None, shard: int) -> str:
    """A tenant's journal, or with None the journal of all tenants."""
    return f"J#{tenant_id or '*'}#{shard}"


def correlations(tenant_id: str, shard: int) -> str:
    return f"CORRELATION#{tenant_id}#{shard}"


def deliveries_of(tenant_id: str, subscription_id: str, shard: int) -> str:
    return f"D#{tenant_id}#{subscription_id}#{shard}"


def delivery_at(tenant_id: str, subscription_id: str, position: str) -> Key:
    return Key(deliveries_of(tenant_id, subscription_id, shard_of(position)), position)


def delivery(ref: DeliveryRef) -> Key:
    return delivery_at(ref.owner, ref.subscription_id, ref.position)


def waiting_list(tenant_id: str, subscription_id: str, shard: int) -> str:
    """Of a subscription's deliveries that have failed an attempt or been parked, and have not ended."""
    return f"WAITING#{tenant_id}#{subscription_id}#{shard}"


def waiting_entry(ref: DeliveryRef, version: int) -> Key:
    partition = waiting_list(ref.owner, ref.subscription_id, shard_of(ref.position))
    return Key(partition, f"{ref.position}#{version}")


def failed_list(tenant_id: str, subscription_id: str, shard: int) -> str:
    return f"FAILED#{tenant_id}#{subscription_id}#{shard}"


def status_list(status: str, tenant_id: str | None, shard: int) -> str:
    """Of a tenant's FAILED or RETRYING deliveries, or with None of all tenants'."""
    return f"{status}#{tenant_id or '*'}#{shard}"


def added_delivery(ref: DeliveryRef) -> Key:
    """Beside the event: a delivery of it that a replay or a test made."""
    return Key(event(ref.tenant_id, ref.event_id).pk, ref.subscription_id)


def due(ref: DeliveryRef, *, degraded: bool) -> str:
    return DUE_PARTITIONS[shard_of(ref.subscription_id + ref.position) + SHARDS * degraded]


def counts(owner: str, subscription_id: str | None, hour: int) -> Key:
    return Key(f"COUNTS#{owner}", f"{subscription_id or '-'}#{hour:08d}")


def count_log_head(share: int) -> Key:
    return Key(f"COUNTLOG#{share}")


def count_log_entry(share: int, number: int) -> Key:
    return Key(f"COUNTLOG#{share}", f"{number:016d}")


def backlog(sequence: str) -> Key:
    return Key(f"LINE#{sequence}")


def place_in_backlog(sequence: str, place: int) -> Key:
    return Key(f"LINE#{sequence}", f"{place:016d}")


def replay(replay_id: str) -> Key:
    return Key(f"REPLAY#{replay_id}")


def replays_of(tenant_id: str) -> str:
    return f"REPLAYS#{tenant_id}"


def running_replays_of(tenant_id: str) -> str:
    return f"REPLAYS#{tenant_id}#running"


def replay_lease(tenant_id: str) -> Key:
    return Key(f"REPLAYS#{tenant_id}#lease")
