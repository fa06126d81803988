// Talks to the server. The token travels only in a header, and is kept only for the life of the tab.

import { byId } from "./dom.js";

const TOKEN_KEY = "slotwise-token";
/** The server sends a notice every five seconds at least, so a longer silence is a dead connection. */
const LONGEST_SILENCE = 20_000;
const LONGEST_ANSWER = 60_000;

let token = sessionStorage.getItem(TOKEN_KEY);
/** @type {Promise<void> | null} */
let signingIn = null;

export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** All calls that lack a token wait on one dialog. */
export function signIn(reason) {
  signingIn ??= new Promise((resolve) => {
    const [dialog, input] = [byId("sign-in"), byId("token")];
    byId("sign-in-reason").textContent = reason;
    dialog.onclose = () => {
      token = (input.validity.valid && input.value.trim()) || token;
      if (token) sessionStorage.setItem(TOKEN_KEY, token);
      [input.value, signingIn] = ["", null];
      resolve();
    };
    dialog.showModal();
  });
  return signingIn;
}

/**
 * Fetches with the token, and asks for one until the server knows it.
 * @param {string} url
 * @param {RequestInit} init
 */
export async function send(url, init) {
  for (;;) {
    const sent = token;
    const headers = { ...init.headers, ...(sent && { authorization: `Bearer ${sent}` }) };
    const response = await fetch(url, { ...init, headers }).catch(() => {
      throw new Error("The server does not answer.");
    });
    if (response.status !== 401 || (await response.clone().text()).includes("certificate")) return response;
    if (sent === token) {
      await signIn(
        sent ? "That token is not known. Try another." : "It stays in this tab. Read access is enough to look.",
      );
    }
  }
}

async function request(route, query, signal = AbortSignal.timeout(LONGEST_ANSWER)) {
  const response = await send(`timeline/${route}?${new URLSearchParams(query)}`, { signal });
  if (response.ok) return response;
  const { status } = response;
  throw Object.assign(new Error((await response.text()).trim()), { status, isFinal: status < 429 });
}

/**
 * Asks one of the page's own routes.
 * @param {string} route
 * @param {object} query
 * @param {AbortSignal} [signal]
 */
export const get = async (route, query = {}, signal = undefined) => (await request(route, query, signal)).json();

/** Passes on a namespace's notices until the stream ends, for whatever reason. */
export async function follow(namespace, stop, onNotice) {
  let [watchdog, rest] = [0, ""];
  try {
    const response = await request("changes", { namespace }, stop.signal);
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let part = await reader.read(); !part.done; part = await reader.read()) {
      clearTimeout(watchdog);
      watchdog = setTimeout(() => stop.abort(), LONGEST_SILENCE);
      const lines = (rest + part.value).split("\n");
      rest = lines.pop();
      for (const line of lines) onNotice(JSON.parse(line));
    }
  } catch {
    // A broken stream needs the same as one that ended, and the other calls report the cause.
  } finally {
    clearTimeout(watchdog);
  }
}
