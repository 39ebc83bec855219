// Showing a signing secret once, and rotating it.
import { post } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { button, copyButton } from "../ui/buttons.js";
import { formDialog, openDialog } from "../ui/dialog.js";
import { field, option, secretInput, select } from "../ui/fields.js";
import { apiPathOf } from "./describe.js";
import { warningNotice } from "./warnings.js";

const OVERLAPS = [
  ["86400", "For 24 hours"],
  ["3600", "For 1 hour"],
  ["604800", "For 7 days"],
  ["0", "Not at all"],
];

export function showSecret(secret, { isPublic, warnings }) {
  const title = isPublic ? "Your public key" : "Your signing secret";
  const text = isPublic
    ? "Your server verifies requests with this key. It is no secret, and stays under Settings."
    : "Copy it now: it will not be shown again. Your server uses it to verify each request.";
  const value = h("code", { role: "group", "aria-label": title }, secret);
  openDialog({ title, lasting: true }, (close) => [
    h("p", {}, text),
    h("div", { class: "copyable" }, value, copyButton(value, isPublic ? "key" : "secret")),
    warningNotice(warnings),
    h("div", { class: "row end" }, button("Done", close, { kind: "primary" })),
  ]);
}

export function secretField() {
  const isPadded = () => Boolean(control.value.trim()) && control.value !== control.value.trim();
  const control = secretInput({ oninput: () => (keeping.hidden = !isPadded()) });
  const keep = h("input", { type: "checkbox" });
  const keeping = h("div", { hidden: true }, option(keep, "The spaces around it are part of the secret"));
  const help = "Leave it empty to have one generated.";
  return {
    element: h("div", {}, field({ label: "Signing secret", name: "signing_secret", optional: true, help }, control), keeping),
    value: () => ({
      signing_secret: control.value.trim() ? control.value : undefined,
      exact_secrets: (isPadded() && keep.checked) || undefined,
    }),
  };
}

export function askToRotate(endpoint, profile, onRotated) {
  const secret = secretField();
  const overlap = profile.signature.separator && endpoint.secret_prefix ? select(OVERLAPS) : null;
  const rotate = () =>
    post(`${apiPathOf(endpoint)}/rotate-secret`, {
      ...secret.value(),
      overlap_seconds: Number(overlap?.value ?? 0),
    });
  const onDone = (rotated) => {
    showSecret(rotated.signing_secret, { isPublic: Boolean(rotated.public_key), warnings: rotated.warnings });
    onRotated();
  };
  const text = overlap
    ? "Requests are signed with both secrets for a while, so that you can switch without missing any."
    : "The new secret takes effect at once. Your server will reject requests until it has it too.";
  formDialog(
    { title: "Rotate the secret?", submitLabel: "Rotate", onSubmit: rotate, onDone },
    h("p", {}, text),
    overlap && field({ label: "Keep signing with the old secret" }, overlap),
    !endpoint.public_key && secret.element,
  );
}
