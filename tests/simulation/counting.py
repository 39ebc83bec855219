"""A day with the table's stream, and the promise that lists and counts agree with the history."""

import random
from collections import Counter

from hookline.model.times import DAY
from hookline.runtime import grouped


def follow_stream(scenario, seed, weather):
    rng = random.Random(f"stream {seed}")
    stream = scenario.world.follow_stream(shards=rng.randint(1, 3)).stream
    stream.batch_size = lambda: rng.choice([1, 3, 10, 1000])
    stream.loses_checkpoint = lambda: not weather.fair and rng.random() < 0.3


def promises_for(scenario):
    """Counts outlast a history that is kept for only a day, so the two cannot be compared."""
    return [] if getattr(scenario, "retention", None) == DAY else [lists_and_counts_agree_with_the_history]


def lists_and_counts_agree_with_the_history(scenario):
    admin, of_all = scenario.world.admin, Counter()
    for owner, subscriptions in grouped(
        admin.all("/v1/admin/webhooks"), lambda each: each["tenant_id"]
    ).items():
        of_tenant = Counter()
        for subscription in subscriptions:
            path = f"/v1/admin/webhooks/{subscription['subscription_id']}"
            history = admin.all(f"{path}/deliveries", limit=100)
            failed = [each for each in history if each["status"] == "FAILED"]
            listed = admin.all("/v1/admin/deliveries", status="FAILED", tenant_id=owner, limit=7)
            own = [each for each in listed if each["subscription_id"] == subscription["subscription_id"]]
            assert own == failed == admin.all(f"{path}/deliveries", status="FAILED"), "the lists differ"
            counts = counts_of(admin.get(f"{path}/deliveries/{each['delivery_id']}") for each in history)
            assert counted(admin, f"{path}/stats") == counts, "a subscription is miscounted"
            of_tenant += counts
        assert counted(admin, "/v1/admin/stats", tenant_id=owner) == of_tenant, "a tenant is miscounted"
        of_all += of_tenant
    assert counted(admin, "/v1/admin/stats") == of_all, "the whole is miscounted"


def counts_of(deliveries):
    counts = Counter()
    for delivery in deliveries:
        counts["succeeded"] += delivery["status"] == "SUCCESS"
        counts["failed"] += delivery["status"] == "FAILED"
        counts["attempts"] += delivery["attempts"]
        counts["failed_attempts"] += sum(not each["success"] for each in delivery["attempt_history"])
    return counts


def counted(admin, path, **query):
    stats = admin.get(path, interval="day", **{"from": 0}, **query)
    return Counter(stats["totals"], waiting=stats["waiting"])
