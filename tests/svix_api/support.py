"""A plain client for Svix's API."""

from dataclasses import dataclass, replace

from tests.support.api import Api


@dataclass(frozen=True)
class Svix:
    api: Api
    prefix: str = "/api/v1"

    def under(self, path):
        return replace(self, prefix=f"{self.prefix}/{path}")

    def using(self, key):
        return replace(self, api=self.api.using(key))

    def request(self, method, path="", body=None, headers=None, **query):
        return self.api.request(method, f"{self.prefix}/{path}", body, headers, **query)

    def ok(self, method, path="", body=None, **query):
        return self.api.ok(method, f"{self.prefix}/{path}", body, **query)

    def get(self, path="", **query):
        return self.ok("GET", path, **query)

    def post(self, path, body=None, **query):
        return self.ok("POST", path, body, **query)

    def listed(self, path, field="id", **query):
        return [each[field] for each in self.get(path, **query)["data"]]

    def send(self, payload=None, **fields):
        return self.post("msg", {"eventType": "order.paid", "payload": payload or {}, **fields})["id"]

    def refused(self, method, path, body=None, **query):
        """Where a 422 says that the faults are."""
        answer = self.request(method, path, body, **query)
        assert answer.status == 422, answer.content
        return [".".join(each["loc"]) for each in answer.json["detail"]]

    def status(self, method, path="", body=None, **query):
        return self.request(method, path, body, **query).status

    def check_patches(self, *changes):
        """Each change sets its own fields, and leaves the others as they were."""
        twins = {"rateLimit": "throttleRate", "filterTypes": "eventTypes"}
        for change in changes:
            before = self.get()
            answer = self.ok("PATCH", "", change)
            expected = before | change | {twins[name]: change[name] for name in twins.keys() & change}
            assert answer == self.get() == expected | {"updatedAt": answer["updatedAt"]}

    def check_list(self, path, make, newest_first=False):
        """Makes ten items in an empty list, and pages through them both ways and in both orders."""
        made = [self.post(path, make(number)) for number in range(10)]
        shown = made[::-1] if newest_first else made
        assert self.get(path, with_content=True)["data"] == shown
        assert [self.get(path, limit=each)["done"] for each in (1, 9, 10, 250)] == [False, False, True, True]
        for items, query in (
            (shown, {}),
            (made, {"order": "ascending"}),
            (made[::-1], {"order": "descending"}),
        ):
            rest = self.get(path, iterator=self.get(path, limit=6, **query)["iterator"], **query)
            assert (rest["data"], rest["done"]) == (items[6:], True)
            assert self.get(path, limit=3, iterator=rest["prevIterator"], **query)["data"] == items[3:6]
            sixth = items[5].get("id") or items[5]["name"]
            assert self.get(path, iterator=sixth, **query)["data"] == items[6:]
        assert self.refused("GET", path, iterator="no$such") == ["query.iterator"]
        assert self.refused("GET", path, limit=251) == ["query.limit"]


@dataclass(frozen=True)
class Added(Svix):
    id: str = ""
    receiver: object = None
