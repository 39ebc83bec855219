"""Just enough of DER to tell what a file holds, before a library does costly work on it."""

from typing import NamedTuple

INTEGER, BITS, OCTETS, OID, TELETEX, SEQUENCE, SET = 0x02, 0x03, 0x04, 0x06, 0x14, 0x30, 0x31

RSA = bytes.fromhex("2a864886f70d010101")
RSA_PSS = bytes.fromhex("2a864886f70d01010a")
EC = bytes.fromhex("2a8648ce3d0201")
ED25519, ED448 = bytes.fromhex("2b6570"), bytes.fromhex("2b6571")
NETSCAPE_SEQUENCE = bytes.fromhex("6086480186f8420205")


class Element(NamedTuple):
    tag: int
    content: bytes
    whole: bytes

    @property
    def parts(self) -> list["Element"]:
        return elements(self.content) if self.tag in (SEQUENCE, SET) else []


def elements(text: bytes) -> list[Element]:
    """Those that follow one another in `text`, up to the first that is cut short."""
    found, start = [], 0
    while start + 2 <= len(text):
        length, inside = text[start + 1], start + 2
        if length >= 0x80:  # it then counts the bytes that hold the length
            inside += length - 0x80
            length = int.from_bytes(text[start + 2 : inside])
        if (end := inside + length) > len(text):
            break
        found.append(Element(text[start], text[inside:end], text[start:end]))
        start = end
    return found
