"""Takes a deployed stack through all that its functions do, so that a missing permission shows."""

import json
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import requests
from msgspec.structs import replace

from hookline.aws.dynamodb import keys
from hookline.aws.dynamodb.items import Due
from hookline.aws.erasure.expiring import expiry_write
from hookline.aws.sqs.messages import pack
from hookline.aws.sqs.queues import Queue
from hookline.aws.sqs.tasks import TaskQueue
from hookline.aws.traffic.delivery_items import Record
from hookline.aws.traffic.delivery_writes import DeliveryWrites
from hookline.handlers.settings import Settings
from hookline.handlers.wiring import build_services
from hookline.model.delivery.deliveries import position_of
from hookline.model.delivery.health import DOWN_AFTER, SLOW
from hookline.model.delivery.machine import Resent, Situation, step
from hookline.model.endpoint_notices import FAILING_AFTER
from hookline.model.jobs import MOVE_BURSTS
from hookline.model.times import DAY, SECOND
from hookline.pipeline.dead_letter import MAX_PUT_BACKS
from tests.erasure.dump import holding, of_stack
from tests.infra.account import Account
from tests.infra.tools import eventually


class _Receiver(BaseHTTPRequestHandler):
    """Answers with the status that the path names, and under /slow after long enough to count as slow."""

    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["Content-Length"]))
        if self.path.startswith("/slow/"):
            time.sleep(SLOW / SECOND + 0.5)
        self.send_response(int(self.path.rpartition("/")[2]))
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        pass


@contextmanager
def receiver() -> Iterator[str]:
    with ThreadingHTTPServer(("127.0.0.1", 0), _Receiver) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


class Tour:
    def __init__(self, account: Account, outputs: dict[str, str], receiver_url: str) -> None:
        self._outputs = outputs
        self._receiver_url = receiver_url
        self._ca_file = account.ca_file
        self._aws_url = account.aws.environment()["AWS_ENDPOINT_URL"]
        self._aws = cache(account.aws.client)
        secret = self._aws("secretsmanager").get_secret_value(SecretId=outputs["AdminKeySecret"])
        self._key = secret["SecretString"]
        # For staging what only a crash would leave behind.
        self._inside = build_services(
            Settings(
                deployment="tour",
                table=outputs["TableName"],
            ),
            self._aws,
        )

    def take(self) -> None:
        self._api("PUT", "config/webhook-security", allow_http=True, blocked_cidr_ranges=["10.0.0.0/8"])
        healthy = self._subscribe("acme", 200)
        self._every_way_in(healthy)
        self._test_resend_and_replay(healthy)
        self._sweep(healthy)
        self._fail_in_strict_order()
        self._release_a_strict_backlog()
        self._probe_an_open_circuit()
        self._contain_a_slow_endpoint()
        self._cancel_a_replay()
        self._count()
        self._move_a_burst()
        self._transform()
        self._speak_svix()
        self._give_notices()
        self._erase()
        self._reject()
        self._our_own_faults()
        self._api("DELETE", f"webhooks/{self._subscribe('acme', 204)}")

    def log_lines(self) -> list[str]:
        logs = self._aws("logs")
        return [
            line
            for group in logs.describe_log_groups()["logGroups"]
            for page in logs.get_paginator("filter_log_events").paginate(logGroupName=group["logGroupName"])
            for event in page["events"]
            for line in event["message"].splitlines()
        ]

    def _every_way_in(self, subscription: str) -> None:
        def event(id: str, tenant_id: str = "acme") -> str:
            return json.dumps({"event_type": "order.paid", "tenant_id": tenant_id, "event_id": id})

        sns, sqs, outputs = self._aws("sns"), self._aws("sqs"), self._outputs
        sns.publish(TopicArn=outputs["TopicArn"], Message=event("sns"))
        sns.publish(
            TopicArn=outputs["OrderedTopicArn"],
            Message=event("fifo"),
            MessageGroupId="g",
            MessageDeduplicationId="d",
        )
        for body in (event("sqs"), event("sqs"), event("first", tenant_id="newcomer")):
            sqs.send_message(QueueUrl=outputs["IngestQueueUrl"], MessageBody=body)
        self._publish("acme", event_id="large", data={"noise": secrets.token_hex(400_000)})  # by way of S3
        self._until(subscription, "SUCCESS", 4)
        for event_id in ("sqs", "sns", "fifo"):  # repeats that race with nothing
            self._publish("acme", event_id=event_id)
        assert len(self._api("GET", "events/large?tenant_id=acme")["data"]["noise"]) == 800_000

    def _test_resend_and_replay(self, subscription: str) -> None:
        path = f"webhooks/{subscription}"
        delivery = f"{path}/deliveries/{self._deliveries(subscription)[0]['delivery_id']}"
        self._api("POST", f"{delivery}/resend")
        eventually("the resend", lambda: self._api("GET", delivery)["attempts"] == 2)

        # Its filter makes the replay read the large event's payload.
        latecomer = self._subscribe("acme", 200, filter={"data": {"noise": [{"exists": True}]}})
        self._api("POST", f"webhooks/{latecomer}/replay", **{"from": "2020-01-01T00:00:00Z"})
        self._until(latecomer, "SUCCESS", 1)
        assert self._api("POST", f"{path}/test")["success"]

    def _sweep(self, subscription: str) -> None:
        """A new run whose message was never sent."""
        delivery = self._deliveries(subscription)[-1]
        record, store = self._record("acme", delivery), self._inside.store
        ref, now = record.value.ref, self._inside.clock.now()
        resent = Resent(store.subscriptions.get(ref.owner, ref.subscription_id))
        again = step(record.value, resent, Situation(now)).delivery
        store.open(DeliveryWrites).save(again, record, Due(keys.due(ref, degraded=False), now))

        functions = self._aws("lambda").list_functions()["Functions"]
        [sweeper] = [each["FunctionName"] for each in functions if "sweeper" in each["Handler"]]
        assert "FunctionError" not in self._aws("lambda").invoke(FunctionName=sweeper)
        eventually("the sweep", lambda: self._deliveries(subscription)[-1]["attempts"] > delivery["attempts"])

    def _fail_in_strict_order(self) -> None:
        """The second waits behind the first, and the last disables the endpoint."""
        self._api("POST", "tenants", tenant_id="bank", ordering="strict")
        broken = self._subscribe("bank", 500, retry_schedule=[1], disable_after_failures=2)
        self._publish("bank")
        self._publish("bank")
        self._until(broken, "FAILED", 2)
        eventually("auto-disable", lambda: self._api("GET", f"webhooks/{broken}")["status"] == "DISABLED")

    def _release_a_strict_backlog(self) -> None:
        self._api("POST", "tenants", tenant_id="ledger", ordering="strict")
        blocked = self._subscribe("ledger", 500, retry_schedule=[3600])
        self._publish("ledger")
        self._until(blocked, "RETRYING", 1)
        self._publish_many("ledger", 3)
        eventually("the backlog", lambda: len(self._deliveries(blocked)) == 4)
        self._api("PATCH", f"webhooks/{blocked}", url=f"{self._receiver_url}/200")
        self._api("POST", f"webhooks/{blocked}/retry-now")
        self._until(blocked, "SUCCESS", 4)

    def _probe_an_open_circuit(self) -> None:
        down = self._subscribe("outage", 500, retry_schedule=[3600])
        store = self._inside.store
        store.subscriptions.change("outage", down, lambda each: replace(each, circuit_breaker=True))
        self._publish_many("outage", DOWN_AFTER)
        self._until(down, "RETRYING", DOWN_AFTER)
        eventually(
            "the circuit", lambda: store.endpoints.health(store.subscriptions.get("outage", down)).down
        )
        self._publish("outage")

        def attempts() -> int:
            return sum(each["attempts"] for each in self._deliveries(down))

        eventually("a probe", lambda: attempts() > DOWN_AFTER)
        self._api("PATCH", f"webhooks/{down}", url=f"{self._receiver_url}/200")
        self._api("POST", f"webhooks/{down}/retry-now")
        self._until(down, "SUCCESS", DOWN_AFTER + 1)

    def _contain_a_slow_endpoint(self) -> None:
        """While these requests hang, the sender also receives from its queue by itself."""
        slow, store = self._subscribe("sluggish", "slow/200"), self._inside.store
        self._publish_many("sluggish", 3)
        self._until(slow, "SUCCESS", 3)
        eventually("slowness", lambda: store.endpoints.health(store.subscriptions.get("sluggish", slow)).slow)
        self._publish("sluggish")
        self._until(slow, "SUCCESS", 4)

    def _cancel_a_replay(self) -> None:
        """The rate limit keeps its deliveries waiting."""
        paced = self._subscribe("ledger", 200, rate_limit_per_second=0.01)
        replay = f"replays/{self._api('POST', f'webhooks/{paced}/replay')['replay_id']}"
        eventually("the first", lambda: "SUCCESS" in [each["status"] for each in self._deliveries(paced)])
        assert self._api("DELETE", replay)["status"] == "CANCELLED"

    def _count(self) -> None:
        """Only by way of the stream function can anything wake what the pause cancels and count it."""
        stopped = self._subscribe("counted", 500, retry_schedule=[86_400])
        self._publish("counted")
        self._until(stopped, "RETRYING", 1)
        self._api("PATCH", f"webhooks/{stopped}", status="PAUSED")
        eventually(
            "the count", lambda: self._api("GET", f"webhooks/{stopped}/stats")["totals"]["failed"] == 1
        )

    def _move_a_burst(self) -> None:
        """Ingest is kept from its own queue, so these can arrive only by way of the sweeper."""
        subscription, sqs, functions = self._subscribe("flood", 200), self._aws("sqs"), self._aws("lambda")
        queue = self._outputs["IngestQueueUrl"]
        [mapping] = [
            each["UUID"]
            for each in functions.list_event_source_mappings()["EventSourceMappings"]
            if each["EventSourceArn"].endswith(queue.rpartition("/")[2])
        ]
        functions.update_event_source_mapping(UUID=mapping, Enabled=False)
        event = json.dumps({"event_type": "order.paid", "tenant_id": "flood"})
        sqs.send_message_batch(
            QueueUrl=queue, Entries=[{"Id": str(n), "MessageBody": event} for n in range(10)]
        )
        sqs.send_message(QueueUrl=self._outputs["SweepsQueueUrl"], MessageBody=pack(MOVE_BURSTS.name, 0))
        self._until(subscription, "SUCCESS", 10)
        functions.update_event_source_mapping(UUID=mapping, Enabled=True)

    def _transform(self) -> None:
        """Its result is large enough to be kept in the bucket."""
        script = "const handler = (webhook) => ({ payload: 'x'.repeat(1e5) })"
        subscription = self._subscribe("scripted", 200, transformation=script)
        self._publish("scripted")
        [delivery] = self._until(subscription, "SUCCESS", 1)
        shown = self._api("GET", f"webhooks/{subscription}/deliveries/{delivery['delivery_id']}")
        assert len(shown["request"]["body"]) == 100_002

    def _speak_svix(self) -> None:
        def call(path: str, method: str = "POST", **body: object) -> Any:
            return self._request(method, f"app{path}", body, prefix="api/v1")

        app = "/" + call("", name="Shop", uid="shop")["id"]
        endpoint = call(f"{app}/endpoint", url=f"{self._receiver_url}/200")["id"]
        assert call(f"{app}/endpoint/{endpoint}/secret", "GET")["key"]
        # So large that the API stores its payload in the bucket.
        message = call(f"{app}/msg", eventType="order.paid", payload={"text": "large " * 20_000})["id"]
        assert call(f"{app}/msg/{message}", "GET")["payload"]["text"]
        self._until(endpoint, "SUCCESS", 1)

    def _give_notices(self) -> None:
        """The first failure is moved back in time, and the next one finds that 15 minutes have passed."""
        self._aws("sesv2").create_email_identity(EmailIdentity="hooks@shop.test")
        self._api("POST", "tenants", tenant_id="told", notify_emails=["ops@told.test"])
        flaky, store = self._subscribe("told", 500, retry_schedule=[3600]), self._inside.store
        subscription = store.subscriptions.get("told", flaky)

        def mailed(words: str) -> None:
            def subjects() -> list[str]:
                url = f"{self._aws_url}/_ministack/ses/messages"
                accounts = requests.get(url, verify=self._ca_file, timeout=60).json()["messages"].values()
                return [
                    each["Subject"] for mails in accounts for each in mails if each["To"] == ["ops@told.test"]
                ]

            eventually(f"a mail that it {words}", lambda: any(words in each for each in subjects()))

        self._publish("told")
        eventually("the failure", lambda: store.endpoints.health(subscription).failing_since)
        store.endpoints.change_health(
            subscription,
            lambda health: replace(
                health,
                failing_since=health.failing_since - FAILING_AFTER,
                last_failure_at=health.failing_since - FAILING_AFTER,
            ),
        )
        self._publish("told")
        mailed("is failing")
        self._api("PATCH", f"webhooks/{flaky}", url=f"{self._receiver_url}/200")
        self._publish("told")
        mailed("has recovered")
        self._api("PATCH", f"webhooks/{flaky}", url=f"{self._receiver_url}/410")
        self._publish("told")
        mailed("has been disabled")

    def _erase(self) -> None:
        def traces(*words: str) -> list[str]:
            return holding(of_stack(self._aws, self._outputs), *words)

        self._api("POST", "tenants", tenant_id="leaver", ordering="strict", retention_days=1)
        self._api("POST", "tenants/leaver/portal-link")
        blocked = self._subscribe("leaver", 500, retry_schedule=[3600])
        for event_id in ("jane", "john", "joan"):
            self._publish("leaver", event_id=event_id, data=f"{event_id}-doe {'x' * 300_000}")
        eventually("the backlog", lambda: len(self._deliveries(blocked)) == 3)
        assert len(traces("jane-doe")) == 2
        self._api("DELETE", "events/jane/data?tenant_id=leaver")
        assert traces("jane-doe") == []

        # Whichever shard the sweep takes, one of these is on it.
        s3, bucket = self._aws("s3"), self._outputs["BucketName"]
        table = self._inside.store.open(lambda table, _: table)
        for key in (f"events/expired-{number}" for number in range(8)):
            s3.put_object(Bucket=bucket, Key=key, Body=b"")
            table.put(expiry_write(key, self._inside.clock.now() - DAY))
        functions = self._aws("lambda").list_functions()["Functions"]
        [sweeper] = [each["FunctionName"] for each in functions if "sweeper" in each["Handler"]]
        self._aws("lambda").invoke(FunctionName=sweeper)
        assert s3.list_objects_v2(Bucket=bucket, Prefix="events/expired")["KeyCount"] < 8

        for tenant_id in ("leaver", "scripted"):
            assert self._api("DELETE", f"tenants/{tenant_id}")["status"] == "ERASING"

        def are_gone() -> bool:
            assert not (denied := self._denials()), denied
            return not any(map(self._inside.store.tenants.get, ("leaver", "scripted")))

        eventually("the erasures", are_gone)
        assert traces("leaver", "scripted", "-doe", blocked, "x" * 1000) == []

    def _reject(self) -> None:
        sqs, outputs = self._aws("sqs"), self._outputs
        sqs.send_message(QueueUrl=outputs["IngestQueueUrl"], MessageBody="x" * 1024 * 1024)  # by way of S3
        eventually(
            "the rejection", lambda: sqs.receive_message(QueueUrl=outputs["RejectedQueueUrl"]).get("Messages")
        )

    def _our_own_faults(self) -> None:
        """A message that is redriven is put back, and in the end its delivery fails as `internal`."""
        waiting = self._subscribe("shop", 500, retry_schedule=[3600])
        self._publish("shop")
        [delivery] = self._until(waiting, "RETRYING", 1)
        task = self._record("shop", delivery).value.task()
        dead_letters = TaskQueue(Queue(self._aws, self._outputs["DeadLettersQueueUrl"]))
        dead_letters.send(task)
        eventually("the put-back", lambda: any('"put back"' in line for line in self.log_lines()))
        dead_letters.send(replace(task, put_backs=MAX_PUT_BACKS))
        assert self._until(waiting, "FAILED", 1)[0]["failure_reason"] == "internal"

        self._aws("sqs").send_message(QueueUrl=self._outputs["DeadLettersQueueUrl"], MessageBody="no task")
        eventually("the fault", lambda: any("InternalErrors" in line for line in self.log_lines()))

    def _api(self, method: str, path: str, **body: object) -> Any:
        return self._request(method, f"admin/{path}", body)

    def _publish(self, tenant_id: str, **fields: object) -> None:
        self._request("POST", "events", {"event_type": "order.paid", "tenant_id": tenant_id, **fields})

    def _publish_many(self, tenant_id: str, count: int) -> None:
        events = [{"event_type": "order.paid", "tenant_id": tenant_id}] * count
        self._request("POST", "events/batch", {"events": events})

    def _request(self, method: str, path: str, body: dict[str, object], prefix: str = "v1") -> Any:
        answer = requests.request(
            method,
            f"{self._outputs['ApiUrl']}/{prefix}/{path}",
            json=body or None,
            headers={"X-API-Key": self._key},
            verify=self._ca_file,
            timeout=60,
        )
        assert answer.ok, f"{method} {path}: {answer.text}\n{self._denials()}"
        return answer.json() if answer.content else None

    def _subscribe(self, tenant_id: str, status: int | str, **fields: object) -> str:
        created = self._api(
            "POST", "webhooks", tenant_id=tenant_id, url=f"{self._receiver_url}/{status}", **fields
        )
        return str(created["subscription"]["subscription_id"])

    def _deliveries(self, subscription: str) -> Any:
        return self._api("GET", f"webhooks/{subscription}/deliveries")["deliveries"]

    def _until(self, subscription: str, status: str, count: int) -> Any:
        def arrived() -> Any:
            assert not (denied := self._denials()), denied
            found = self._deliveries(subscription)
            return [each["status"] for each in found] == [status] * count and found

        return eventually(f"{count} deliveries to be {status}", arrived)

    def _denials(self) -> list[str]:
        return [line for line in self.log_lines() if "AccessDenied" in line or "not authorized" in line]

    def _record(self, tenant_id: str, delivery: dict[str, str]) -> Record:
        store = self._inside.store
        subscription = store.subscriptions.get(tenant_id, delivery["subscription_id"])
        position = position_of(delivery["delivery_id"], delivery["subscription_id"])
        assert subscription and position
        record = store.deliveries.get(subscription, position)
        assert record
        return record
