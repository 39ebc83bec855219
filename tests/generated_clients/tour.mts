// Subscribes, publishes and lists deliveries through the generated types, and prints what it saw.
import createClient from "openapi-fetch";
import type { paths } from "./api.js";

declare const process: { argv: string[] };
const [baseUrl, key, url] = process.argv.slice(2);
const api = createClient<paths>({ baseUrl, headers: { Authorization: `Bearer ${key}` } });

function ok<T>(answer: { data?: T; error?: unknown }): T {
  if (answer.data === undefined) throw new Error(JSON.stringify(answer.error));
  return answer.data;
}

const created = ok(await api.POST("/v1/webhooks", { body: { url, event_types: ["order.*"] } }));
const params = { path: { subscription_id: created.subscription.subscription_id } };
const changed = ok(await api.PATCH("/v1/webhooks/{subscription_id}", { params, body: { name: "Shop" } }));

const event = { event_type: "order.paid", data: { total: 12 } };
const cloudevent = { specversion: "1.0", id: "c1", source: "/shop", type: "order.paid" } as const;
const headers = { "Content-Type": "application/cloudevents-batch+json" };
const published = [
  ok(await api.POST("/v1/events", { body: event })).event_id,
  ok(await api.POST("/v1/events", { body: [cloudevent], headers })).event_id,
  ok(await api.POST("/v1/events/batch", { body: { events: [event] } })).results[0].event_id,
];

let delivered: string[] = [];
for (let round = 0; round < 400 && delivered.length < 3; round++) {
  await new Promise((resolve) => setTimeout(resolve, 100));
  const { deliveries } = ok(await api.GET("/v1/webhooks/{subscription_id}/deliveries", { params }));
  delivered = deliveries.filter((each) => each.status === "SUCCESS").map((each) => each.event_id);
}
console.log(JSON.stringify({ published, delivered, event_types: changed.event_types }));
