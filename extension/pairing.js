// Gets a token from the server, with the user's approval on the server's own page.

import { Refused, Unavailable, call, wrongServer } from "./server.js";
import { api } from "./state.js";

/**
 * @param {string} typed
 * @param {string} pasted A token, or nothing.
 */
export async function pair(typed, pasted) {
  const server = await locate(typed.trim().replace(/(\/api)?\/*([?#].*)?$/, ""));
  if (pasted && !/^[!-~]+$/.test(pasted))
    throw new Refused("That is not a token. Copy it again from your account page.");
  const token = pasted || (await approve(server));
  await call("GET", "/me", undefined, { server, token }).catch((error) => {
    throw error.kind === "unauthorized"
      ? new Refused("The server answered, but that token is wrong or revoked.")
      : error;
  });
  await api.storage.local.set({ server, token, problem: null });
}

/** With no scheme typed, https comes first. Nothing secret is sent while looking. @param {string} typed */
async function locate(typed) {
  let failure;
  for (const server of /^https?:\/\//i.test(typed) ? [typed] : [`https://${typed}`, `http://${typed}`]) {
    failure = await call("GET", "/me", undefined, { server }).then(
      () => wrongServer(server),
      (error) => error,
    );
    if (failure.kind === "unauthorized") return server;
  }
  if (failure.kind !== "unreachable") throw failure;
  throw new Unavailable("unreachable", `No Everysave server can be reached at ${typed}. Check the address.`);
}

/** @param {string} server */
async function approve(server) {
  const verifier = base64(crypto.getRandomValues(new Uint8Array(32)));
  const challenge = base64(
    new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(verifier))),
  );
  const name = `Extension in ${location.protocol === "moz-extension:" ? "Firefox" : "Chromium"}`;
  const query = new URLSearchParams({ redirect_uri: api.identity.getRedirectURL(), challenge, name });
  const back = await api.identity
    .launchWebAuthFlow({ url: `${server}/pair?${query}`, interactive: true })
    .catch(() => "");
  const code = new URLSearchParams(back?.split("#")[1]).get("code");
  if (!code) throw new Refused("The pairing was not approved.");
  return String((await call("POST", "/pair", { code, verifier }, { server })).content.token);
}

/** @param {Uint8Array} bytes */
function base64(bytes) {
  return btoa(String.fromCharCode(...bytes))
    .replaceAll("+", "-")
    .replaceAll("/", "_")
    .replaceAll("=", "");
}
