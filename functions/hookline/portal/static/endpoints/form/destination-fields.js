// Where an endpoint sends: a URL, or a vendor with the fields that the API lists for it.
import { fill, h } from "../../lib/dom.js";
import { capitalised } from "../../lib/format.js";
import { field, input, option, secretInput, select } from "../../ui/fields.js";
import { card, facts, padded } from "../../ui/layout.js";
import { awsPolicies, POLICIES_LEAD } from "../access/aws-policies.js";
import { kindOf, MASK, settingsOf } from "../describe.js";
import { savedSecret } from "./saved-secrets.js";

const SEVERITIES = ["info", "warning", "error", "critical"];
const WEBHOOK = {
  type: "webhook",
  label: "Webhook",
  settings: [],
  replaced_by_oauth2: [],
  url_required: true,
  url_help: "Each event is sent here as a POST request.",
};

/** An existing `endpoint` keeps its kind of destination. `onChoose` gets the vendor, or null for a webhook. */
export function destinationFields(vendors, endpoint, onChoose) {
  const own = h("div", { class: "stack" });
  let kind = (endpoint && kindOf(endpoint, vendors)) ?? WEBHOOK;
  let shown = (kind.isWithdrawn ? showReadOnly : showFields)(own, kind, endpoint);

  const choice = (each) => {
    const onchange = () => {
      kind = each;
      shown = showFields(own, each, null);
      onChoose(each === WEBHOOK ? null : each);
    };
    return option(
      h("input", { type: "radio", name: "destination", checked: each === kind, onchange }),
      each.label,
    );
  };
  const choices =
    !endpoint &&
    h(
      "div",
      { class: "tiles", role: "radiogroup", "aria-label": "Destination" },
      [WEBHOOK, ...vendors].map(choice),
    );
  return {
    element: card({ title: "Destination", lead: endpoint && kind.label }, padded(choices, own)),
    value: () => shown.value(),
    kind: () => kind,
    leaveOut: (names) => shown.leaveOut(names),
  };
}

function showReadOnly(container, kind, endpoint) {
  const note = h("p", { class: "muted" }, "It cannot be changed here, and saving leaves it as it is.");
  fill(container, facts(settingsOf(endpoint, kind)), note);
  return { value: () => ({}), leaveOut() {} };
}

/** Gives the functions that read them, and that hide the named settings. */
function showFields(container, kind, endpoint) {
  const saved = endpoint?.destination ?? {};
  const url = urlField(kind, endpoint);
  const settings = kind.settings.map((setting) => settingField(setting, saved[setting.name]));
  if (kind !== WEBHOOK && !kind.aws) settings.push(severityField(saved.severity));

  const pairs =
    settings.length > 0 &&
    h(
      "div",
      { class: "pair" },
      settings.map((setting) => setting.element),
    );
  const values = () =>
    Object.fromEntries(settings.filter((each) => !each.element.hidden).map((each) => [each.name, each.value()]));
  if (kind.aws) fill(container, pairs, policiesFollowing(pairs, values, kind.aws_policies));
  else fill(container, kind.url_required ? [url.element, pairs] : [pairs, url.element]);
  return {
    value: () => ({ url: kind.aws ? undefined : url.value(), destination: { type: kind.type, ...values() } }),
    leaveOut(names) {
      for (const { name, element } of settings) element.hidden = names.includes(name);
    },
  };
}

function policiesFollowing(fields, values, blankPolicies) {
  const policies = awsPolicies(blankPolicies);
  fields.addEventListener("input", () => policies.update(values()));
  policies.update(values());
  return [h("p", { class: "muted" }, POLICIES_LEAD), policies.element];
}

function urlField(kind, endpoint) {
  const isKept = kind.url_secret && Boolean(endpoint);
  const placeholder = isKept ? savedSecret.placeholder : kind === WEBHOOK && "https://example.com/webhooks";
  const control = input({
    inputmode: "url",
    value: !isKept && endpoint?.url,
    placeholder,
    required: kind.url_required && !isKept,
  });
  const help = kind.url_help + (kind.url_secret ? " It is a secret, and is never shown again." : "");
  return {
    element: field({ label: "URL", name: "url", help, optional: !kind.url_required }, control),
    value: () => control.value.trim() || (isKept ? undefined : null),
  };
}

function settingField({ name, label, help, required, secret, choices }, saved) {
  const isKept = secret && saved === MASK;
  let control;
  if (choices.length > 0)
    control = select([["", required ? "Choose" : "Default"], ...choices.map((each) => [each, each])], saved);
  else if (secret) control = secretInput(isKept ? savedSecret : {});
  else control = input({ value: saved });
  control.required = required && !isKept;
  return {
    name,
    element: field({ label, name: `destination.${name}`, help, optional: !required }, control),
    value: () => (control.value.trim() ? control.value : isKept ? MASK : undefined),
  };
}

function severityField(saved) {
  const control = select(
    [["", "Each event type's own"], ...SEVERITIES.map((each) => [each, capitalised(each)])],
    saved,
  );
  return {
    name: "severity",
    element: field({ label: "Severity", name: "destination.severity" }, control),
    value: () => control.value || undefined,
  };
}
