// Optimises a grid on a running Varsmith service, with nothing but the .proto files.
//
//   npm ci && node solve.js FILE_OR_BENCHMARK
//
// Progress goes to stderr and the answer, as JSON, to stdout. Variables and exit codes are those of `varsmith solve`:
// VARSMITH_SERVER, VARSMITH_TOKEN and VARSMITH_CA_FILE; 0 feasible, 1 failure, 2 bad input, 3 no feasible answer.
import { randomUUID } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { basename } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";

const PATIENCE_MS = 60_000;
const { VARSMITH_SERVER, VARSMITH_TOKEN, VARSMITH_CA_FILE } = process.env;

function connect() {
  const definition = loadSync("varsmith/v1/optimize_service.proto", {
    includeDirs: [fileURLToPath(new URL("../../protos", import.meta.url))],
    keepCase: true,
    enums: String,
    defaults: true, // or a setpoint of zero would be left out
  });
  const { OptimizeService } = grpc.loadPackageDefinition(definition).varsmith.v1;
  const credentials = VARSMITH_CA_FILE
    ? grpc.credentials.createSsl(readFileSync(VARSMITH_CA_FILE))
    : grpc.credentials.createInsecure();
  return new OptimizeService(VARSMITH_SERVER || "127.0.0.1:50051", credentials, {
    "grpc.max_receive_message_length": -1,
    "grpc.max_reconnect_backoff_ms": 1_000,
    "grpc.keepalive_time_ms": 20_000, // finds a coordinator that vanished during a quiet stream
  });
}

// Each event of the job once. The request id makes a second submission safe, and the sequence resumes a stream.
async function* optimize(client, spec) {
  const metadata = new grpc.Metadata();
  if (VARSMITH_TOKEN) metadata.set("authorization", `Bearer ${VARSMITH_TOKEN.trim()}`);
  const request = { spec, request_id: randomUUID() };
  let resume, failingSince;
  for (;;) {
    try {
      for await (const { event } of resume ? client.WatchJob(resume, metadata) : client.Optimize(request, metadata)) {
        resume = { job_id: resume?.job_id ?? event.job.id, after_sequence: event.sequence };
        failingSince = undefined;
        yield event;
      }
      return;
    } catch (error) {
      // A coordinator that stops cancels its calls. A job that was cancelled has details in its status.
      const stopped = error.code === grpc.status.CANCELLED && !error.metadata.get("grpc-status-details-bin").length;
      if (error.code !== grpc.status.UNAVAILABLE && !stopped) throw error;
      if (!failingSince) console.error(`trying again for a minute: ${error.details}`);
      failingSince ??= Date.now();
      if (Date.now() - failingSince > PATIENCE_MS) throw error;
      await sleep(500);
    }
  }
}

async function solve(client, name) {
  const network = existsSync(name) ? { file: { name: basename(name), content: readFileSync(name) } } : { benchmark: name };
  let dispatch;
  for await (const { sequence, job, progress, result } of optimize(client, { network })) {
    if (job) console.error(`${sequence} job ${job.id} ${job.state}`);
    if (progress) console.error(`${sequence} ${progress.stage || "searching"}, ${progress.evaluations} power flows`);
    if (result) dispatch = result.dispatch;
  }
  const { outcome, feasible, start_loss_mw, loss_mw, controls } = dispatch;
  // Settings that are not feasible are a diagnosis, not advice.
  const setpoints = feasible ? controls.filter((c) => c.moved).map(({ id, value, position }) => ({ id, value, position })) : [];
  console.log(JSON.stringify({ outcome, start_loss_mw, loss_mw, setpoints }, null, 2));
  return feasible ? 0 : 3;
}

if (process.argv.length !== 3) {
  console.error("usage: node solve.js FILE_OR_BENCHMARK");
  process.exit(2);
}
let client;
try {
  client = connect();
  process.exitCode = await solve(client, process.argv[2]);
} catch (error) {
  console.error(error.message);
  process.exitCode = error.code === grpc.status.INVALID_ARGUMENT ? 2 : 1;
} finally {
  client?.close();
}
