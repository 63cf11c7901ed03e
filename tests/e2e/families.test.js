// Each family's own SDK against feecast, which follows a mock node. Every client is given a loopback URL.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { test } from "node:test";
import { promisify } from "node:util";

import { pvm } from "@avalabs/avalanchejs";
import { Provider } from "fuels";
import { WebSocketServer } from "ws";

import { eventually, feecast } from "./support.js";

async function listen(t, server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return `127.0.0.1:${server.address().port}`;
}

const jsonServer = (answer) =>
  createServer(async (request, response) => {
    if (request.method === "POST") response.end(JSON.stringify(answer(await json(request))));
    else response.writeHead(404).end();
  });

async function following(t, url) {
  const service = await feecast(t, ["--follow", url]);
  await eventually("feecast is ready", async () => (await service.get("/readyz")).status === "ready");
  return service;
}

test("Kaspa's client gets the node's estimate, in Borsh and in JSON", async (t) => {
  const point = (feerate, estimatedSeconds) => ({ feerate, estimatedSeconds });
  const estimate = {
    priorityBucket: point(1199.25, 0.1),
    normalBuckets: [point(412.5, 2.4), point(141.5, 60)],
    lowBuckets: [point(115.25, 110.5)],
  };
  const answers = {
    getServerInfo: { networkId: "testnet-10", isSynced: true },
    getFeeEstimate: { estimate },
    getFeeEstimateExperimental: { estimate, verbose: { mempoolReadyTransactionsCount: 2, mempoolReadyTransactionsTotalMass: 4072 } },
  };
  const server = createServer();
  new WebSocketServer({ server }).on("connection", (socket) =>
    socket.on("message", (frame) => {
      const { id, method } = JSON.parse(frame);
      if (method in answers) socket.send(JSON.stringify({ id, method, params: answers[method] }));
      else socket.terminate();
    }),
  );
  const service = await following(t, `ws://${await listen(t, server)}`);

  for (const encoding of ["borsh", "json"]) {
    const url = `${service.url.replace("http", "ws")}/chains/kaspa/wrpc`;
    const { stdout } = await promisify(execFile)("python3", ["tests/e2e/kaspa_client.py", url, encoding], { timeout: 60_000 });
    const { plain, verbose, info } = JSON.parse(stdout);
    assert.deepEqual([plain.estimate, verbose.estimate], [estimate, estimate]);
    assert.deepEqual([verbose.verbose.mempoolReadyTransactionsTotalMass, info.networkId, info.isSynced], [4072, "testnet-10", true]);
  }
});

test("fuels gets the last price, and an estimate that the pool admits", async (t) => {
  const parameters = { chainId: "9889", blockGasLimit: "42000000", feeParams: { gasPriceFactor: "1150000" } };
  const header = { time: String(2n ** 62n + 10n + BigInt(Math.floor(Date.now() / 1000))), consensusParametersVersion: "11" };
  const data = {
    latestGasPrice: { gasPrice: "1210", blockHeight: "1" },
    chain: { consensusParameters: parameters },
    consensusParameters: parameters,
    blocks: { nodes: [{ height: "1", header, transactions: [{ isMint: true, mintAmount: "0", mintGasPrice: "1210" }] }] },
  };
  const node = jsonServer(({ query }) => (query ? { data } : { errors: [{ message: "no query" }] }));
  const service = await following(t, `http://${await listen(t, node)}/v1/graphql`);

  const fees = new Provider(`${service.url}/chains/fuel/v1/graphql`);
  assert.equal((await fees.getLatestGasPrice()).toString(), "1210");
  assert.equal((await fees.estimateGasPrice(10)).toString(), "3139");
  assert.equal((await fees.estimateGasPrice(0)).toString(), "1331");
});

test("avalanchejs gets the fee state and its configuration", async (t) => {
  const timestamp = new Date(Date.now() + 3_600_000).toISOString().replace(/\.\d+/, "");
  const results = {
    "platform.getHeight": { height: "56" },
    "platform.getFeeState": { capacity: 973_044, excess: 10_000_000, price: 101, timestamp },
    "platform.getFeeConfig": {
      weights: [1, 1000, 1000, 4], maxCapacity: 1e6, maxPerSecond: 1e5, targetPerSecond: 5e4, minPrice: 1, excessConversionConstant: 2_164_043,
    },
  };
  const node = jsonServer(({ id, method }) => ({ jsonrpc: "2.0", id, ...(method in results ? { result: results[method] } : { error: { code: -32000 } }) }));
  const service = await following(t, `http://${await listen(t, node)}/ext/bc/P`);

  const fees = new pvm.PVMApi(`${service.url}/chains/avalanche-p`);
  assert.deepEqual(await fees.getFeeState(), { capacity: 973_044n, excess: 10_000_000n, price: 101n, timestamp });
  assert.equal((await fees.getFeeConfig()).excessConversionConstant, 2_164_043n);
  assert.equal(Number((await fees.getHeight()).height), 56);
});
