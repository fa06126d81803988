// Books a room for two meetings at the same time, takes the refusal's advice for the second, and watches it happen.
// Usage: npm start -- [URL] [json|binary|grpc-web]

import { create } from "@bufbuild/protobuf";
import { timestampDate, timestampFromDate } from "@bufbuild/protobuf/wkt";
import { ConnectError, createClient, type Transport } from "@connectrpc/connect";
import { createConnectTransport, createGrpcWebTransport } from "@connectrpc/connect-node";
import { RefusalSchema } from "./gen/slotwise/v1/errors_pb.js";
import { type Interval, IntervalSchema } from "./gen/slotwise/v1/model_pb.js";
import { EventKind, NamespaceService } from "./gen/slotwise/v1/namespace_pb.js";
import { ReservationService } from "./gen/slotwise/v1/reservation_pb.js";
import { ResourceService } from "./gen/slotwise/v1/resource_pb.js";

const namespace = "typescript";
const room = "boardroom";
const meetings = ["planning", "review"];

function connect(baseUrl = "http://127.0.0.1:8080", dialect = "json"): Transport {
  const options = { baseUrl, httpVersion: "1.1" } as const;
  if (dialect === "grpc-web") {
    return createGrpcWebTransport(options);
  }
  return createConnectTransport({ ...options, useBinaryFormat: dialect === "binary" });
}

const transport = connect(process.argv[2], process.argv[3]);
const resources = createClient(ResourceService, transport);
const reservations = createClient(ReservationService, transport);
const namespaces = createClient(NamespaceService, transport);

function startOf(interval: Interval): string {
  return interval.start ? timestampDate(interval.start).toISOString() : "no time";
}

/** Books the room then, or else at the next time that fits. */
async function book(id: string, interval: Interval): Promise<void> {
  try {
    // With an id of our own, sending the request twice would still book only once.
    await reservations.reserve({ namespace, id, interval, claims: [{ resource: room }] });
    console.log(`booked ${id} at ${startOf(interval)}`);
  } catch (error) {
    const [refusal] = ConnectError.from(error).findDetails(RefusalSchema);
    if (!refusal?.nextFit) {
      throw error;
    }
    const holders = refusal.blockers.flatMap((blocker) => blocker.reservationIds);
    console.log(`refused ${id}: ${room} is held by ${holders.join(", ")}`);
    await book(id, refusal.nextFit);
  }
}

/** Prints the next `count` events after a revision, whether they have happened yet or not. */
async function watch(afterRevision: bigint, count: number): Promise<void> {
  const done = new AbortController();
  let seen = 0;
  for await (const { events } of namespaces.watch({ namespace, afterRevision }, { signal: done.signal })) {
    for (const event of events) {
      console.log(`saw ${EventKind[event.kind]}: ${event.reservation?.id}`);
    }
    seen += events.length;
    if (seen >= count) {
      break;
    }
  }
  // Leaving the loop does not end the call.
  done.abort();
}

const { revision } = await resources.putResource({ namespace, resource: { name: room } });
const atNine = create(IntervalSchema, {
  start: timestampFromDate(new Date("2040-03-01T09:00:00Z")),
  end: timestampFromDate(new Date("2040-03-01T10:00:00Z")),
});
for (const id of meetings) {
  await book(id, atNine);
}
for (const id of meetings) {
  await reservations.release({ namespace, id });
}
await watch(revision, 2 * meetings.length);
