// How a new endpoint's requests are signed, among the ways that its profile offers.
import { h } from "../../lib/dom.js";
import { field, select } from "../../ui/fields.js";
import { card, padded } from "../../ui/layout.js";
import { secretField } from "../secret.js";

const HMAC = "hmac-sha256";

export const ALGORITHMS = {
  [HMAC]: (profile) => `Shared secret (HMAC-${profile.signature.hash.toUpperCase()})`,
  ed25519: () => "Public key (Ed25519)",
};

export function signingFields(profile) {
  const choices = [
    [HMAC, ALGORITHMS[HMAC](profile)],
    profile.signature.ed25519_format && ["ed25519", ALGORITHMS.ed25519()],
    profile.signature.optional && ["none", "None"],
  ].filter(Boolean);
  const secret = secretField();
  const method = select(choices, HMAC, { onchange: () => (secret.element.hidden = method.value !== HMAC) });
  const fields = [
    choices.length > 1 && field({ label: "Signature", name: "signature_algorithm" }, method),
    secret.element,
  ];

  function value() {
    if (method.value === "none") return { signing_secret: null };
    return method.value === HMAC ? secret.value() : { signature_algorithm: method.value };
  }
  const lead = "A signature lets your server tell our requests from anyone else's.";
  return { element: card({ title: "Signing", lead }, padded(h("div", { class: "pair" }, fields))), value };
}
