"""`hookline subscriptions`."""

import re
from typing import Annotated

from typer import Argument, Exit, Option

from hookline_cli.commands.invocation import Invocation, Limit, SubscriptionId, Tenant, Yes, command, group
from hookline_cli.commands.receiver_options import ExactSecrets, ReceiverOptions, Settings
from hookline_cli.errors import CommandError
from hookline_cli.remote.api import given
from hookline_cli.terminal.arguments import (
    confirm,
    first,
    json_object,
    listed,
    pairs,
    seconds,
    secret_from,
    type_patterns,
)
from hookline_cli.terminal.output import Record

app = group("Create, list and change subscriptions.")

COLUMNS = {
    "subscription_id": "SUBSCRIPTION",
    "tenant_id": "TENANT",
    "status": "STATUS",
    "health": "HEALTH",
    "circuit": "CIRCUIT",
    "url": "URL",
    "event_types": "EVENT TYPES",
}

Name = Annotated[str | None, Option(help="A name for people.")]
EventTypes = Annotated[
    list[str] | None, Option("--type", metavar="TYPE", help="Exact, or such as 'order.*'. Repeatable.")
]
Profile = Annotated[str | None, Option(metavar="NAME", help="By default, the tenant's.")]
Headers = Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="A custom header. Repeatable.")]
Schedule = Annotated[str | None, Option(metavar="WAITS", help="Between attempts, such as 5s,5m,2h.")]
Breaker = Annotated[bool | None, Option(help="Hold deliveries while the endpoint is down, and probe it.")]
Fields = Annotated[str | None, Option(metavar="JSON|@FILE", help="Any of the API's other fields.")]
SecretFile = Annotated[str | None, Option(metavar="FILE", help="Holds a signing secret of your own.")]
Algorithm = Annotated[str | None, Option(metavar="hmac-sha256|ed25519", help="How to sign.")]


@app.command("list")
@command
def list_subscriptions(
    run: Invocation,
    tenant: Tenant = None,
    status: Annotated[str | None, Option(metavar="active|paused|disabled", help="Only these.")] = None,
    health: Annotated[str | None, Option(metavar="failing|degraded|healthy", help="Only these.")] = None,
    limit: Limit = 0,
) -> None:
    """List subscriptions, newest first."""
    found = run.api.items(
        run.api.own("webhooks"), "subscriptions", tenant_id=tenant, status=status, health=health
    )
    run.output.table(first(limit, found), COLUMNS, empty="No subscriptions.")


@app.command()
@command
def create(
    run: Invocation,
    receiver: ReceiverOptions,
    url: Annotated[str | None, Argument(metavar="URL", help="Some destinations need none.")] = None,
    tenant: Tenant = None,
    system_wide: Annotated[bool, Option("--system-wide", help="Receive every tenant's events.")] = False,
    event_types: EventTypes = None,
    name: Name = None,
    profile: Profile = None,
    header: Headers = None,
    retry_schedule: Schedule = None,
    circuit_breaker: Breaker = None,
    secret_file: SecretFile = None,
    algorithm: Algorithm = None,
    fields: Fields = None,
) -> None:
    """Create a subscription, and show its signing secret this once."""
    body = _settings(url, event_types, name, profile, header, retry_schedule, circuit_breaker, fields)
    body |= receiver.fields({})
    body |= given(
        tenant_id=tenant, signing_secret=secret_from(secret_file, trim=False), signature_algorithm=algorithm
    )
    # A forgotten option must not send every tenant's events to one customer.
    if run.api.identity["admin"] and system_wide == ("tenant_id" in body):
        raise CommandError("give either --tenant ID or --system-wide")
    if system_wide and not run.api.identity["admin"]:
        raise CommandError("--system-wide needs the admin key")
    created = run.api.post(run.api.own("webhooks"), body)
    secret = given(signing_secret=created.get("signing_secret"))
    beside = secret | given(warnings=created.get("warnings"))
    run.output.record(created if run.as_json else created["subscription"] | beside)
    if secret:
        run.output.line("Keep signing_secret now: it is not shown again.")


@app.command()
@command
def show(run: Invocation, subscription_id: SubscriptionId) -> None:
    """Show a subscription."""
    run.output.record(run.api.get(run.api.own("webhooks", subscription_id)))


@app.command()
@command
def update(
    run: Invocation,
    receiver: ReceiverOptions,
    subscription_id: SubscriptionId,
    url: Annotated[str | None, Option(help="The new address.")] = None,
    event_types: EventTypes = None,
    name: Name = None,
    profile: Profile = None,
    header: Headers = None,
    retry_schedule: Schedule = None,
    circuit_breaker: Breaker = None,
    fields: Fields = None,
) -> None:
    """Change a subscription. Types and headers that are given replace all the old ones."""
    change = _settings(url, event_types, name, profile, header, retry_schedule, circuit_breaker, fields)
    current = run.api.get(run.api.own("webhooks", subscription_id)) if receiver.adds_to_current else {}
    run.output.record(_patch(run, subscription_id, change | receiver.fields(current)))


@app.command()
@command
def aws_policies(
    run: Invocation,
    destination: Annotated[str, Argument(metavar="sqs|sns|eventbridge|s3")],
    tenant: Tenant = None,
    setting: Settings = None,
) -> None:
    """Show the trust and permission policies that a tenant's role needs for an AWS destination."""
    listed_types = run.api.get("/v1/destinations", tenant_id=tenant)["destinations"]
    found: Record = next((each for each in listed_types if each["type"] == destination.lower()), {})
    if not found.get("aws"):
        raise CommandError(f"{destination} is not an AWS destination, or the option aws_destinations is off")
    if not (policies := found.get("aws_policies")):
        raise CommandError("an external id is made with its tenant; give --tenant with one that exists")
    values, (statement,) = pairs(setting, "--setting"), policies["permission_policy"]["Statement"]
    resource = re.sub(r"<(\w+)>", lambda blank: values.get(blank[1], blank[0]), statement["Resource"])
    statement["Resource"] = re.sub(r"\*$", lambda _: f"{values.get('prefix', '')}*", resource)
    run.output.record({"external_id": found["external_id"], **policies})


@app.command()
@command
def pause(run: Invocation, subscription_id: SubscriptionId) -> None:
    """Stop sending. Its unfinished deliveries fail, and can be replayed."""
    run.output.result(_patch(run, subscription_id, {"status": "PAUSED"}), f"Paused {subscription_id}.")


@app.command()
@command
def resume(run: Invocation, subscription_id: SubscriptionId) -> None:
    """Send again, after a pause or being disabled."""
    advice = f"Resumed. To send what it missed: hookline replay {subscription_id} --only-undelivered"
    run.output.result(_patch(run, subscription_id, {"status": "ACTIVE"}), advice)


@app.command()
@command
def retry_now(run: Invocation, subscription_id: SubscriptionId) -> None:
    """Make every waiting retry due, oldest first, within the rate limit and the order."""
    started = run.api.post(run.api.own("webhooks", subscription_id, "retry-now"))
    run.output.result(started, f"Retrying what waits for {subscription_id}.")


@app.command()
@command
def test(
    run: Invocation,
    subscription_id: SubscriptionId,
    event_type: Annotated[
        str | None, Option("--type", metavar="TYPE", help="Send this type's example.")
    ] = None,
) -> None:
    """Send one test request, and fail if the endpoint does."""
    result = run.api.post(run.api.own("webhooks", subscription_id, "test"), given(event_type=event_type))
    run.output.record(result)
    raise Exit(0 if result["success"] else 1)


@app.command()
@command
def rotate_secret(
    run: Invocation,
    subscription_id: SubscriptionId,
    overlap: Annotated[
        str, Option(metavar="DURATION", help="How long the old secret also signs, where the profile allows.")
    ] = "24h",
    secret_file: SecretFile = None,
    exact_secrets: ExactSecrets = False,
    algorithm: Algorithm = None,
) -> None:
    """Replace the signing secret, and show the new one this once."""
    rotation = given(
        overlap_seconds=seconds(overlap, "--overlap"),
        signing_secret=secret_from(secret_file, trim=False),
        exact_secrets=exact_secrets or None,
        signature_algorithm=algorithm,
    )
    rotated = run.api.post(run.api.own("webhooks", subscription_id, "rotate-secret"), rotation)
    run.output.record(rotated)
    if "old_secret_signs_until" not in rotated:
        run.output.remark("The old secret has stopped signing: the receiver needs the new one now.")


@app.command()
@command
def delete(run: Invocation, subscription_id: SubscriptionId, yes: Yes = False) -> None:
    """Delete a subscription. Its waiting retries are never sent."""
    confirm(f"Delete {subscription_id}, with its secret and its history?", yes)
    run.api.delete(run.api.own("webhooks", subscription_id))
    run.output.result({"deleted": subscription_id}, f"Deleted {subscription_id}.")


def _patch(run: Invocation, subscription_id: str, change: Record) -> Record:
    return run.api.request("PATCH", run.api.own("webhooks", subscription_id), change)


def _settings(
    url: str | None,
    event_types: list[str] | None,
    name: str | None,
    profile: str | None,
    headers: list[str] | None,
    schedule: str | None,
    circuit_breaker: bool | None,
    fields: str | None,
) -> Record:
    no_retries = """for no retries, give --fields '{"retry_schedule": []}'"""
    waits = listed(None if schedule is None else [schedule], "--retry-schedule", no_retries)
    return json_object(fields, "--fields") | given(
        url=url,
        event_types=type_patterns(event_types),
        name=name,
        profile=profile,
        headers=pairs(headers, "--header") or None,
        retry_schedule=waits and [seconds(wait, "--retry-schedule") for wait in waits],
        circuit_breaker=circuit_breaker,
    )
