"""Running the scripts of a sender's batch: one invocation for each subscription, side by side."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from threading import Lock, Semaphore

from cachetools import LRUCache

from hookline.aws.accounts.transformations import Transformations
from hookline.aws.transformer import Transformer
from hookline.model.subscriptions import Subscription
from hookline.model.times import Millis
from hookline.model.transformations import (
    INVOCATION_CPU,
    MAX_INVOCATION_BYTES,
    Invocation,
    Run,
    ScriptError,
    ScriptInput,
    script_digest,
)
from hookline.pipeline.send.call import PutOff
from hookline.pipeline.transformations.checks import too_large
from hookline.pipeline.transformations.inputs import input_for
from hookline.pipeline.work import Work
from hookline.runtime import grouped
from hookline.wire.profiles import Profiles

# A run that takes this much CPU counts against its subscription as a slow answer does.
SLOW_RUN: Millis = 50
# Of one batch, so that a tenant with many subscriptions cannot use up the account's concurrency.
INVOCATIONS_PER_TENANT = 4
_CACHED_CHARACTERS = 4 * 2**20
_TURNED_OFF = "transformations are turned off in this deployment. Remove the script to get events unchanged"


@dataclass
class _Gathered:
    """One subscription's deliveries. The first to ask does so for all."""

    unasked: list[Work]
    invoking: Semaphore  # the tenant's
    answers: dict[Work, Run | Exception] = field(default_factory=dict)
    cpu: Millis = 0
    lock: Lock = field(default_factory=Lock)


class Runs:
    def __init__(
        self,
        transformer: Transformer | None,
        stored: Transformations,
        profiles: Profiles,
        report_slow: Callable[[Sequence[Work]], None],
    ) -> None:
        self._transformer = transformer
        self._stored = stored
        self._profiles = profiles
        self._report_slow = report_slow
        self._gathered: dict[Work, _Gathered] = {}
        self._scripts = LRUCache[tuple[str, str | None], str](
            _CACHED_CHARACTERS, lambda text: len(text) + 256
        )
        self._scripts_lock = Lock()

    @contextmanager
    def gathering(self, due: list[Work]) -> Iterator[None]:
        """Around the sending of a batch. A delivery that is not among `due` gets an invocation to itself."""
        for of_tenant in grouped(due, lambda work: work.task.ref.owner).values():
            invoking = Semaphore(INVOCATIONS_PER_TENANT)
            for together in grouped(of_tenant, lambda work: work.task.ref.subscription_id).values():
                self._gathered.update(dict.fromkeys(together, _Gathered(together, invoking)))
        try:
            yield
        finally:
            for work in due:
                del self._gathered[work]

    def of(self, work: Work, subscription: Subscription, given: ScriptInput) -> Run:
        """Raises for a fault of ours, which spends no attempt."""
        gathered = self._gathered.get(work) or _Gathered([], Semaphore())
        with gathered.lock:
            if work not in gathered.answers:
                if gathered.cpu >= INVOCATION_CPU and not work.slow:
                    raise PutOff(to_slow_lane=True)  # the subscription has had its share of this batch
                self._ask(gathered, subscription, {work: given})
            answer = gathered.answers.pop(work)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def invoke(self, subscription: Subscription, inputs: Iterable[ScriptInput]) -> list[Run]:
        """The runs of the first so many."""
        transformer, inputs = self._transformer, list(inputs)
        # A script may be there to leave private data out, so its events are never sent without it.
        if transformer is None:
            return [Run(0, error=ScriptError(_TURNED_OFF))] * len(inputs)
        if refusal := too_large(inputs[0]):
            return [Run(0, error=refusal)]
        return transformer(subscription.tenant_id, Invocation(self._script(subscription), list(inputs)))

    def _ask(self, gathered: _Gathered, subscription: Subscription, asking: dict[Work, ScriptInput]) -> None:
        room = MAX_INVOCATION_BYTES - sum(len(given.body) + len(given.url) for given in asking.values())
        profile = self._profiles.get(subscription.profile)
        for work in gathered.unasked:
            # A payload that is in the bucket is large, and is fetched only when its own time comes.
            if work not in asking and work.event and not work.event.payload_key:
                given = input_for(
                    work.event.event, subscription.url, profile, system_wide=subscription.system_wide
                )
                if (room := room - len(given.body) - len(given.url)) < 0:
                    break
                asking[work] = given
        try:
            with gathered.invoking:
                runs = dict(zip(asking, self.invoke(subscription, asking.values()), strict=False))
        except Exception as error:
            gathered.answers.update(dict.fromkeys(asking, error))
        else:
            gathered.answers.update(runs)
            gathered.cpu += sum(run.cpu for run in runs.values())
            slow = [
                work for work, run in runs.items() if run.cpu >= SLOW_RUN or gathered.cpu >= INVOCATION_CPU
            ]
            if slow:
                self._report_slow(slow)
        gathered.unasked = [work for work in gathered.unasked if work not in gathered.answers]

    def _script(self, subscription: Subscription) -> str:
        with self._scripts_lock:
            script = self._scripts.get((subscription.tenant_id, subscription.transformation))
        if script is None:
            script = self._stored.script_of(subscription)
            if script is None:  # it has been removed since the subscription was read
                raise PutOff
            with self._scripts_lock:
                self._scripts[subscription.tenant_id, script_digest(script)] = script
        return script
