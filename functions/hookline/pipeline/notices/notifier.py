"""Giving notices. The sender only asks for a check; the sweeper makes it, so SES holds up no delivery.

A check compares the endpoint as it is with what has been said of it, so checks can be repeated in any order.
"""

from msgspec.structs import replace

from hookline.aws.dynamodb.items import Versioned
from hookline.aws.mail import Mailer, MaybeSent
from hookline.aws.sqs.intake import Intake
from hookline.aws.sqs.jobs import JobQueues
from hookline.aws.sqs.queues import MAX_DELAY
from hookline.aws.store import Store
from hookline.model.delivery.health import Health
from hookline.model.endpoint_notices import NoticeLog, check_time
from hookline.model.jobs import NOTICE_CHECK, NoticeCheck
from hookline.model.subscriptions import Subscription
from hookline.model.times import MINUTE, Clock, Millis
from hookline.pipeline.notices.wording import event_for, mail_for
from hookline.telemetry import Telemetry

_MAX_REFUSED_MAILS = 12  # a little over two hours


class Notifier:
    def __init__(
        self,
        store: Store,
        jobs: JobQueues,
        clock: Clock,
        telemetry: Telemetry,
        *,
        mailer: Mailer | None,
        events_to: Intake | None,
    ) -> None:
        self._store, self._logs, self._jobs = store, store.notice_logs, jobs
        self._clock, self._telemetry = clock, telemetry
        self._mailer, self._events_to = mailer, events_to

    @property
    def sends_mail(self) -> bool:
        return self._mailer is not None

    def health_changed(self, subscription: Subscription, before: Health, after: Health) -> None:
        if (at := check_time(before, after, self._clock.now())) is not None:
            self._ask_for_check(subscription, at)

    def disabled(self, subscription: Subscription) -> None:
        self._ask_for_check(subscription, self._clock.now())

    def check(self, check: NoticeCheck) -> None:
        # The clock of whoever asked may be a little ahead of ours.
        self._store.until_settled(lambda: self._check(check, max(check.at, self._clock.now())))

    def _check(self, check: NoticeCheck, now: Millis) -> None:
        store = self._store
        subscription = store.subscriptions.get(check.owner, check.subscription_id)
        if subscription is None or subscription.disabled_reason == "tenant_closed":
            return
        found = self._logs.get(subscription)
        log = found.value if found else NoticeLog()
        notice = log.news(subscription, store.endpoints.health(subscription), now)
        if notice and log.allowed_at(notice) <= now:
            # `webhook.disabled` is emitted in every deployment, by whoever disables.
            if self._events_to and notice.kind != "disabled":
                outage = log.latest if notice.kind == "recovered" and log.latest else notice
                self._events_to.tell(event_for(notice, subscription, outage.since, now))
            self._mail(subscription, log.having_given(notice, now), found, now)
        elif notice and log.next_check_at <= now:
            self._check_again(subscription, log, found, now, log.allowed_at(notice) - now)
        elif log.refused_mails and log.next_check_at <= now:
            self._mail(subscription, log, found, now)

    def _mail(
        self, subscription: Subscription, log: NoticeLog, read: Versioned[NoticeLog] | None, now: Millis
    ) -> None:
        """The log is saved first, so a crash can lose a mail but never double it."""
        tenant = self._store.tenants.get(subscription.tenant_id)
        saved = self._logs.save(subscription, replace(log, refused_mails=0), read, now)
        if not (self._mailer and tenant and tenant.notify_emails and log.latest):
            return
        fields = {"tenant_id": tenant.tenant_id, "subscription_id": subscription.subscription_id}
        try:
            self._mailer.send(tenant.notify_emails, *mail_for(log.latest, subscription, tenant))
        except Exception as error:
            self._telemetry.fault("could not mail a notice", error, **fields)
            if not isinstance(error, MaybeSent) and log.refused_mails + 1 < _MAX_REFUSED_MAILS:
                refused = replace(log, refused_mails=log.refused_mails + 1)
                self._check_again(subscription, refused, saved, now, MINUTE << log.refused_mails)
        else:
            self._telemetry.log("notice mailed", notice=log.latest.kind, **fields)

    def _check_again(
        self,
        subscription: Subscription,
        log: NoticeLog,
        read: Versioned[NoticeLog] | None,
        now: Millis,
        wait: Millis,
    ) -> None:
        """Other checks ask for none before `next_check_at`, so they do not multiply."""
        at = now + min(wait, MAX_DELAY)
        self._ask_for_check(subscription, at)
        self._logs.save(subscription, replace(log, next_check_at=at), read, now)

    def _ask_for_check(self, subscription: Subscription, at: Millis) -> None:
        check = NoticeCheck(subscription.tenant_id, subscription.subscription_id, at)
        self._jobs.send(NOTICE_CHECK, check, owner=check.owner, delay=at - self._clock.now())
