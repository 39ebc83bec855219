"""A document's text, JSON or YAML 1.2, as JSON's values. Fractions are `Decimal`s, to keep their digits."""

import json
import re
from decimal import Decimal
from typing import Any

from hookline.model.errors import Invalid, LimitExceeded
from hookline.model.event import json_text
from hookline.model.saved_text import likely_slip, tidied

# Aliases let a small text stand for any amount.
_MAX_VALUES = 2_000_000
_MAX_ADDED_CHARACTERS = 32_000_000
_TAG = "tag:yaml.org,2002:"
_JSON_START = re.compile(r'\s*\{\s*"')
_TRAILING_COMMA = re.compile(r'("(?:[^"\\]++|\\.)*+"?)|,(?=\s*[}\]])')
_NUMBER = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]{1,4})?")


def parse_document(content: bytes, encoding: str | None = None) -> Any:
    text = tidied(json_text.to_utf8(content, encoding).decode())
    try:
        if not text.lstrip().startswith("{"):
            return _yaml(text)
        try:
            json_text.check_value(text.encode())
        except Invalid:
            # YAML would take a slip such as NaN for a string, so only its flow style is tried.
            if not _JSON_START.match(text):
                return _yaml(text)
            text = _TRAILING_COMMA.sub(lambda found: found[1] or " ", text)
            json_text.check_value(text.encode())
        return json.loads(text, parse_float=json_text.exact_number, object_pairs_hook=_object)
    except RecursionError:
        raise Invalid("is nested too deeply, or a YAML alias holds itself") from None
    except ValueError as error:
        raise error if isinstance(error, Invalid) else Invalid("holds a number that is too large") from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for name, value in pairs:
        if members.setdefault(name, value) is not value and not json_text.same_value(members[name], value):
            raise json_text.given_twice(name)
    return members


def _yaml(text: str) -> Any:
    from ruamel.yaml import YAML
    from ruamel.yaml.error import MarkedYAMLError, YAMLError

    try:
        # Only composed: constructing would turn dates into objects and fractions into floats.
        nodes = [node for node in YAML(typ="safe", pure=True).compose_all(text) if node.value != ""]
    except MarkedYAMLError as error:
        mark = error.problem_mark
        where = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        raise Invalid(f"not valid YAML: {error.problem}{where}{likely_slip(text)}") from None
    except (YAMLError, AssertionError) as error:
        raise Invalid(f"not valid YAML: {str(error).splitlines()[0]}") from None
    if len(nodes) != 1:
        raise Invalid("holds several YAML documents; import one at a time" if nodes else "is empty")
    values, characters = _size(nodes[0], {})
    if values > _MAX_VALUES:
        raise LimitExceeded(
            f"has more than the limit of {_MAX_VALUES:,} values once its aliases are written out"
        )
    if characters > len(text) + _MAX_ADDED_CHARACTERS:
        raise LimitExceeded(
            f"has aliases that add more than the limit of {_MAX_ADDED_CHARACTERS:,} characters"
        )
    return _value(nodes[0], {})


def _size(node: Any, known: dict[int, tuple[int, int]]) -> tuple[int, int]:
    """The values and the characters that a node stands for, found without writing its aliases out."""
    if node.id == "scalar":
        return 1, len(node.value)
    if id(node) not in known:
        is_list = node.id == "sequence"
        inner = [_size(each if is_list else each[1], known) for each in node.value]
        keys = 0 if is_list else sum(len(key.value) for key, _ in node.value)
        known[id(node)] = 1 + sum(each[0] for each in inner), keys + sum(each[1] for each in inner)
    return known[id(node)]


def _value(node: Any, made: dict[int, Any]) -> Any:
    """All aliases of a node share one value."""
    if id(node) not in made:
        made[id(node)] = _new_value(node, made)
    return made[id(node)]


def _new_value(node: Any, made: dict[int, Any]) -> Any:
    if node.id == "sequence":
        return [_value(item, made) for item in node.value]
    if node.id == "scalar":
        return _scalar(str(node.tag).removeprefix(_TAG), node.value, node.start_mark.line + 1)
    merged: dict[str, Any] = {}
    pairs = []
    for key, inner in node.value:
        value = _value(inner, made)
        sources = value if isinstance(value, list) else [value]
        if key.id != "scalar":
            raise Invalid(f"the key at line {key.start_mark.line + 1} is not text")
        if str(key.tag) == f"{_TAG}merge" and all(isinstance(each, dict) for each in sources):
            for source in sources:
                merged = source | merged
        else:
            pairs.append((_scalar("str", key.value, key.start_mark.line + 1), value))
    return merged | _object(pairs)


def _scalar(kind: str, text: str, line: int) -> Any:
    if kind == "null":
        return None
    if kind == "bool":
        return text.lower() in ("true", "yes", "on", "y")
    if kind == "int" and re.fullmatch(r"[-+]?[0-9]+|0x[0-9a-fA-F]+|0o[0-7]+", text):
        return int(text, 0 if text[:2] in ("0x", "0o") else 10)
    if kind == "float" and _NUMBER.fullmatch(text):
        return Decimal(text)
    if kind == "float" and text.lower().endswith((".inf", ".nan")):
        raise Invalid(f"{text} at line {line} is not a JSON number")
    try:
        return text.encode("utf-16", "surrogatepass").decode("utf-16")  # joins an escaped pair
    except UnicodeDecodeError:
        raise Invalid(f"line {line} holds a lone surrogate, which is not a character") from None
