"""AsyncAPI 2 and 3: each message that the application sends is an event type."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from hookline.model.api_documents.messages import Message, Remarks, description_in
from hookline.model.api_documents.references import Document, Json, items_of, reference_in, segments_of
from hookline.model.errors import Invalid

_DRAFT_7 = "http://json-schema.org/draft-07/schema#"
_JSON_SCHEMA_FORMATS = re.compile(r"application/(vnd\.aai\.asyncapi|vnd\.oai\.openapi|schema\+)")


class _Use(NamedTuple):
    """A message in a channel."""

    node: Any
    fallback_name: str
    sent: bool
    surroundings: tuple[Json, ...]
    place: str


def messages(document: Document, remarks: Remarks) -> Iterator[Message]:
    major = str(document.root["asyncapi"]).strip().partition(".")[0]
    if major not in ("2", "3"):
        raise Invalid("must be version 2 or 3", "asyncapi")
    uses = list((_version_2 if major == "2" else _version_3)(document, remarks))
    # A document that is written from the receiver's side sends nothing, and then all its messages count.
    sends_any = any(each.sent for each in uses)
    names: set[str] = set()
    for use in sorted(uses, key=lambda each: not each.sent):
        with remarks.leaving_out(use.fallback_name):
            message = _message(document, use)
            if use.sent or not sends_any:
                yield message
            elif message.name not in names:
                remarks.notes.append(f"{message.name} is left out: the application does not send it.")
            names.add(message.name)


def _version_2(document: Document, remarks: Remarks) -> Iterator[_Use]:
    for address, node in document.object(document.root.get("channels"), "channels").items():
        with remarks.leaving_out(address):
            channel = document.object(node, f"channels.{address}")
            for verb in ("subscribe", "publish"):  # others subscribe to what the application sends
                place = f"channels.{address}.{verb}"
                operation = document.object(channel.get(verb), place)
                if "message" not in operation:
                    continue
                choices = items_of(document.object(operation["message"], place).get("oneOf"), place)
                for each in choices or [operation["message"]]:
                    reference = reference_in(each) or ""
                    name = segments_of(reference)[-1] if reference.startswith("#/components/") else address
                    yield _Use(each, name, verb == "subscribe", (operation, channel), f"{place}.message")


def _version_3(document: Document, remarks: Remarks) -> Iterator[_Use]:
    for key, node in document.members(document.root.get("operations"), "operations").items():
        with remarks.leaving_out(place := f"operations.{key}"):
            operation = document.object(node, place)
            channel = document.object(operation.get("channel"), f"{place}.channel")
            named = [
                ((segments_of(reference_in(each) or "") or [key])[-1], each)
                for each in items_of(operation.get("messages"), f"{place}.messages")
            ]
            for name, each in named or document.object(channel.get("messages"), place).items():
                yield _Use(each, name, operation.get("action") == "send", (operation, channel), place)
    for key, node in document.object(document.root.get("channels"), "channels").items():
        with remarks.leaving_out(place := f"channels.{key}"):
            channel = document.object(node, place)
            for name, each in document.object(channel.get("messages"), place).items():
                yield _Use(each, name, False, (channel,), f"{place}.messages.{name}")


def _with_traits(document: Document, use: _Use) -> Json:
    message = document.object(use.node, use.place)
    traits: Json = {}
    for trait in items_of(message.get("traits"), f"{use.place}.traits"):
        traits |= document.object(trait, f"{use.place}.traits")
    return traits | message


def _name(message: Json, use: _Use) -> str:
    names = (message.get("name"), message.get("messageId"))
    return str(
        next((each for each in names if each and not isinstance(each, list | dict)), use.fallback_name)
    )


def _message(document: Document, use: _Use) -> Message:
    message = _with_traits(document, use)
    schema, schema_format = message.get("payload"), message.get("schemaFormat")
    with suppress(Invalid):  # a faulty payload costs the message only its schema, when that is lifted
        if "schemaFormat" in (wrapper := document.object(schema, use.place)):
            schema, schema_format = wrapper.get("schema"), wrapper["schemaFormat"]
    is_json_schema = not schema_format or _JSON_SCHEMA_FORMATS.match(str(schema_format))
    notes = Remarks([] if is_json_schema else [f"Its schema is {schema_format}, which cannot be enforced."])
    payloads = []
    with notes.leaving_out("Each of its examples"):
        payloads = [
            document.object(each, "examples") for each in items_of(message.get("examples"), "examples")
        ]
    return Message(
        name=_name(message, use),
        description=description_in(message, *use.surroundings),
        schema=schema if is_json_schema else None,
        examples=[each["payload"] for each in payloads if each.get("payload") is not None],
        operation=message,
        dialect=None if "2020-12" in str(schema_format) else _DRAFT_7,
        notes=tuple(notes.notes),
    )
