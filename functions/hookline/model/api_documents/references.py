"""Following a document's references to its own parts."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any
from urllib.parse import unquote

from hookline.model.errors import Invalid

Json = dict[str, Any]


def reference_in(node: object) -> str | None:
    reference = node.get("$ref") if isinstance(node, dict) else None
    return reference if isinstance(reference, str) else None


def segments_of(reference: str) -> list[str]:
    pointer = unquote(reference.partition("#")[2])
    return [each.replace("~1", "/").replace("~0", "~") for each in pointer.split("/")[1:]]


class Document:
    def __init__(self, root: Json) -> None:
        self.root = root

    def target(self, reference: str, *enclosing: Any) -> Any:
        """A schema that was pasted in may point into its own `$defs`, so `enclosing` are tried too."""
        base, _, fragment = reference.strip().partition("#")
        if base and base not in self._named:
            raise Invalid(
                f"the reference {reference[:200]} leads outside the document, and nothing is fetched; "
                "bundle the document into one file first"
            )
        if fragment and not unquote(fragment).startswith("/"):
            found = self._named.get(f"#{fragment}")
        else:
            own = [each for each in reversed(enclosing) if "$id" in each]
            roots = [self._named[base]] if base else [*own, self.root, *reversed(enclosing)]
            targets = (_at(root, segments_of(reference.strip())) for root in roots)
            found = next((each for each in targets if each is not None), None)
        if found is None:
            raise Invalid(f"the reference {reference[:200]} leads nowhere")
        return found

    def object(self, node: Any, place: str) -> Json:
        """The object that `node` is or refers to. Fields beside a reference win, and null is empty."""
        beside: Json = {}
        seen: set[str] = set()
        while (reference := reference_in(node)) is not None:
            if reference in seen:
                raise Invalid(f"the reference {reference[:200]} leads only to itself", place)
            seen.add(reference)
            beside = {name: value for name, value in node.items() if name != "$ref"} | beside
            try:
                node = self.target(reference)
            except Invalid as error:
                raise Invalid(error.message, place) from None
        if not isinstance(node, dict | None):
            raise Invalid("must be an object", place)
        return (node or {}) | beside

    def members(self, node: Any, place: str) -> Json:
        """A map of names, without its `x-` extensions."""
        return {name: each for name, each in self.object(node, place).items() if not name.startswith("x-")}

    def examples_of(self, schema: Any) -> list[Any]:
        try:
            found = self.object(schema, "schema")
        except Invalid:  # a boolean schema, or a fault that reading the schema itself reports
            return []
        examples = found.get("examples")
        if isinstance(examples, list) and examples:
            return examples
        return [found["example"]] if "example" in found else []

    @cached_property
    def _named(self) -> dict[str, Json]:
        """Schemas by `$id`, and by `#` and their `$anchor`."""
        return {
            prefix + each[keyword].removesuffix("#"): each
            for each in _objects(self.root, set())
            for keyword, prefix in (("$id", ""), ("$anchor", "#"), ("$dynamicAnchor", "#"))
            if isinstance(each.get(keyword), str)
        }


def parts_of(document: Document, schema: Any, seen: set[int] | None = None) -> Iterator[Json]:
    """The schema, and all that it takes in through `$ref` and `allOf`."""
    seen = set() if seen is None else seen
    if not isinstance(schema, dict) or id(schema) in seen:
        return
    seen.add(id(schema))
    yield schema
    if (reference := reference_in(schema)) is not None:
        with suppress(Invalid):  # lifting the schema reports it, if that part is needed
            yield from parts_of(document, document.target(reference, schema), seen)
    if isinstance(schema.get("allOf"), list):
        for inner in schema["allOf"]:
            yield from parts_of(document, inner, seen)


def items_of(node: Any, place: str) -> list[Any]:
    if not isinstance(node, list | None):
        raise Invalid("must be a list", place)
    return node or []


def _at(node: Any, segments: list[str]) -> Any:
    for segment in segments:
        if isinstance(node, list):
            node = {str(index): item for index, item in enumerate(node)}
        node = node.get(segment) if isinstance(node, dict) else None
    return node


def _objects(node: Any, seen: set[int]) -> Iterator[Json]:
    """Each once, however many aliases stand for it."""
    if isinstance(node, dict | list) and id(node) not in seen:
        seen.add(id(node))
        if isinstance(node, dict):
            yield node
        for inner in node.values() if isinstance(node, dict) else node:
            yield from _objects(inner, seen)
