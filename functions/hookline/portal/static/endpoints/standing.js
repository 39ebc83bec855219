// Why an endpoint is getting nothing, or doing badly, and the way out.
import { h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { button } from "../ui/buttons.js";
import { formDialog } from "../ui/dialog.js";
import { notice } from "../ui/states.js";
import { exactText } from "../ui/time.js";

const WHY_DISABLED = {
  consecutive_failures: (endpoint) => failures(endpoint),
  endpoint_gone: () => "It answered that it is gone for good.",
  tenant_closed: () => "The account was closed.",
  manual: () => "Someone switched it off.",
};
const RECOVERY =
  "Every event that this endpoint subscribes to and has not received, since it was added, is sent again, " +
  "oldest first. Send a test beforehand to be sure that it is ready.";

/** `actions` has `resume` and `recover`, or is false for a reader who cannot change anything. */
export function standing(endpoint, actions) {
  if (endpoint.status === "ACTIVE") return warning(endpoint);
  const since = `It has been sent no events since ${exactText(endpoint.inactive_since ?? endpoint.updated_at)}.`;
  if (endpoint.status === "PAUSED") {
    return notice("neutral", "This endpoint is paused", since, actions && waysBack("Resume", actions));
  }
  const why = WHY_DISABLED[endpoint.disabled_reason]?.(endpoint) ?? "";
  return notice(
    "bad",
    "This endpoint is disabled",
    `${why} ${since}`,
    actions && waysBack("Re-enable", actions),
  );
}

function waysBack(verb, { resume, recover }) {
  const label = `${verb} and recover`;
  const ask = () =>
    formDialog(
      { title: `${label} missed events?`, submitLabel: label, onSubmit: recover },
      h("p", {}, RECOVERY),
    );
  return [button(verb, resume, { kind: "small" }), button(label, ask, { kind: "small primary" })];
}

function warning(endpoint) {
  if (endpoint.circuit === "OPEN") {
    return notice(
      "bad",
      "This endpoint seems to be down",
      "Its circuit is open: events wait, and one is tried at least every 5 minutes. The rest follow once it succeeds.",
    );
  }
  if (endpoint.health === "DEGRADED") {
    return notice(
      "warn",
      "This endpoint is struggling",
      "Its recent attempts were slow or failed, so new events may reach it late.",
    );
  }
  const limit = endpoint.disable_after_failures;
  const threat = limit ? ` After ${limit} in a row, the endpoint is disabled.` : "";
  return (
    endpoint.health === "FAILING" && notice("warn", "Deliveries are failing", failures(endpoint) + threat)
  );
}

function failures({ consecutive_failures: failed, destination }) {
  // A service's refusal can be final at the first attempt.
  const ending = destination.type === "webhook" ? "ran out of attempts" : "failed for good";
  return `Its last ${failed < 2 ? "delivery" : count(failed, "delivery", "deliveries")} ${ending}.`;
}
