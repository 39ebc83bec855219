"""`hookline event-types import`."""

from dataclasses import dataclass
from typing import Annotated, Any

import msgspec
from msgspec import Raw
from typer import Argument, Exit, Option

from hookline.model.api_documents import DescribedType, Reading, read_types
from hookline.model.api_documents.parsing import parse_document
from hookline.model.errors import Invalid
from hookline.model.event import json_text
from hookline.model.event.catalogue import OWN_TYPES
from hookline.model.schemas import check_data
from hookline_cli.commands.invocation import Invocation, Yes, command
from hookline_cli.errors import CommandError
from hookline_cli.remote.api import ApiError, path
from hookline_cli.terminal.arguments import confirm, read_file
from hookline_cli.terminal.output import Record, counted

ROUTE = "/v1/admin/event-types"
_MAX_EXAMPLE_BYTES = 32 * 1024
# The API shows these, and refuses them in a change. A change leaves them as they are.
_READ_ONLY = {"name", "archived", "deprecated"}
_STYLES = {"add": "green", "change": "yellow", "same": "dim"}
_encoder = msgspec.json.Encoder(decimal_format="number")


@dataclass(frozen=True)
class Change:
    name: str
    action: str  # add, change or same
    fields: list[str]
    notes: list[str]
    entry: Record

    def view(self) -> Record:
        return {"name": self.name, "action": self.action, "fields": self.fields, "notes": self.notes}


@command
def import_types(
    run: Invocation,
    file: Annotated[str, Argument(metavar="FILE", help="JSON or YAML; - is standard input.")],
    dry_run: Annotated[bool, Option("--dry-run", help="Only say what would change.")] = False,
    whole_body: Annotated[
        bool, Option("--whole-body", help="Take each body as the data, even if it looks like an envelope.")
    ] = False,
    data_field: Annotated[
        str | None,
        Option(metavar="NAME", help="The field of each body that holds the data, such as payload."),
    ] = None,
    names_from_body: Annotated[
        bool, Option("--names-from-body", help="Name each type as its body does, where that is one value.")
    ] = False,
    encoding: Annotated[
        str | None, Option(help="The file's encoding, if it is not a form of Unicode.")
    ] = None,
    yes: Yes = False,
) -> None:
    """Fill the catalogue from an OpenAPI 3.1 `webhooks` section or an AsyncAPI document."""
    if whole_body and data_field:
        raise CommandError("give either --whole-body or --data-field")
    try:
        reading = Reading(not whole_body, data_field, names_from_body)
        described = read_types(parse_document(read_file(file), encoding), reading)
        present = {each["name"]: each for each in run.api.items("/v1/event-types", "event_types")}
        plan = [_planned(each, present.get(each.name)) for each in described.types]
    except Invalid as error:
        cause, undecoded, _ = str(error).partition("; send UTF-8")
        hint = "; name its encoding, as in --encoding cp1252" if undecoded else ""
        raise CommandError(
            f"{file}: {cause.replace('charset in Content-Type', '--encoding')}{hint}"
        ) from None

    for change in plan:
        fields = f"  ({', '.join(change.fields)})" if change.fields else ""
        # With --json, the plan is a remark, so that it is still seen before the question.
        say = run.output.remark if run.as_json else run.output.line
        say((f"{change.action:8}", _STYLES[change.action]), change.name, fields)
        for note in change.notes:
            say(" " * 8, (note, "dim"))
    for note in described.notes:
        run.output.remark(note)

    changes = [change for change in plan if change.action != "same"]
    failed: dict[str, str] = {}
    if changes and not dry_run:
        confirm(f"Write {counted(len(changes), 'event type')}? Schemas are enforced at once.", yes)
        failed = _apply(run, changes)
    done = f"{'Would write' if dry_run else 'Wrote'} {counted(len(changes) - len(failed), 'event type')}."
    lost = sum(each.lost_schema for each in described.types)
    views = [change.view() for change in plan]
    run.output.result(
        {"dry_run": dry_run, "event_types": views, "failed": failed, "notes": described.notes},
        (done if changes else "Nothing to change.")
        + (f" {counted(lost, 'schema')} could not be used." if lost else ""),
    )
    raise Exit(1 if failed else 0)


def _planned(described: DescribedType, present: Record | None) -> Change:
    """What the document says, over what the catalogue has. All that the API would refuse is found here."""
    name, notes = described.name, list(described.notes)
    before = {field: value for field, value in (present or {}).items() if field not in _READ_ONLY}
    if before.get("category") == name.partition(".")[0]:  # only the default, which the API shows too
        del before["category"]
    if described.lost_schema and "schema" in before:
        notes.append("The present schema stays.")
    schema = before.get("schema") if described.schema is None else described.schema
    example = _usable_example(described.examples, schema, notes)
    said = {"description": described.description, "schema": described.schema, "example": example}
    entry = before | {field: value for field, value in said.items() if value is not None}
    if entry.get("example") is not None and (fault := _fault_in(entry["example"], entry.get("schema"))):
        notes.append(f"The present example is removed: {fault}.")
        entry["example"] = None
    if name in OWN_TYPES:
        notes.append("Hookline emits this type itself, and it stays admin-only.")
    fields = [field for field in said if not _same(entry.get(field), before.get(field))]
    return Change(name, "add" if present is None else "change" if fields else "same", fields, notes, entry)


def _usable_example(examples: tuple[str, ...], schema: Any, notes: list[str]) -> Raw | None:
    """The first that can be kept. Each one that the schema refuses stands for real events."""
    checked = [(raw, _fault_in(raw, schema)) for raw in (Raw(each.encode()) for each in examples)]
    faults = [fault for _, fault in checked if fault]
    fitting = [raw for raw, fault in checked if not fault]
    if faults and len(examples) == 1:
        notes.append(f"The document's example is left out: {faults[0]}. Events like it will be refused.")
    elif faults:
        share = f"{len(faults)} of the document's {len(examples)} examples"
        notes.append(f"Events like {share} will be refused: {faults[0]}.")
    kept = next((raw for raw in fitting if len(raw) <= _MAX_EXAMPLE_BYTES), None)
    if fitting and kept is None:
        notes.append("The document's example is left out: it is larger than the limit of 32 KB.")
    return kept


def _fault_in(example: object, schema: Any) -> str | None:
    try:
        if schema is not None:
            check_data(_encoder.encode(example), msgspec.json.decode(_encoder.encode(schema)), "data")
    except Invalid as error:
        return str(error)
    return None


def _same(one: object, other: object) -> bool:
    return json_text.same_value(*(json_text.parse_exact(_encoder.encode(each)) for each in (one, other)))


def _apply(run: Invocation, changes: list[Change]) -> dict[str, str]:
    """Why each type that was not written was not. Running the import again picks those up."""
    failed = {}
    for change in changes:
        try:
            run.api.request("PUT", ROUTE + path(change.name), change.entry)
        except ApiError as error:
            if error.status not in (400, 413):
                raise
            failed[change.name] = str(error)
            run.output.error(f"{change.name}: {error}")
    return failed
