"""`hookline transformations`."""

from typing import Annotated

from typer import Argument, Option, Typer

from hookline.model.errors import Invalid
from hookline.model.event import json_text
from hookline.model.saved_text import tidied
from hookline_cli.commands.invocation import Invocation, SubscriptionId, Tenant, command
from hookline_cli.errors import CommandError
from hookline_cli.remote.api import given
from hookline_cli.terminal.arguments import json_value, read_file

app = Typer(
    help="Try, set, show and remove a subscription's script.", no_args_is_help=True, rich_markup_mode=None
)

ScriptFile = Annotated[str, Argument(metavar="FILE", help="JavaScript; - is standard input.")]


@app.command("try")
@command
def try_script(
    run: Invocation,
    file: ScriptFile,
    event_type: Annotated[
        str | None, Option("--type", metavar="TYPE", help="Without --payload, its example is used.")
    ] = None,
    payload: Annotated[str | None, Option(metavar="JSON|@FILE", help="The body that would be sent.")] = None,
    event: Annotated[str | None, Option(metavar="ID", help="Use this stored event.")] = None,
    subscription: Annotated[str | None, Option(metavar="ID", help="Use its URL, profile and rules.")] = None,
    tenant: Tenant = None,
) -> None:
    """Run a script without sending anything, and fail if it does."""
    trial = given(
        transformation=_script_in(file),
        event_type=event_type,
        payload=json_value(payload, "--payload"),
        event_id=event,
        subscription_id=subscription,
    )
    answer = run.api.post(run.api.own("transformations", "try"), trial, tenant_id=tenant)
    if run.as_json:
        run.output.json(answer)
    else:
        for line in answer["logs"]:
            run.output.remark(("console.log: ", "dim"), line)
        run.output.record(answer.get("result", {}))
    if error := answer.get("error"):
        where = f"{file}, line {error['line']}" if "line" in error else file
        raise CommandError(f"{where}: {error['message']}")


@app.command("set")
@command
def set_script(run: Invocation, subscription_id: SubscriptionId, file: ScriptFile) -> None:
    """Give a subscription a script. Retries that are waiting use it too."""
    changed = run.api.request(
        "PATCH", run.api.own("webhooks", subscription_id), {"transformation": _script_in(file)}
    )
    run.output.result(changed, f"Saved the transformation of {subscription_id}.")


@app.command()
@command
def show(run: Invocation, subscription_id: SubscriptionId) -> None:
    """Print a subscription's script."""
    script = run.api.get(run.api.own("webhooks", subscription_id)).get("transformation")
    if script is None:
        raise CommandError(f"{subscription_id} has no transformation")
    if run.as_json:
        run.output.json({"transformation": script})
    else:
        run.output.source(script)


@app.command()
@command
def remove(run: Invocation, subscription_id: SubscriptionId) -> None:
    """Remove a subscription's script, so that events are sent unchanged."""
    changed = run.api.request("PATCH", run.api.own("webhooks", subscription_id), {"transformation": None})
    run.output.result(changed, f"Removed the transformation of {subscription_id}.")


def _script_in(file: str) -> str:
    try:
        script = tidied(json_text.to_utf8(read_file(file)).decode())
    except Invalid:
        raise CommandError(f"{file} is not text in UTF-8 or UTF-16") from None
    if not script.strip():
        raise CommandError(f"{file} is empty")
    return script
