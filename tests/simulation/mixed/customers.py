"""What customers run: receivers with their token servers, and scripts."""

import json
from base64 import b64decode

from hookline.model.http import Response
from hookline.model.times import SECOND
from hookline.model.transformations import INVOCATION_CPU, MAX_CPU
from tests.simulation.changes.record import Periods

RETRY_AFTER = 40 * SECOND
_UP = Response(5, 200)
_ANSWERS = {
    "down": Response(5, 503, body=b"Back soon."),
    "busy": Response(5, 429, retry_after=str(RETRY_AFTER // SECOND)),
    "redirects": Response(5, 301),
    "hangs": Response(60 * SECOND, 200),
    "slow": Response(2100, 200),
}


def event_in(body):
    """Its number, and which life of its tenant it is from."""
    data = json.loads(body)["data"]
    return data["n"], data["v"]


def is_picked_on(number):
    """The events that a script skips or fails, or that a choosy receiver refuses."""
    return number % 3 == 1


class Receiver:
    def __init__(self, world, host, on_request):
        self._network, self._clock, self._on_request = world.network, world.clock, on_request
        self.host = host
        self.token_url = self._network.endpoint(self._give_token, url=f"https://{host}/token").url
        self.ailments = []  # each with its start and end
        self._tokens, self._issued = set(), 0

    def url(self, path):
        return self._network.endpoint(self._answer, url=f"https://{self.host}/{path}").url

    def ail(self, ailment, lasts):
        now = self._clock.now()
        if self.ailments:
            self.ailments[-1][2] = min(self.ailments[-1][2], now)
        self.ailments.append([ailment, now, now + lasts])

    def periods(self, *ailments):
        return Periods([start, end] for ailment, start, end in self.ailments if ailment in ailments)

    @property
    def failing(self):
        return self.periods("down", "busy", "redirects", "hangs", "refuses some", "no tokens")

    def revoke_tokens(self):
        self._tokens.clear()

    def _ailment(self):
        return self.ailments[-1][0] if self.ailments and self._clock.now() < self.ailments[-1][2] else None

    def _answer(self, call):
        number, life = event_in(call.body)
        self._on_request((number, life), call)
        token, ailment = call.headers.get("Authorization"), self._ailment()
        if token and token not in self._tokens:
            return Response(5, 401)
        if ailment == "refuses some" and is_picked_on(number):
            return Response(5, 500)
        return _ANSWERS.get(ailment, _UP)

    def _give_token(self, call):
        if self._ailment() == "no tokens":
            return Response(5, 503)
        self._issued += 1
        self._tokens.add(f"Bearer token-{self._issued}")
        answer = {"access_token": f"token-{self._issued}", "token_type": "Bearer", "expires_in": 300}
        return Response(5, 200, body=json.dumps(answer).encode())


def transform(clock, on_run, invocation):
    """Stands in for the transformer function. A script's text names what it does."""
    script, runs, cpu = invocation["script"], [], 0
    for given in invocation["inputs"]:
        if given is None:
            return [{"cpu": 1}]
        number, life = event_in(b64decode(given["body"]))
        outcome = script if is_picked_on(number) and script in ("skips", "fails") else "passes"
        if cpu >= INVOCATION_CPU:
            outcome = "overruns"
        else:
            runs.append({"cpu": MAX_CPU if script == "overruns" else 1, **_RUNS[outcome]})
            cpu += runs[-1]["cpu"]
        on_run(given["url"], (number, life), outcome)
    clock.sleep(cpu)
    return runs


_RUNS = {
    "passes": {"returned": {"headers": {"X-Scripted": "yes"}}},
    "skips": {"returned": {"cancel": True}},
    "fails": {"error": {"message": "TypeError: not a function", "line": 2}},
}
