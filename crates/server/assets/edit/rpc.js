// Calls the service's API in the Connect protocol, with messages as proto3 JSON.

import { send } from "../api.js";

const LONGEST_CALL = 30_000;
const ENVELOPE = 5;
const END_OF_STREAM = 2;

/**
 * @import {Stretch} from "../scene.js"
 * @typedef {{blockers: {resource: string, during: Stretch, down: boolean}[], ids: string[], taskIds: string[],
 *   nextFit?: Stretch}} Refusal
 */

/** @param {number} time */
export const timestamp = (time) => new Date(time).toISOString();

/** @param {number[]} stretch */
export const intervalOf = ([start, end]) => ({ start: timestamp(start), end: timestamp(end) });

/** @returns {Stretch} */
export const stretchOf = ({ start, end }) => [Date.parse(start), Date.parse(end)];

/** A call that the server turned down. */
export class Failure extends Error {
  /** @param {{code: string, message: string, details?: {type: string, debug: any}[]}} error */
  constructor({ code, message, details = [] }) {
    super(message);
    this.code = code;
    const refusal = details.find(({ type }) => type === "slotwise.v1.Refusal")?.debug;
    this.refusal = refusal ? refusalOf(refusal) : undefined;
  }
}

/** @returns {Refusal} */
function refusalOf({ blockers = [], taskIds = [], nextFit }) {
  return {
    blockers: blockers.map(({ resource, interval, down = false }) => ({ resource, during: stretchOf(interval), down })),
    ids: [...new Set([...blockers.flatMap((blocker) => blocker.reservationIds ?? []), ...taskIds])],
    taskIds,
    nextFit: nextFit && stretchOf(nextFit),
  };
}

async function post(method, type, body, signal) {
  const headers = { "content-type": type, "connect-timeout-ms": `${LONGEST_CALL}` };
  const response = await send(`slotwise.v1.${method}`, { method: "POST", headers, body, signal });
  if (response.ok) return response;
  // A proxy's error is no JSON.
  const unknown = { code: "unknown", message: `The server answered with status ${response.status}.` };
  throw new Failure(await response.json().catch(() => unknown));
}

/** @param {string} method Such as `ReservationService/Pin`. @param {object} request @param {AbortSignal} [signal] */
export async function call(method, request, signal) {
  return (await post(method, "application/json", JSON.stringify(request), signal)).json();
}

/**
 * The answers of a server stream.
 * @param {string} method
 * @param {object} request
 * @param {AbortSignal} signal
 */
export async function* stream(method, request, signal) {
  const message = new TextEncoder().encode(JSON.stringify(request));
  const header = new DataView(new ArrayBuffer(ENVELOPE));
  header.setUint32(1, message.length);
  const reader = (await post(method, "application/connect+json", new Blob([header, message]), signal)).body.getReader();

  let unread = new Uint8Array();
  const take = async (count) => {
    const bytes = new Uint8Array(count);
    for (let filled = 0; filled < count; ) {
      if (unread.length === 0) unread = (await reader.read()).value;
      if (!unread) throw new Error("The server's answer broke off.");
      const part = unread.subarray(0, count - filled);
      bytes.set(part, filled);
      filled += part.length;
      unread = unread.subarray(part.length);
    }
    return bytes;
  };
  for (;;) {
    const envelope = new DataView((await take(ENVELOPE)).buffer);
    const answer = JSON.parse(new TextDecoder().decode(await take(envelope.getUint32(1))));
    if (envelope.getUint8(0) !== END_OF_STREAM) yield answer;
    else if (answer.error) throw new Failure(answer.error);
    else return;
  }
}
