"""Places in a valid schema that no value can fit. Documents hold them because few tools enforce one."""

from collections.abc import Iterator
from typing import Any

from hookline.model.api_documents.references import Document, Json, parts_of
from hookline.model.api_documents.standalone import with_subschemas

_TYPES = {
    "string": (str,),
    "integer": (int, float),
    "number": (int, float),
    "boolean": (bool,),
    "object": (dict,),
    "array": (list,),
    "null": (type(None),),
}
_NO_RULES = ("$ref", "$defs", "allOf", "title", "description", "example", "examples", "format", "default")
_MAX_BRANCHES = 100


def contradictions_in(schema: Any) -> Iterator[str]:
    """Takes a standalone schema that has been checked."""
    document, waiting = Document(schema), [("data", schema)]
    while waiting:
        place, node = waiting.pop()
        if isinstance(node, dict):
            yield from (f"`{place}` {each}" for each in _faults(list(parts_of(document, node))))
            if _has_swallowed_branch(document, node):
                yield f"`{place}` must fit exactly one branch of a `oneOf`, and what fits one fits another"
            named = node.get("properties", {}) | node.get("$defs", {})
            waiting += named.items()
            rest = {key: value for key, value in node.items() if key not in ("properties", "not", "if")}
            with_subschemas(rest, lambda inner: waiting.append((place, inner)))  # noqa: B023


def _has_swallowed_branch(document: Document, node: Json) -> bool:
    """Many documents write `oneOf` for `anyOf`, over branches that nothing tells apart."""
    branches = [list(parts_of(document, each)) for each in node.get("oneOf", [])[:_MAX_BRANCHES]]
    rules = [
        {key: value for part in parts for key, value in part.items() if key not in _NO_RULES}
        for parts in branches
    ]
    if {"type": "number"} in rules and any(each.get("type") == "integer" for each in rules):
        return True
    # An open object that requires nothing takes every object that has none of its properties.
    names = [{name for part in parts for name in part.get("properties", {})} for parts in branches]
    return any(
        own and other and own.isdisjoint(other)
        for own, rule in zip(names, rules, strict=True)
        if rule.keys() <= {"type", "properties"}
        for other in names
    )


def _faults(parts: list[Json]) -> Iterator[str]:
    wanted = [name for part in parts for name in _list(part.get("required", []))]
    for part in parts:
        if part.get("additionalProperties") is False and "patternProperties" not in part:
            for name in wanted:
                if name not in part.get("properties", {}):
                    yield f"requires `{name}`, which its `additionalProperties` forbids"
        branches = list(map(repr, part.get("oneOf", [])))
        if len(set(branches)) < len(branches):
            yield "must fit exactly one of two branches that are the same"
    kinds = [{_TYPES.get(str(each), ()) for each in _list(part["type"])} for part in parts if "type" in part]
    if not kinds:
        return
    allowed = {each for shared in set.intersection(*kinds) for each in shared}
    if not allowed:
        yield "must be of two types at once"
    for part in parts:
        values = [part["const"]] if "const" in part else part.get("enum")
        if allowed and values and not any(type(each) in allowed for each in values):
            yield "lists only values that are not of its type"


def _list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
