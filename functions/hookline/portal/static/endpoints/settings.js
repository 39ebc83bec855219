// An endpoint's Settings tab.
import { remove } from "../lib/api.js";
import { drawing, h } from "../lib/dom.js";
import { capitalised, duration } from "../lib/format.js";
import { go } from "../lib/link.js";
import { destinations, profileNamed } from "../lib/reference.js";
import { chip } from "../ui/badges.js";
import { button } from "../ui/buttons.js";
import { formDialog } from "../ui/dialog.js";
import { card, facts, mono, padded } from "../ui/layout.js";
import { exactTime } from "../ui/time.js";
import { toast } from "../ui/toast.js";
import { awsPolicies } from "./access/aws-policies.js";
import { certificateList } from "./access/certificates.js";
import { apiPathOf, isSigned, kindOf, nameOf, settingsOf, subscribedTo } from "./describe.js";
import { CLIENT_AUTH, parameterLines } from "./form/oauth2-fields.js";
import { ALGORITHMS } from "./form/signing-fields.js";
import { endpointFrame } from "./frame.js";
import { ownWaitsOf } from "./schedule.js";
import { askToRotate } from "./secret.js";

export async function settingsPage(visit) {
  const [frame, vendors] = await Promise.all([endpointFrame(visit, "Settings"), destinations()]);
  const profile = await profileNamed(frame.endpoint().profile);
  const content = h("div", { class: "stack" });
  const redraw = () => frame.refresh().then(() => draw(frame.endpoint()));
  const draw = drawing(content, (endpoint) => [
    details(endpoint, kindOf(endpoint, vendors)),
    endpoint.auth && oauth2(endpoint.auth),
    endpoint.tls && mutualTls(endpoint.tls),
    endpoint.aws_policies && role(endpoint),
    isSigned(endpoint) &&
      signing(endpoint, profile, visit.canWrite && (() => askToRotate(endpoint, profile, redraw))),
    visit.canWrite && deletion(endpoint),
  ]);
  draw(frame.endpoint());
  return frame.page(content);
}

function details(endpoint, vendor) {
  const { destination, headers, filter, rate_limit_per_second: rate } = endpoint;
  const waits = ownWaitsOf(endpoint);
  const pairs = [
    ["Destination", vendor?.label ?? "Webhook"],
    ["URL", mono(endpoint.url)],
    ...(vendor ? settingsOf(endpoint, vendor) : []),
    ["Severity", capitalised(destination.severity ?? "")],
    ["Description", endpoint.description],
    ["Events", subscribedTo(endpoint)],
    ["Only in channels", endpoint.channels && h("div", { class: "chips" }, endpoint.channels.map(chip))],
    ["Only in scope", mono(endpoint.scope_filter)],
    ["Only if matching", mono(filter)],
    ["Custom headers", headers && h("div", { class: "chips" }, Object.keys(headers).map(chip))],
    ["Retries", !waits ? "The default schedule" : waits.length ? `After ${waits.map(duration).join(", ")}` : "None"],
    ["Timeout", `${endpoint.timeout_seconds} s`],
    ["Rate limit", rate && (rate < 1 ? `One every ${Number((1 / rate).toFixed(2))} s` : `${rate} a second`)],
    ["Circuit breaker", endpoint.circuit_breaker ? "On" : "Off"],
    ["Added", exactTime(endpoint.created_at)],
    ["Endpoint ID", mono(endpoint.subscription_id)],
  ];
  return card({ title: "Details" }, padded(facts(pairs)));
}

function oauth2(auth) {
  const pairs = [
    ["Token URL", mono(auth.token_url)],
    ["Client ID", mono(auth.client_id)],
    ["Client secret", "Saved, and hidden"],
    ["Credentials are sent", CLIENT_AUTH[auth.client_auth]],
    ["Scope", mono(auth.scope)],
    ["Audience", mono(auth.audience)],
    ["Resource", mono(auth.resource)],
    ["Other parameters", mono(parameterLines(auth).join(", "))],
  ];
  return card({ title: "OAuth2" }, padded(facts(pairs)));
}

function mutualTls(tls) {
  const pairs = [
    ["Client certificate", certificateList(tls.client_certificate)],
    ["Client key", tls.client_key && "Saved, and hidden"],
    ["Certificate authority", certificateList(tls.ca_certificate)],
  ];
  return card({ title: "Mutual TLS" }, padded(facts(pairs)));
}

function role({ destination, aws_policies: policies }) {
  return card(
    { title: "IAM role", lead: "The role in your AWS account needs these two policies." },
    padded(facts([["External ID", mono(destination.external_id)]]), awsPolicies(policies).element),
  );
}

function signing(endpoint, profile, rotate) {
  const { signature_algorithm: algorithm, public_key: publicKey } = endpoint;
  const pairs = [
    ["Signature", algorithm ? ALGORITHMS[algorithm](profile) : "None: requests are not signed"],
    publicKey ? ["Public key", mono(publicKey)] : ["Secret", mono(endpoint.secret_prefix)],
  ];
  const actions = rotate && button("Rotate secret", rotate, { icon: "repeat" });
  return card(
    { title: "Signing", lead: "Rotate the secret if it is lost or may have leaked.", actions },
    padded(facts(pairs)),
  );
}

function deletion(endpoint) {
  const onDone = () => {
    toast("The endpoint was deleted.");
    go("#/endpoints", { replace: true });
  };
  const ask = () =>
    formDialog(
      {
        title: "Delete this endpoint?",
        submitLabel: "Delete",
        kind: "danger",
        onSubmit: () => remove(apiPathOf(endpoint)),
        onDone,
      },
      h(
        "p",
        {},
        h("strong", {}, nameOf(endpoint)),
        " will get no more events, and its history will be gone. This cannot be undone.",
      ),
    );
  const actions = button("Delete endpoint", ask, { kind: "wary", icon: "trash" });
  return card({ title: "Delete", lead: "To stop events for a while, pause the endpoint instead.", actions });
}
