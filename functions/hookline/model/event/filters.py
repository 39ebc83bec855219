"""Event patterns, with EventBridge's meaning."""

import operator
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from typing import Any

import msgspec
from msgspec import Raw, Struct

from hookline.model.errors import Invalid, LimitExceeded

Test = Callable[[Any], bool]

MAX_DEPTH = 10
MAX_OPERATORS = 20  # for one field; plain values are looked up at once, and have no limit
MAX_STEPS = 3_000_000  # a few seconds; only many fields on a long list of objects come near
OPERATORS = ("prefix", "suffix", "anything-but", "numeric", "exists")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, "=": operator.eq, ">=": operator.ge, ">": operator.gt}
_MISSING = object()


class ExactFilter(Struct, frozen=True, array_like=True):
    """A pattern that holds a number with more digits than a float has. As text, no decoder rounds it."""

    text: str

    @property
    def stored_format(self) -> int:
        return 3


Filter = dict[str, Any] | ExactFilter
_exactly = msgspec.json.Decoder(float_hook=Decimal)
_verbatim = msgspec.json.Decoder(dict[str, Any], float_hook=lambda literal: Raw(literal.encode()))


def filter_text(stored: Filter) -> bytes:
    return stored.text.encode() if isinstance(stored, ExactFilter) else msgspec.json.encode(stored)


def pattern_in(text: bytes) -> Any:
    return _exactly.decode(text)


def shown_filter(stored: Filter | None) -> dict[str, Any] | None:
    """For an answer, which it reaches with every digit."""
    return _verbatim.decode(stored.text) if isinstance(stored, ExactFilter) else stored


class TooCostly(Exception):
    """The test gave up, since it could outlast any function."""


class _Effort:
    def __init__(self) -> None:
        self._left = MAX_STEPS

    def spend(self, steps: int) -> None:
        self._left -= steps
        if self._left < 0:
            raise TooCostly


_Walk = Callable[[Any, _Effort], bool]


def compile_filter(pattern: Any) -> Test:
    """A test for a document whose numbers are `Decimal`s. Raises `Invalid` for what it cannot honour."""
    walk = _all_of(pattern, "filter", 1, lazily=False)
    return lambda document: walk(document, _Effort())


def passes_filter(pattern: Any, document: Any) -> bool:
    """Tests a document with a pattern that is known to compile.

    A compiled filter is nearly 200 times the size of its text, so none is kept. Most tests end at one of
    the first fields, and only the fields that are reached are compiled.
    """
    return _all_of(pattern, "filter", 1, lazily=True)(document, _Effort())


def _all_of(pattern: Any, path: str, depth: int, *, lazily: bool) -> _Walk:
    if not isinstance(pattern, dict) or not pattern:
        raise Invalid('must be an object with a field, such as {"data": {"plan": ["pro"]}}', path)
    if depth > MAX_DEPTH:
        raise Invalid(f"is nested deeper than the limit of {MAX_DEPTH} levels", path)
    tests: dict[str, _Walk] = {}

    def compile_field(name: str) -> _Walk:
        rule, here = pattern[name], f"{path}.{name}"
        if name == "$or":
            raise Invalid(f"is not a supported operator; use one of {', '.join(OPERATORS)}", here)
        is_object = isinstance(rule, dict)
        tests[name] = _all_of(rule, here, depth + 1, lazily=lazily) if is_object else _any_of(rule, here)
        return tests[name]

    if not lazily:
        for name in pattern:
            compile_field(name)

    def walk(value: Any, effort: _Effort) -> bool:
        # In a list of objects, one object must pass on all its fields.
        objects = [item for item in _items(value, effort) if isinstance(item, dict)] or [{}]
        return any(
            all(
                (tests.get(name) or compile_field(name))(_member(item, name, effort), effort)
                for name in pattern
            )
            for item in objects
        )

    return walk


def _member(item: Mapping[str, Any], name: str, effort: _Effort) -> Any:
    """As in EventBridge, `a.b` is the same field as `b` inside `a`."""
    if name in item:
        return item[name]
    head, dot, rest = name.partition(".")
    if dot:
        inside = (inner for inner in _items(item.get(head), effort) if isinstance(inner, dict))
        return [value for inner in inside if (value := _member(inner, rest, effort)) is not _MISSING]
    effort.spend(len(item))
    prefix = f"{name}."
    return {
        key.removeprefix(prefix): value for key, value in item.items() if key.startswith(prefix)
    } or _MISSING


def _items(value: Any, effort: _Effort) -> Iterator[Any]:
    """Lists within lists count as one list. The order does not matter."""
    lists = [[value]]
    while lists:
        items = lists.pop()
        effort.spend(len(items))
        for item in items:
            if isinstance(item, list):
                lists.append(item)
            elif item is not _MISSING:
                yield item


def _any_of(rules: Any, path: str) -> _Walk:
    if not isinstance(rules, list) or not rules:
        raise Invalid('must be a list of values or operators, such as ["pro"], or an object of fields', path)
    operators = [rule for rule in rules if isinstance(rule, dict)]
    if len(operators) > MAX_OPERATORS:
        raise LimitExceeded(f"has more than the limit of {MAX_OPERATORS} operators", path)
    absent = [rule for rule in operators if len(rule) == 1 and rule.get("exists") is False]
    tests = [_leaf_test(rule, path) for rule in operators if not any(rule is each for each in absent)]
    tests.append(_one_of([rule for rule in rules if not isinstance(rule, dict)], path))

    def walk(value: Any, effort: _Effort) -> bool:
        leaves = [item for item in _items(value, effort) if not isinstance(item, dict)]
        effort.spend(len(leaves) * len(operators) // 5)  # an operator is quicker than a step
        return any(any(map(passes, leaves)) for passes in tests) if leaves else bool(absent)

    return walk


def _leaf_test(rule: dict[str, Any], path: str) -> Test:
    if len(rule) != 1:
        raise Invalid("each operator needs an object of its own", path)
    ((name, operand),) = rule.items()
    path = f"{path}.{name}"
    match name:
        case "prefix" | "suffix":
            return _affixed(name, [operand], path)
        case "anything-but":
            return _anything_but(operand, path)
        case "numeric":
            return _numeric(operand, path)
        case "exists":
            if operand is not True:
                raise Invalid("takes true or false", path)
            return lambda leaf: True
    raise Invalid(f"is not a supported operator; use one of {', '.join(OPERATORS)}", path)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def _one_of(values: list[Any], path: str) -> Test:
    if any(isinstance(value, list | dict) for value in values):
        raise Invalid("a value must be a string, a number, true, false or null", path)
    # With its type, because True equals 1.
    exact = (Decimal(str(value)) if _is_number(value) else value for value in values)
    wanted = {(type(value), value) for value in exact}
    return lambda leaf: (type(leaf), leaf) in wanted


def _affixed(end: str, affixes: list[Any], path: str) -> Test:
    if not all(isinstance(affix, str) for affix in affixes):
        raise Invalid("takes a string", path)
    has, wanted = str.startswith if end == "prefix" else str.endswith, tuple(affixes)
    return lambda leaf: isinstance(leaf, str) and has(leaf, wanted)


def _anything_but(operand: Any, path: str) -> Test:
    end = None
    if isinstance(operand, dict):
        if len(operand) != 1 or not operand.keys() <= {"prefix", "suffix"}:
            raise Invalid("takes a value, a list of values, a prefix or a suffix", path)
        ((end, operand),) = operand.items()
    if not (values := list(_items(operand, _Effort()))):
        raise Invalid("needs at least one value", path)
    excluded = _affixed(end, values, path) if end else _one_of(values, path)
    return lambda leaf: not excluded(leaf)


def _numeric(operand: Any, path: str) -> Test:
    if (
        not isinstance(operand, list)
        or len(operand) not in (2, 4)
        or not all(isinstance(sign, str) and sign in _COMPARISONS for sign in operand[::2])
        or not all(map(_is_number, operand[1::2]))
    ):
        raise Invalid('takes one or two comparisons, such as [">", 0, "<=", 5]', path)
    bounds = [
        (_COMPARISONS[sign], Decimal(str(n))) for sign, n in zip(operand[::2], operand[1::2], strict=True)
    ]
    return lambda leaf: isinstance(leaf, Decimal) and all(holds(leaf, bound) for holds, bound in bounds)
