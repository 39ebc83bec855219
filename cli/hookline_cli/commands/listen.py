"""`hookline listen`: a receiver on this machine that verifies what it gets, and prints it."""

import os
import threading
import time
from contextlib import ExitStack
from typing import Annotated

from typer import Option

from hookline.client import VerificationError, verify
from hookline.client.profiles import resolve_profile
from hookline.client.signatures import checked_secret
from hookline.model.times import SECOND, iso
from hookline.wire.profile import Profile
from hookline_cli.commands.invocation import Invocation, Tenant, command
from hookline_cli.errors import CommandError
from hookline_cli.receiving.receiver import Receiver, Request
from hookline_cli.remote.api import given
from hookline_cli.terminal.arguments import secret_from, type_patterns
from hookline_cli.terminal.output import Output

SECRET_VARIABLE = "HOOKLINE_SIGNING_SECRET"


@command
def listen(
    run: Invocation,
    port: Annotated[int, Option(min=0, max=65535, help="By default, a free one.", show_default=False)] = 0,
    tenant: Tenant = None,
    event_types: Annotated[
        list[str] | None, Option("--type", metavar="TYPE", help="Only these types. Repeatable.")
    ] = None,
    profile: Annotated[
        str | None, Option(metavar="NAME", help="The profile. With a secret of your own, a file will do too.")
    ] = None,
    url: Annotated[
        str | None, Option(help="A public address that leads to --port, such as a tunnel's.")
    ] = None,
    secret_file: Annotated[
        str | None,
        Option(metavar="FILE", help=f"Verify with this secret, or {SECRET_VARIABLE}, and subscribe nothing."),
    ] = None,
    status: Annotated[int, Option(min=200, max=599, help="The answer to a verified request.")] = 200,
    count: Annotated[int | None, Option(min=1, metavar="N", help="Stop after N verified requests.")] = None,
) -> None:
    """Receive webhooks, verify them and print them. It subscribes itself for as long as it runs."""
    secret = secret_from(secret_file, trim=False) or os.environ.get(SECRET_VARIABLE)
    if secret and (tenant or event_types or url):
        raise CommandError(
            "with a secret of your own nothing is subscribed, so drop --tenant, --type and --url"
        )
    if url and not port:
        raise CommandError("--url needs the --port that it leads to")
    with ExitStack() as stopping:
        receiver = stopping.enter_context(Receiver(port))
        if secret:
            scheme, about = _own_profile(profile or "standard", secret), ""
        else:
            if url is None and run.deployment.kind == "stack":
                raise CommandError("AWS cannot reach this machine: give the --url of a tunnel to --port")
            fields = given(
                url=url or receiver.url,
                tenant_id=tenant,
                event_types=type_patterns(event_types),
                profile=profile,
            )
            created = run.api.post(run.api.own("webhooks"), fields | {"name": "hookline listen"})
            subscription, secret = created["subscription"], created["signing_secret"]
            stopping.callback(run.api.delete, run.api.own("webhooks", subscription["subscription_id"]))
            scheme, about = run.api.profile(subscription["profile"]), f" as {subscription['subscription_id']}"

        printer = Printer(scheme, str(secret), status, count, run.output)
        stopping.enter_context(receiver.serving(printer))
        run.output.remark(f"Listening on {receiver.url}{about}, under the profile {scheme.name}.")
        while not printer.finished.wait(0.5):  # a wait without an end cannot be interrupted on Windows
            pass


class Printer:
    def __init__(self, profile: Profile, secret: str, status: int, count: int | None, output: Output) -> None:
        self.finished = threading.Event()
        self._profile = profile
        self._secrets = [secret, secret.strip()]  # the API keeps white space around one only if asked to
        self._status = status
        self._left = count
        self._output = output

    def __call__(self, request: Request) -> int:
        if self.finished.is_set():
            return 503
        try:
            return self._receive(request)
        except (BrokenPipeError, SystemExit):  # whoever was reading has gone
            self.finished.set()
            return 503

    def _receive(self, request: Request) -> int:
        now, body = iso(int(time.time() * SECOND)), request.body.decode(errors="replace")
        seen = {"received_at": now, "path": request.path, "headers": request.headers, "body": body}
        try:
            webhook = verify(request.body, request.headers, self._secrets, profile=self._profile)
        except VerificationError as error:
            record = {"verified": False, "error": str(error), **seen}
            self._output.result(record, (f"{now}  ", "dim"), ("refused", "bold red"), f"  {error}")
            return 401
        names = given(event_type=webhook.event_type, event_id=webhook.event_id)
        heading = (f"{now}  ", "dim"), ("verified", "green"), "".join(f"  {name}" for name in names.values())
        self._output.result({"verified": True, **names, **seen}, *heading)
        for line in body.replace("\r\n", "\n").split("\n"):
            self._output.line(f"  {line}")
        if self._left is not None:
            self._left -= 1
            if not self._left:
                self.finished.set()
        return self._status


def _own_profile(name: str, secret: str) -> Profile:
    try:
        profile = resolve_profile(name)
        checked_secret(secret, profile.signature)
    except ValueError as error:
        raise CommandError(str(error)) from None
    return profile
