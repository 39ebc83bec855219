"""`python -m tests.unit.delivery_picture` prints the picture for docs/architecture.md."""

from collections import defaultdict

from hookline.model.delivery.deliveries import FINISHED, State
from hookline.model.delivery.machine import LIVE, TRANSITIONS

GROUPS = {"Live": LIVE, "Finished": FINISHED}


def picture():
    """A cause that keeps the state has no arrow. One that all of a group's states have starts from it."""
    sources = defaultdict(list)
    for each in TRANSITIONS:
        for target in each.to:
            sources[each.cause.__name__, target] += each.states
    arrows = defaultdict(list)
    for (cause, target), states in sources.items():
        for source in _grouped(states, target):
            arrows[source, target.name].append(cause)
    lines = ["stateDiagram-v2"]
    for name, states in GROUPS.items():
        lines += [f"    state {name} {{", *(f"        {state.name}" for state in states), "    }"]
    lines += [
        f"    {source} --> {target}: {', '.join(causes)}" for (source, target), causes in arrows.items()
    ]
    return "\n".join(["```mermaid", *lines, "```"])


def _grouped(states, target):
    whole = {name: group for name, group in GROUPS.items() if set(group) <= set(states)}
    alone = [
        each for each in states if each is not target and not any(each in group for group in whole.values())
    ]
    return [*whole, *("[*]" if each is State.NEW else each.name for each in alone)]


if __name__ == "__main__":
    print(picture())
