"""One tenant's counts, and what its history says they should be. For a table that has more in it."""

from collections import Counter


def counted(admin, tenant_id):
    stats = admin.get("/v1/admin/stats", tenant_id=tenant_id, interval="day", **{"from": 0})
    return Counter(stats["totals"], waiting=stats["waiting"])


def counts_in_history(admin, subscription_ids):
    """Of subscriptions whose deliveries have all ended."""
    counts = Counter()
    for path in (f"/v1/admin/webhooks/{each}/deliveries" for each in subscription_ids):
        for listed in admin.all(path, limit=100):
            attempts = admin.get(f"{path}/{listed['delivery_id']}")["attempt_history"]
            counts.update(
                succeeded=listed["status"] == "SUCCESS",
                failed=listed["status"] == "FAILED",
                attempts=listed["attempts"],
                failed_attempts=sum(not each["success"] for each in attempts),
            )
    return counts
