"""Which stored format a value needs.

During a deploy, old and new functions run together. Old code that rewrote an item would drop the fields
that it does not know, but it leaves alone an item whose format is newer than its own, and tries again
later. So a value takes a newer format exactly when it uses something that older code must not drop or
ignore. All other values stay in format 1, which every release reads.
"""

NEWEST_FORMAT = 3


def format_of(value: object) -> int:
    """A struct that can need more than format 1 says so in a property `stored_format`."""
    return getattr(value, "stored_format", 1)
