"""Svix's lists, which can be paged both ways. An iterator is an item's key, with `-` in front to go back.

Svix's own iterators are ids, and programs count on that, so an item's id is taken in place of its key.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Annotated, Generic, Literal, TypeVar

import msgspec
from pydantic import Field

from hookline.api.dialects.svix.protocol import Out, Query
from hookline.api.http.inputs import Time
from hookline.api.http.paging import MAX_PAGE_BYTES
from hookline.aws.dynamodb.ranges import Span
from hookline.model.errors import Invalid

T = TypeVar("T")

MAX_EXAMINED = 1000


class ListResponse(Out, Generic[T], kw_only=True):
    data: list[T]
    iterator: str | None
    prev_iterator: str | None
    done: bool


class PageQuery(Query):
    limit: Annotated[int, Field(ge=1, le=250)] = 50
    iterator: Annotated[str, Field(pattern=r"^[!-~]{1,300}$")] | None = None


class OrderedQuery(PageQuery):
    order: Literal["ascending", "descending"] | None = None


class TimedQuery(PageQuery):
    before: Time | None = None
    after: Time | None = None

    def span(self) -> Span:
        return Span.of_time(self.after and self.after + 1, self.before and self.before - 1)


# Gives the key for an iterator without its `-`, or None if that is none of this list's.
KeyOf = Callable[[str], str | None]


def keys_like(pattern: str, otherwise: KeyOf = lambda name: None) -> KeyOf:
    return lambda name: name if re.fullmatch(pattern, name) else otherwise(name)


class Pager:
    def __init__(self, query: PageQuery, span: Span, key_of: KeyOf, *, from_far_end: bool = False) -> None:
        """`span` runs in the order in which the list is shown."""
        self._limit = query.limit
        self._goes_back = query.iterator.startswith("-") if query.iterator else from_far_end
        cursor = query.iterator and key_of(query.iterator.removeprefix("-"))
        if query.iterator and cursor is None:
            raise Invalid("is neither an iterator of this list nor the id of one of its items", "?iterator")
        self.span = replace(span, descending=span.descending != self._goes_back).past(cursor)
        self.wanted = query.limit + 1

    def page_of(self, items: Iterable[tuple[str, T]]) -> ListResponse[T]:
        """For a list that is at hand whole."""
        inside = (each for each in items if each[0] in self.span)
        return self.page(sorted(inside, key=lambda each: each[0], reverse=self.span.descending))

    def page(self, walk: Iterable[tuple[str, T | None]]) -> ListResponse[T]:
        """`walk` gives each key examined, with its item if that belongs in the list."""
        items: list[T] = []
        keys: list[str] = []
        weight, last, done = 0, "", True
        for examined, (key, item) in enumerate(walk):
            full = len(items) == self._limit or weight > MAX_PAGE_BYTES
            if examined == MAX_EXAMINED or (full and item is not None):
                keys.append(last)  # the next page does not examine the same keys again
                done = False
                break
            last = key
            if item is not None:
                items.append(item)
                keys.append(key)
                weight += len(msgspec.json.encode(item))
        if self._goes_back:
            items.reverse()
            keys.reverse()
        first, final = (f"-{keys[0]}", keys[-1]) if keys else (None, None)
        return ListResponse(data=items, iterator=final, prev_iterator=first, done=done)
