// Whether an endpoint signs in with OAuth2, and as whom.
import { h } from "../../lib/dom.js";
import { field, input, option, secretInput, select } from "../../ui/fields.js";
import { invalid } from "../../ui/form.js";
import { card, padded } from "../../ui/layout.js";
import { MASK } from "../describe.js";
import { savedSecret } from "./saved-secrets.js";

export const CLIENT_AUTH = { basic: "In the Authorization header", body: "In the request's body" };

export const parameterLines = (auth) => Object.entries(auth?.parameters ?? {}).map((pair) => pair.join("="));

function parametersIn(text) {
  const pairs = text.split("\n").filter((line) => line.trim()).map((line) => /^([^=]+?)\s*=\s*(.*)$/.exec(line.trim())?.slice(1));
  if (pairs.includes(undefined)) throw invalid("auth.parameters", "must have one name=value on each line");
  const parameters = Object.fromEntries(pairs);
  if (Object.keys(parameters).length < pairs.length) throw invalid("auth.parameters", "must give each name only once");
  return parameters;
}

/** `onToggle` hears whether it is in use. */
export function oauth2Fields({ auth }, onToggle) {
  const controls = {
    token_url: input({ inputmode: "url", value: auth?.token_url }),
    client_id: input({ value: auth?.client_id }),
    client_secret: secretInput(auth ? savedSecret : {}),
    scope: input({ value: auth?.scope }),
    audience: input({ value: auth?.audience }),
    resource: input({ value: auth?.resource }),
    parameters: h("textarea", { rows: 2, spellcheck: "false", autocapitalize: "off" }, parameterLines(auth).join("\n")),
    client_auth: select(Object.entries(CLIENT_AUTH), auth?.client_auth),
  };
  const labelled = (name, label, more) => field({ label, name: `auth.${name}`, ...more }, controls[name]);
  const fields = h(
    "div",
    { class: "pair", hidden: !auth },
    labelled("token_url", "Token URL"),
    labelled("client_auth", "Send the credentials"),
    labelled("client_id", "Client ID"),
    labelled("client_secret", "Client secret"),
    labelled("scope", "Scope", { optional: true, help: "Put spaces between several." }),
    labelled("audience", "Audience", { optional: true }),
    labelled("resource", "Resource", { optional: true }),
    labelled("parameters", "Other parameters", { optional: true, help: "One name=value on each line. They are not secret." }),
  );
  const onchange = () => {
    fields.hidden = !inUse.checked;
    onToggle(inUse.checked);
  };
  const inUse = h("input", { type: "checkbox", checked: Boolean(auth), onchange });

  function value() {
    if (!inUse.checked) return auth ? { auth: null } : {};
    const typed = Object.fromEntries(Object.entries(controls).map(([name, { value }]) => [name, value.trim()]));
    const secret = typed.client_secret ? controls.client_secret.value : MASK;
    return { auth: { type: "oauth2", ...typed, client_secret: secret, parameters: parametersIn(typed.parameters) } };
  }
  const help = "We get a token with your client credentials, and send it with each request.";
  return {
    element: card({ title: "OAuth2" }, padded(option(inUse, "Use OAuth2", help), fields)),
    value,
    isOn: () => inUse.checked,
  };
}
