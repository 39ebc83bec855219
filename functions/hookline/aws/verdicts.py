"""How far the matching of a slow event has got, for the next invocation to go on from."""

from hookline.aws import keys
from hookline.aws.items import Write
from hookline.aws.table import Table
from hookline.model.times import DAY, Clock

_LIFE = 14 * DAY  # the longest that its message can wait


class Verdicts:
    """`origin` names the event's message. Each verdict is on one version of a subscription."""

    def __init__(self, table: Table, clock: Clock) -> None:
        self._table = table
        self._clock = clock

    def get(self, tenant_id: str, origin: str) -> dict[str, bool]:
        row = self._table.get(keys.verdicts(tenant_id, origin))
        return row.value(dict[str, bool]) if row else {}

    def save(self, tenant_id: str, origin: str, verdicts: dict[str, bool]) -> None:
        self._table.put(
            Write(keys.verdicts(tenant_id, origin), verdicts, expires_at=self._clock.now() + _LIFE)
        )
