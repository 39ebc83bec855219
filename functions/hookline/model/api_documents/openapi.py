"""OpenAPI: each entry of `webhooks` is an event type. Before 3.1, tools agreed on `x-webhooks`.

A document that has neither may describe its webhooks as the `callbacks` of the operations that subscribe.
"""

from collections.abc import Iterator
from typing import Any

from hookline.model.api_documents.messages import Message, Remarks, description_in
from hookline.model.api_documents.references import Document, Json
from hookline.model.errors import Invalid
from hookline.model.event.media_types import is_json

_METHODS = ("post", "put", "patch", "delete", "get")


def messages(document: Document, remarks: Remarks) -> Iterator[Message]:
    section = "webhooks" if document.root.get("webhooks") else "x-webhooks"
    hooks = document.object(document.root.get(section), section)
    items = [(name, node, f"{section}.{name}") for name, node in hooks.items()]
    for name, node, place in items or _callbacks(document, remarks):
        with remarks.leaving_out(name):
            item = document.object(node, place)
            if method := next((each for each in _METHODS if each in item), None):
                yield _message(document, name, item, method, f"{place}.{method}")
            else:
                remarks.notes.append(f"{name} is left out: it has no operation, such as `post`.")


def _callbacks(document: Document, remarks: Remarks) -> Iterator[tuple[str, Any, str]]:
    for path, node in document.members(document.root.get("paths"), "paths").items():
        with remarks.leaving_out(place := f"paths.{path}"):
            item = document.object(node, place)
            for operation in (document.object(item.get(method), place) for method in _METHODS):
                for name, callback in document.object(operation.get("callbacks"), place).items():
                    with remarks.leaving_out(name):
                        urls = document.members(callback, f"{place}.callbacks.{name}")
                        yield from ((name, each, f"{place}.callbacks.{name}") for each in urls.values())


def _message(document: Document, name: str, item: Json, method: str, place: str) -> Message:
    operation = document.object(item[method], place)
    place = f"{place}.requestBody"
    body = document.object(operation.get("requestBody"), place)
    content = document.object(body.get("content"), f"{place}.content")
    media_type = next((each for each in content if is_json(each) or each == "*/*"), None)
    media = document.object(content[media_type], f"{place}.content.{media_type}") if media_type else {}
    notes = Remarks(["Its body is not JSON, so it gets no schema."] if content and not media_type else [])
    examples = list(_examples(document, media, notes))
    return Message(
        name=name,
        description=description_in(operation, item, body),
        schema=media.get("schema"),
        examples=examples,
        operation=operation,
        notes=tuple(notes.notes),
    )


def _examples(document: Document, media: Json, remarks: Remarks) -> Iterator[Any]:
    if media.get("example") is not None:
        yield media["example"]
    with remarks.leaving_out("Each of its examples"):
        for name, node in document.object(media.get("examples"), "examples").items():
            with remarks.leaving_out(f"Its example {name}"):
                example = document.object(node, "examples")
                # OpenAPI 3.2 adds the second and the third.
                values = (example.get(each) for each in ("value", "dataValue", "serializedValue"))
                if (value := next((each for each in values if each is not None), None)) is not None:
                    yield value
                elif "externalValue" in example:
                    raise Invalid("it is outside the document, and nothing is fetched")
