"""Rules about the code's shape that the import linter cannot state."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

import hookline
from hookline.api.subscriptions.inputs import SubscriptionChange
from hookline.api.subscriptions.views import SubscriptionView
from hookline.model import jobs
from hookline.model.fields import declared
from hookline.model.subscriptions import Subscription
from hookline.pipeline.jobs import HANDLERS

SOURCE = Path(hookline.__file__).parent


def test_no_import_is_part_of_a_cycle():
    """Those inside functions and under `TYPE_CHECKING` count too."""
    graph = grimp.build_graph("hookline", "hookline_cdk", "hookline_cli", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)


def test_a_public_name_in_the_core_means_one_thing():
    homes = defaultdict(list)
    folders = ("pipeline", "model/delivery", "aws/traffic", "aws/sqs", "aws/dynamodb")
    paths = [path for folder in folders for path in (SOURCE / folder).rglob("*.py")]
    for path in (*paths, SOURCE / "budget.py", SOURCE / "model/timing.py", SOURCE / "model/jobs.py"):
        for node in ast.parse(path.read_text()).body:
            targets = [each.id for each in getattr(node, "targets", ()) if isinstance(each, ast.Name)]
            for name in [node.name] if isinstance(node, ast.ClassDef) else targets:
                if len(name) > 1 and not name.startswith("_"):
                    homes[name].append(str(path.relative_to(SOURCE)))
    assert {name: found for name, found in homes.items() if len(found) > 1} == {}


def test_each_kind_of_background_message_has_a_handler():
    assert set(HANDLERS) == {each.name for each in vars(jobs).values() if isinstance(each, jobs.Kind)}


def test_a_subscriptions_setting_that_requests_give_is_shown_and_reaches_the_store():
    fields = declared(Subscription)
    given = {name for name in SubscriptionChange.model_fields if name in fields}
    assert given <= set(SubscriptionView.__struct_fields__)
    edits = "".join(path.read_text() for path in (SOURCE / "api" / "subscriptions").rglob("*.py"))
    assert [
        name
        for name in given
        if not (fields[name].given or f'"{name}"' in edits or f"change.{name}" in edits)
    ] == []
