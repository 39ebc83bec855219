"""Sending tasks. Only `pipeline/deliveries.py` may, since a task is a delivery's waker."""

from collections.abc import Mapping, Sequence

from hookline.aws.sqs.messages import TASK, pack
from hookline.aws.sqs.queues import Outgoing, Queue
from hookline.model.delivery.deliveries import Task
from hookline.model.delivery.wakers import Lane
from hookline.model.ids import digest
from hookline.model.times import Millis


class TaskQueue:
    def __init__(self, queue: Queue) -> None:
        self.queue = queue

    def send(self, task: Task, delay: Millis = 0) -> None:
        self.queue.send(self._outgoing(task, delay))

    def send_many(self, tasks: Sequence[Task], delays: Sequence[Millis] = ()) -> dict[int, Exception]:
        """Returns why each task that was not sent was not, by index."""
        return self.queue.send_many(list(map(self._outgoing, tasks, delays or [0] * len(tasks))))

    def _outgoing(self, task: Task, delay: Millis) -> Outgoing:
        ref = task.ref
        # Fair shares go by subscription, so that one endpoint's backlog spares even its own tenant's others.
        share = digest(ref.owner, ref.subscription_id)
        return Outgoing(
            pack(TASK, task),
            group=task.sequence if self.queue.fifo else share,
            deduplication_id=digest(share, ref.tenant_id, ref.position, task.fence, task.put_backs),
            delay=delay,
        )


class TaskQueues:
    def __init__(self, lanes: Mapping[Lane, Queue], dead_letters: Queue) -> None:
        self._by_lane = {lane: TaskQueue(queue) for lane, queue in lanes.items()}
        self._lanes = {queue: lane for lane, queue in lanes.items()}
        self.dead_letters = TaskQueue(dead_letters)

    def of(self, lane: Lane) -> TaskQueue:
        return self._by_lane[lane]

    def lane_of(self, queue: Queue) -> Lane | None:
        return self._lanes.get(queue)
