// Optimises a grid on a running Varsmith service, with nothing but the .proto files.
//
//   npm ci && node solve.js FILE_OR_BENCHMARK
//
// Progress goes to stderr and the answer, as JSON, to stdout. Ctrl-C cancels the job. The variables are those of
// `varsmith solve`: VARSMITH_SERVER, _TOKEN, _TLS, _CA_FILE, _CERT_FILE, _KEY_FILE and _TIMEOUT. So are the exit codes:
// 0 feasible, 1 failure, 2 bad input, 3 no feasible answer, 130 and 143 stopped by a signal.
import { randomUUID } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { constants } from "node:os";
import { basename } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";

// How long to keep trying a service that has never answered, one that has, and a cancellation.
const CONNECT_MS = 5_000;
const RETRY_MS = 60_000;
const CANCEL_MS = 3_000;
const setting = (name) => process.env[`VARSMITH_${name}`] || undefined;

function connect() {
  const definition = loadSync("varsmith/v1/optimize_service.proto", {
    includeDirs: [fileURLToPath(new URL("../../protos", import.meta.url))],
    keepCase: true,
    enums: String,
    defaults: true, // or a setpoint of zero would be left out
  });
  const { OptimizeService } = grpc.loadPackageDefinition(definition).varsmith.v1;
  const pems = ["CA_FILE", "KEY_FILE", "CERT_FILE"].map((name) => setting(name) && readFileSync(setting(name)));
  const tls = pems.some(Boolean) || /^(1|true|yes|on)$/i.test(setting("TLS"));
  const credentials = tls ? grpc.credentials.createSsl(...pems) : grpc.credentials.createInsecure();
  return new OptimizeService(setting("SERVER") ?? "127.0.0.1:50051", credentials, {
    "grpc.max_receive_message_length": -1,
    "grpc.initial_reconnect_backoff_ms": 100,
    "grpc.max_reconnect_backoff_ms": 1_000,
    // Pings find a coordinator that vanished during a quiet stream.
    "grpc.keepalive_time_ms": 20_000,
    "grpc.keepalive_timeout_ms": 10_000,
  });
}

function metadata() {
  const entries = new grpc.Metadata();
  if (setting("TOKEN")) entries.set("authorization", `Bearer ${setting("TOKEN").trim()}`);
  return entries;
}

function isTransient(error) {
  // A coordinator that stops cancels its calls. An error of Varsmith's own has details in its status.
  const stopped = error.code === grpc.status.CANCELLED && !error.metadata.get("grpc-status-details-bin").length;
  return stopped || error.code === grpc.status.UNAVAILABLE;
}

// Each event of the job once. The request id makes a second submission safe, and the sequence resumes a stream.
async function* optimize(client, request, deadline) {
  let resume, failingSince;
  let giveUpMs = CONNECT_MS;
  for (;;) {
    const stream = resume
      ? client.WatchJob(resume, metadata(), { deadline })
      : client.Optimize(request, metadata(), { deadline });
    // The coordinator sends this as soon as it has the job, even if no event follows for minutes.
    stream.on("metadata", (headers) => {
      if (!headers.get("varsmith-job-id").length) return;
      if (failingSince) console.error("connected again");
      [failingSince, giveUpMs] = [undefined, RETRY_MS];
    });
    try {
      for await (const { event } of stream) {
        resume = { job_id: resume?.job_id ?? event.job.id, after_sequence: event.sequence };
        yield event;
      }
      return;
    } catch (error) {
      if (!isTransient(error)) throw error;
      if (!failingSince) console.error(`trying again for ${giveUpMs / 1000} s: ${error.details}`);
      failingSince ??= Date.now();
      if (Date.now() - failingSince > giveUpMs) throw error;
      await sleep(250 + 250 * Math.random());
    }
  }
}

// The request id names the job, even if its first event had not arrived.
async function cancel(client, request) {
  const options = { deadline: Date.now() + CANCEL_MS };
  const call = (method, message) => promisify(client[method]).call(client, message, metadata(), options);
  try {
    const { job } = await call("SubmitJob", request);
    await call("CancelJob", { job_id: job.id });
  } catch (error) {
    console.error(`the job may still run: ${error.details}`);
  }
}

async function awaitDispatch(client, request, deadline) {
  let dispatch;
  try {
    for await (const { sequence, job, progress, result } of optimize(client, request, deadline)) {
      if (job) console.error(`${sequence} job ${job.id} ${job.state}`);
      if (progress) console.error(`${sequence} ${progress.stage || "searching"}, ${progress.evaluations} power flows`);
      if (result) dispatch = result.dispatch;
    }
  } catch (error) {
    if (error.code === grpc.status.DEADLINE_EXCEEDED) await cancel(client, request);
    throw error;
  }
  if (!dispatch) throw new Error("the job was cancelled");
  return dispatch;
}

async function solve(client, name) {
  const seconds = Number(setting("TIMEOUT") ?? Infinity);
  if (!(seconds > 0)) {
    console.error("VARSMITH_TIMEOUT must be a number of seconds above 0");
    return 2;
  }
  const network = existsSync(name) ? { file: { name: basename(name), content: readFileSync(name) } } : { benchmark: name };
  const request = { spec: { network }, request_id: randomUUID() };
  for (const signal of ["SIGINT", "SIGTERM"]) {
    process.once(signal, () => {
      process.exitCode = 128 + constants.signals[signal];
      cancel(client, request).then(() => process.exit());
    });
  }
  const dispatch = await awaitDispatch(client, request, Date.now() + 1000 * seconds);
  const { outcome, feasible, start_loss_mw, loss_mw, controls } = dispatch;
  // Settings that are not feasible are a diagnosis, not advice. A regulator without its new target would undo a move.
  const setpoints = controls
    .filter(({ moved }) => feasible && moved)
    .map(({ id, value, position, regulator }) => ({ id, value, position, regulator: regulator ?? undefined }));
  console.log(JSON.stringify({ outcome, start_loss_mw, loss_mw, setpoints }, null, 2));
  return feasible ? 0 : 3;
}

if (process.argv.length !== 3) {
  console.error("usage: node solve.js FILE_OR_BENCHMARK");
  process.exit(2);
}
let client, code;
try {
  client = connect();
  code = await solve(client, process.argv[2]);
} catch (error) {
  console.error(error.message);
  code = error.code === grpc.status.INVALID_ARGUMENT ? 2 : 1;
} finally {
  client?.close();
}
process.exitCode ??= code; // that of a signal stays
