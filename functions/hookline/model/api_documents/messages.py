"""What both kinds of document say about one event type."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from hookline.model.api_documents.references import Json
from hookline.model.errors import Invalid


@dataclass(frozen=True)
class Message:
    name: str
    description: str | None
    schema: Any  # as it stands in the document, references and all
    examples: list[Any]
    operation: Json
    dialect: str | None = None  # of JSON Schema, where it is not 2020-12
    notes: tuple[str, ...] = ()


@dataclass
class Remarks:
    """What there is to say of the document, beside its types' own notes."""

    notes: list[str] = field(default_factory=list)
    faults: list[Invalid] = field(default_factory=list)

    @contextmanager
    def leaving_out(self, name: str) -> Iterator[None]:
        """Keeps a fault in one part of the document from stopping the rest."""
        try:
            yield
        except (Invalid, RecursionError) as error:
            fault = error if isinstance(error, Invalid) else Invalid("it is nested too deeply")
            self.faults.append(fault)
            self.notes.append(f"{name[:200]} is left out: {fault}.")


def description_in(*objects: Json) -> str | None:
    """From the first of them that has one."""
    texts = (each.get(name) for each in objects for name in ("description", "summary", "title"))
    return next((text.strip() for text in texts if isinstance(text, str) and text.strip()), None)
