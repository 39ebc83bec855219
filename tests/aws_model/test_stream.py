from hookline.model.times import MINUTE
from tests.aws_model.model import aws_model


def test_the_stream_functions_own_handler_counts_from_the_stream_within_two_minutes():
    with aws_model() as model:
        tenant = model.follow_stream(shards=4).tenant()
        tenant.subscribe(model.network.endpoint().url)
        tenant.publish_many(30)
        model.run(2 * MINUTE)
        assert model.admin.get("/v1/admin/stats")["totals"]["succeeded"] == 30
        assert not model.usage.errors
