"""What editors and copying add to a file's text, and is no part of its content."""

import re

_FENCED = re.compile(r"(\s*)```[\w-]*[ \t]*(\n.*\n)[ \t]*```\s*", re.DOTALL)
_SLIPS = (
    (re.compile(r"^[ \t]*(//|/\*)", re.MULTILINE), "a comment of a kind that this format lacks"),
    (re.compile("(^|[:=]) *\xa0", re.MULTILINE), "a no-break space where a plain one belongs"),
    (re.compile("(^|[:=]) *[\u201c\u201d]", re.MULTILINE), "curly quotation marks where plain ones belong"),
)


def tidied(text: str) -> str:
    """Without DOS's end mark and a Markdown fence, and with line ends that any parser takes.

    Lines keep their numbers.
    """
    text = text.rstrip("\x1a")
    lines = text.replace("\r\n", "\n").replace("\r", "\n")
    if fenced := _FENCED.fullmatch(lines):
        return fenced[1] + fenced[2]
    return text if "\n" in text else lines


def likely_slip(text: str) -> str:
    """To end a parser's message with, since these look right on a screen. Empty if there is none."""
    for pattern, what in _SLIPS:
        if found := pattern.search(text):
            line = text.count("\n", 0, found.end()) + 1
            return f"; line {line} has {what}"
    return ""
