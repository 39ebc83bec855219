"""The event types that an OpenAPI or AsyncAPI document describes. Nothing is ever fetched.

A fault in one type costs that type its schema, or its place, and is told in a note.
"""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import msgspec

from hookline.model.api_documents import asyncapi, openapi
from hookline.model.api_documents.contradictions import contradictions_in
from hookline.model.api_documents.envelopes import Body
from hookline.model.api_documents.messages import Message, Remarks
from hookline.model.api_documents.references import Document, Json
from hookline.model.api_documents.standalone import standalone
from hookline.model.errors import Invalid, LimitExceeded
from hookline.model.event import json_text
from hookline.model.event.foreign_names import type_name_for
from hookline.model.schemas import Schema, check_schema

MAX_SCHEMA_BYTES = 64 * 1024
_MAX_DESCRIPTION = 2048
_MAX_EXAMPLES = 20
_MAX_EXAMPLE_BYTES = 128 * 1024
_encoder = msgspec.json.Encoder(decimal_format="number")


@dataclass(frozen=True)
class Reading:
    """How to read a document's bodies."""

    unwrap: bool = True  # a body that is an envelope gives the schema and examples of its `data`
    data_field: str | None = None  # the field that holds the data, in each body that has it
    names_from_body: bool = False
    # For a reader whose time is short, since references let a small document describe any amount.
    max_types: int | None = None
    max_bytes: int | None = None  # of all the schemas together


@dataclass(frozen=True)
class DescribedType:
    """None stands for what the document does not say, or says in a way that cannot be used."""

    name: str
    description: str | None
    deprecated: bool
    operation: Json = field(compare=False)  # the document's own object, for its extensions
    notes: tuple[str, ...] = field(compare=False)
    schema: Schema | None = None
    examples: tuple[str, ...] = ()  # JSON texts
    lost_schema: bool = False
    name_in_body: str | None = None

    @property
    def example(self) -> str | None:
        return next(iter(self.examples), None)

    def noting(self, *notes: str) -> "DescribedType":
        return replace(self, notes=(*self.notes, *notes))

    def without_schema(self, cause: object) -> "DescribedType":
        return replace(self, schema=None, lost_schema=True).noting(f"It comes without its schema: {cause}.")


@dataclass(frozen=True)
class Described:
    types: list[DescribedType]
    notes: list[str]
    has_unread_types: bool  # so a type that is not among `types` may still be in the document


def read_types(root: object, reading: Reading = Reading()) -> Described:
    """Raises `Invalid` only if the document has no type that is free of faults."""
    if not isinstance(root, dict) or not root.keys() & {"openapi", "asyncapi", "webhooks", "x-webhooks"}:
        raise Invalid("is neither OpenAPI 3 nor AsyncAPI: it has no `openapi` or `asyncapi` field")
    document, remarks, sound = Document(root), Remarks(), 0
    types: dict[str, DescribedType] = {}
    faults: list[Invalid] = []
    messages = list((asyncapi if "asyncapi" in root else openapi).messages(document, remarks))
    _check_size(document, messages, reading)
    for message in messages:
        with remarks.leaving_out(message.name):
            described = _without_body(message)
            try:
                described = _with_body(described, document, message, reading)
                sound += 1
            except (Invalid, RecursionError) as error:
                cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
                faults.append(Invalid(cause, described.name))
                described = described.without_schema(cause)
            earlier = types.setdefault(described.name, described)
            if earlier.schema not in (None, described.schema):
                types[described.name] = earlier.without_schema("it is described twice, in different ways")
    if not sound:
        section = "messages in its `channels`" if "asyncapi" in root else "operations under `webhooks`"
        raise next(iter(faults + remarks.faults), Invalid(f"describes no event types: it has no {section}"))
    return Described(
        _named(list(types.values()), reading), list(dict.fromkeys(remarks.notes)), bool(remarks.faults)
    )


def _check_size(document: Document, messages: list[Message], reading: Reading) -> None:
    """Before any schema is checked, which takes far longer than measuring it."""
    if reading.max_types and len({each.name for each in messages}) > reading.max_types:
        raise LimitExceeded(f"describes more than the limit of {reading.max_types} types")
    size = 0
    for message in messages if reading.max_bytes else ():
        text = None
        with suppress(Invalid, RecursionError):
            text = _json(standalone(document, message.schema or {}, None, []), MAX_SCHEMA_BYTES)
        size += len(text) if text else MAX_SCHEMA_BYTES
        if reading.max_bytes and size > reading.max_bytes:
            raise LimitExceeded(
                f"has more than the limit of {reading.max_bytes // 2**20} MiB of schemas once their "
                "references are written out; import it in parts"
            )


def _without_body(message: Message) -> DescribedType:
    name, notes = type_name_for(message.name, "an event type's name"), list(message.notes)
    if name != message.name:
        notes.append(f"It is called {message.name[:200]} in the document.")
    description = message.description
    if description and len(description) > _MAX_DESCRIPTION:
        description = description[: _MAX_DESCRIPTION - 1] + "…"
        notes.append(f"Its description is cut to {_MAX_DESCRIPTION:,} characters.")
    is_deprecated = message.operation.get("deprecated") is True
    return DescribedType(name, description, is_deprecated, message.operation, tuple(notes))


def _with_body(
    described: DescribedType, document: Document, message: Message, reading: Reading
) -> DescribedType:
    schema = message.schema
    examples = list(map(_parsed, (message.examples or document.examples_of(schema))[:_MAX_EXAMPLES]))
    body, inner = Body(document, schema), reading.data_field
    described = replace(described, name_in_body=body.type_name())
    if reading.unwrap:
        if inner := (inner if inner and body.has(inner) else "data" if body.is_envelope() else None):
            described = described.noting(
                f"Its body is an envelope, so the schema and the example are those of `{inner}`."
            )
            schema = body.schema_of(inner)
            inside = [each[inner] for each in examples if isinstance(each, dict) and inner in each]
            if examples and not inside:
                described = described.noting(f"The document's example is left out: it has no `{inner}`.")
            examples = inside or document.examples_of(schema)[:_MAX_EXAMPLES]
        elif doubt := body.doubt():
            described = described.noting(doubt)

    texts = [_json(each, _MAX_EXAMPLE_BYTES) for each in examples if each is not None]
    if None in texts:
        described = described.noting("An example of the document's is left out: it is too large.")
    described = replace(described, examples=tuple(filter(None, texts)))
    return described if schema is None else _with_schema(described, document, schema, message.dialect)


def _with_schema(
    described: DescribedType, document: Document, node: Any, dialect: str | None
) -> DescribedType:
    notes: list[str] = []
    text = None
    with suppress(LimitExceeded):
        text = _json(standalone(document, node, dialect, notes), MAX_SCHEMA_BYTES)
    if text is None:
        return described.without_schema("with all that it refers to, it is larger than the limit of 64 KB")
    json_text.check_depth(text.encode(), wrappers=-1)
    try:
        schema = msgspec.json.decode(text)  # a schema is stored with floats, and an example keeps its digits
    except msgspec.DecodeError:
        raise Invalid("it holds a number that is too large") from None
    try:
        check_schema(schema, "schema")
    except Invalid as error:
        raise Invalid(f"what the document gives {error.message}") from None
    with suppress(TypeError, AttributeError):  # what is under a keyword that the dialect lacks is unchecked
        if fault := next(contradictions_in(schema), None):
            notes.append(f"Its schema will refuse real events: {fault}.")
    return replace(described, schema=schema).noting(*dict.fromkeys(notes))


def _named(types: list[DescribedType], reading: Reading) -> list[DescribedType]:
    """Many documents list a webhook under another name than the type that its body carries."""
    uses = Counter(name for each in types for name in {each.name, each.name_in_body})

    def named(each: DescribedType) -> DescribedType:
        own = each.name_in_body
        if not own or not own.strip() or (name := type_name_for(own, "type")) == each.name:
            return each
        if uses[own] > 1:
            return each.noting(f"Its body calls it {name}, a name that it shares with another type.")
        if reading.names_from_body:
            return replace(each, name=name).noting(f"It is listed as {each.name} in the document.")
        return each.noting(f"Its body calls it {name}. If you publish it so, add --names-from-body.")

    return list(map(named, types))


def _parsed(example: Any) -> Any:
    """Many documents give a JSON body's example as text."""
    if isinstance(example, str) and len(example) <= _MAX_EXAMPLE_BYTES and example.lstrip()[:1] in "{[":
        with suppress(Invalid):
            json_text.check_value(example.encode())
            return json_text.parse_exact(example.encode())
    return example


def _json(value: Any, limit: int) -> str | None:
    """None past `limit` bytes. It measures first, since aliases let a small document hold a vast value."""
    waiting, size = [value], 0
    while waiting and size <= limit:
        each = waiting.pop()
        size += len(each) if isinstance(each, str | list | dict) else 0
        if isinstance(each, list | dict) and size <= limit:
            waiting += [*each, *each.values()] if isinstance(each, dict) else each
    text = _encoder.encode(value) if size <= limit else None
    return text.decode() if text and len(text) <= limit else None
