"""For version 0.2.0, whose sweeper followed the table's stream.

CloudFormation deletes that event source only at the end of a deploy. If the sweeper ignored its batches
meanwhile and the deploy were rolled back, they would never be counted.
"""

from collections.abc import Mapping
from typing import Any

from hookline.pipeline.services import Services
from hookline.pipeline.stream.stage import StreamFollower


def is_from_stream(event: Mapping[str, Any]) -> bool:
    """The last invocation of a tumbling window has no records."""
    return "window" in event or any("dynamodb" in record for record in event.get("Records", [])[:1])


def follow_as_sweeper(services: Services, event: Mapping[str, Any], *, emulated: bool) -> dict[str, Any]:
    return StreamFollower(services, emulated=emulated)(event)
