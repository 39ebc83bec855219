"""Subscribes, publishes and lists deliveries through the generated Python client, and prints what it saw."""

import json
import sys
import time

from hookline_client import AuthenticatedClient
from hookline_client.api.deliveries import list_deliveries
from hookline_client.api.events import publish_batch, publish_event
from hookline_client.api.subscriptions import create_subscription, update_subscription
from hookline_client.models import CloudEvent, NewEvent, NewEvents, NewSubscription, SubscriptionChange

api_url, key, receiver_url = sys.argv[1:]
client = AuthenticatedClient(api_url, token=key, httpx_args={"trust_env": False})

created = create_subscription.sync(
    client=client, body=NewSubscription(url=receiver_url, event_types=["order.*"])
)
subscription_id = created.subscription.subscription_id
changed = update_subscription.sync(subscription_id, client=client, body=SubscriptionChange(name="Shop"))

event = NewEvent(event_type="order.paid", data={"total": 12})
cloudevent = CloudEvent(specversion="1.0", id="c1", source="/shop", type_="order.paid")
published = [publish_event.sync(client=client, body=each).event_id for each in (event, cloudevent)]
published.append(publish_batch.sync(client=client, body=NewEvents([event])).results[0].event_id)

delivered = []
for _ in range(400):
    deliveries = list_deliveries.sync(subscription_id, client=client).deliveries
    if len(delivered := [each.event_id for each in deliveries if each.status == "SUCCESS"]) == 3:
        break
    time.sleep(0.1)
print(json.dumps({"published": published, "delivered": delivered, "event_types": changed.event_types}))
