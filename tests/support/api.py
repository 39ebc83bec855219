"""A client for the API, over HTTP or straight into the handler."""

import json
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import quote, urlencode

import requests

from tests.support.waiting import eventually

ALL_PERMISSIONS = ("webhooks:read", "webhooks:write", "events:read", "events:write")


@dataclass
class Answer:
    status: int
    headers: Any
    content: bytes

    @property
    def json(self):
        return json.loads(self.content)

    @property
    def fields(self):
        """The fields that a refusal names."""
        return [detail["field"] for detail in self.json.get("details", [])]


def over_http(base_url):
    session = requests.Session()
    session.trust_env = False

    def send(method, target, headers, body):
        response = session.request(method, base_url + target, headers=headers, data=body, timeout=60)
        return Answer(response.status_code, response.headers, response.content)

    return send


@dataclass(frozen=True)
class Api:
    transport: Any
    key: str | None

    def using(self, key):
        return replace(self, key=key)

    def request(self, method, path, body=None, headers=None, **query):
        """`body` is bytes, sent as they are, or a value to write as JSON."""
        sent = {"Authorization": f"Bearer {self.key}"} if self.key else {}
        if body is not None and not isinstance(body, bytes):
            body, sent["Content-Type"] = json.dumps(body).encode(), "application/json"
        target = f"{path}?{urlencode(query)}" if query else path
        return self.transport(method, target, sent | (headers or {}), body)

    def ok(self, method, path, body=None, **query):
        answer = self.request(method, path, body, **query)
        assert answer.status < 300, (answer.status, answer.content)
        return answer.json if answer.content else None

    def get(self, path, **query):
        return self.ok("GET", path, **query)

    def post(self, path, body=None, **query):
        return self.ok("POST", path, body, **query)

    def all(self, path, **query):
        """Every item of a list, page by page."""
        page = self.get(path, **query)
        (items,) = [value for value in page.values() if isinstance(value, list)]
        return (
            items + self.all(path, **query | {"cursor": page["next_cursor"]}) if page["has_more"] else items
        )


class TenantApi:
    """The admin, acting for one tenant."""

    def __init__(self, admin, tenant_id):
        self.admin = admin
        self.id = tenant_id

    def configure(self, **fields):
        return self.admin.post("/v1/admin/tenants", {"tenant_id": self.id, **fields})

    def key(self, *permissions, **fields):
        """An API client with a new key of this tenant's."""
        body = {"tenant_id": self.id, "permissions": permissions or ALL_PERMISSIONS, **fields}
        return self.admin.using(self.admin.post("/v1/admin/api-keys", body)["key_secret"])

    def subscribe(self, url, **fields):
        body = fields if url is None else {"url": url, **fields}
        created = self.admin.post("/v1/admin/webhooks", body, **({"tenant_id": self.id} if self.id else {}))
        return Subscribed(self.admin, created["subscription"], created.get("signing_secret"))

    def event(self, event_type="order.paid", data=None, **fields):
        """An event's bytes. `data` given as bytes goes in as it is."""
        text = data if isinstance(data, bytes) else json.dumps({} if data is None else data).encode()
        head = json.dumps({"event_type": event_type, "tenant_id": self.id, **fields}).encode()
        return head[:-1] + b', "data": ' + text + b"}"

    def publish(self, *event, **fields):
        return self.admin.post("/v1/events", self.event(*event, **fields))["event_id"]

    def publish_batch(self, events):
        return self.admin.post("/v1/events/batch", b'{"events":[' + b",".join(events) + b"]}")["results"]

    def publish_many(self, count):
        """Events whose `data` counts up from 0."""
        for start in range(0, count, 100):
            self.publish_batch([self.event(data=n) for n in range(start, min(count, start + 100))])

    def read_event(self, event_id):
        return self.admin.request("GET", f"/v1/admin/events/{quote(event_id, safe='')}", tenant_id=self.id)


class Subscribed:
    def __init__(self, admin, created, secret):
        self.admin = admin
        self.created = created
        self.secret = secret
        self.id = created["subscription_id"]
        self.path = f"/v1/admin/webhooks/{self.id}"

    def read(self):
        return self.admin.get(self.path)

    def patch(self, **fields):
        return self.admin.ok("PATCH", self.path, fields)

    def post(self, action, **fields):
        return self.admin.post(f"{self.path}/{action}", fields)

    def deliveries(self, **query):
        return self.admin.all(f"{self.path}/deliveries", limit=100, **query)

    def delivery(self):
        """The newest, with its attempts."""
        return self.admin.get(f"{self.path}/deliveries/{self.deliveries()[0]['delivery_id']}")

    def wait(self, status, count=1):
        return eventually(lambda: len(found := self.deliveries(status=status)) >= count and found)
