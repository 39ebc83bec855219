// Evaluated in each new context, before the customer's script. It hands the script its webhook, and writes
// out what comes back. It is a convenience and no defence: the sender checks whatever it produces.
// Every function here is named `hookline…`, so that none is taken for a line of the script.
(function hooklineHarness(keepLogs) {
  const { parse, stringify, rawJSON } = JSON;
  const { entries } = Object;
  const MAX_LOG_LINES = 100;
  const MAX_LOG_LINE_LENGTH = 2000;
  const logs = [];
  let webhook, original, returned;
  // A number that JavaScript rounds is written with its own digits again, unless the script has changed it.
  const digitsByPlace = new WeakMap();
  const digitsByValue = new Map(); // null where a value stands for more than one number
  let hasRounded = false;

  Object.defineProperty(BigInt.prototype, "toJSON", {
    value: function hooklineDigits() {
      return rawJSON(`${this}`);
    },
    writable: true,
    configurable: true,
  });

  function hooklineExact(key, value, { source }) {
    if (typeof value !== "number") return value;
    if (!Number.isFinite(value)) return rawJSON(source); // which would otherwise be written as null
    const integer = Math.abs(value) > Number.MAX_SAFE_INTEGER && /^(-?\d+)(\.0+)?$/.exec(source);
    if (integer) return BigInt(integer[1]);
    const text = `${value}`;
    const kept = source !== text && hooklineSignificant(source) !== hooklineSignificant(text) ? { key, source } : null;
    if (kept) {
      hasRounded = true;
      if (!digitsByPlace.has(this)) digitsByPlace.set(this, { __proto__: null });
      digitsByPlace.get(this)[key] = source;
    }
    const isAlone = !digitsByValue.has(value) || digitsByValue.get(value)?.source === source;
    digitsByValue.set(value, isAlone ? kept : null);
    return value;
  }

  function hooklineSignificant(number) {
    return number.replace(/[eE].*|\D/g, "").replace(/^0+|(?<!0)0+$/g, "");
  }

  function hooklineUnrounded(key, value) {
    if (typeof value !== "number") return value;
    const inPlace = digitsByPlace.get(this)?.[key];
    if (inPlace && Number(inPlace) === value) return rawJSON(inPlace);
    // A short number under another name may be the script's own, such as 1 beside 1.000000000000000001.
    const moved = digitsByValue.get(value);
    const isSame = moved && (moved.key === key || hooklineSignificant(`${value}`).length > 12);
    return isSame ? rawJSON(moved.source) : value;
  }

  function hooklineText(value) {
    try {
      return typeof value === "object" && !(value instanceof Error) ? stringify(value) : String(value);
    } catch {
      return "[an object that is not JSON]";
    }
  }

  function hooklineLog(...values) {
    if (keepLogs && logs.length < MAX_LOG_LINES)
      logs.push(values.map(hooklineText).join(" ").slice(0, MAX_LOG_LINE_LENGTH).toWellFormed());
  }
  const log = hooklineLog;
  globalThis.console = { log, info: log, warn: log, error: log, debug: log };

  function hooklineKind(value) {
    if (value === null || value === undefined) return `${value}`;
    if (Array.isArray(value)) return "an array";
    if (value instanceof Promise) return "a promise";
    if (value instanceof Map) return "a Map";
    return typeof value === "object" ? "an object" : `a ${typeof value}`;
  }

  function hooklineExpect(value, name, ...kinds) {
    const kind = hooklineKind(value);
    if (kinds.indexOf(kind) < 0) throw `${name} must be ${kinds[0]}, not ${kind}`;
    return value;
  }

  const steps = {
    give: function hooklineGive(eventType, url, body, hasLongNumbers) {
      const payload = parse(body, hasLongNumbers ? hooklineExact : undefined);
      original = stringify(payload);
      webhook = { eventType, method: "POST", url, headers: {}, payload, cancel: false };
    },
    find: function hooklineFind() {
      if (typeof handler !== "function") throw "the script must define function handler(webhook)";
    },
    call: function hooklineCall() {
      returned = handler(webhook);
      const kind = hooklineKind(returned);
      if (kind === "a promise") throw "handler cannot be async: there is nothing to wait for";
      if (kind !== "an object") throw `handler must return the webhook, but returned ${kind}`;
    },
    request: function hooklineRequest() {
      const { cancel, method, url, headers } = returned;
      if (hooklineExpect(cancel ?? false, "cancel", "a boolean")) return '{"cancel":true}';
      const texts = { __proto__: null };
      for (const [name, value] of entries(hooklineExpect(headers ?? {}, "headers", "an object"))) {
        if (value === null || value === undefined) continue;
        hooklineExpect(value, `headers.${name}`, "a string", "a number", "a bigint", "a boolean");
        texts[name] = `${value}`;
      }
      hooklineExpect(method, "method", "a string", "undefined");
      hooklineExpect(url, "url", "a string", "undefined");
      return stringify({ __proto__: null, method, url, headers: texts });
    },
    payload: function hooklinePayload() {
      const { payload } = returned;
      const text = stringify(payload);
      if (text === undefined) throw `payload must be a JSON value, not ${hooklineKind(payload)}`;
      if (text === original) return null;
      return hasRounded ? stringify(payload, hooklineUnrounded) : text;
    },
    logs: function hooklineLogs() {
      return stringify(logs);
    },
  };
  return function hooklineStep(name, ...values) {
    return steps[name](...values);
  };
});
