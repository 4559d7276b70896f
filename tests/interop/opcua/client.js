// A node-opcua client for one device:  client.js URL DEVICE [ACTION ARGUMENTS]
// It gives the command, if there is one, by the handshake of docs/plc.md. ARGUMENTS is a JSON object.
// Then it prints, as JSON, each variable that browsing finds on the device.

import opcua from "node-opcua";

const [url, device, action, args] = process.argv.slice(2);
const attributeId = opcua.AttributeIds.Value;

const client = opcua.OPCUAClient.create({ connectionStrategy: { maxRetry: 0 } });
await client.connect(url);
const session = await client.createSession();
const namespace = (await session.readNamespaceArray()).indexOf("urn:fmsctl:cell");
const idOf = (signal) => `ns=${namespace};s=${device}.${signal}`;

async function read(signal) {
  const { statusCode, value } = await session.read({ nodeId: idOf(signal), attributeId });
  if (!statusCode.isGood()) throw new Error(`reading ${signal}: ${statusCode}`);
  return value.arrayType === opcua.VariantArrayType.Array ? [...value.value] : value.value;
}

async function write(signals) {
  const statuses = await session.write(
    Object.entries(signals).map(([signal, value]) => ({
      nodeId: idOf(signal),
      attributeId,
      value: { value: { dataType: typeof value === "string" ? "String" : "UInt16", value } },
    })),
  );
  if (!statuses.every((status) => status.isGood()))
    throw new Error(`writing ${Object.keys(signals)}: ${statuses}`);
}

async function command() {
  const number = ((await read("accepted")) % 65535) + 1;
  const subscription = await session.createSubscription2({
    requestedPublishingInterval: 50,
    publishingEnabled: true,
  });
  const done = await subscription.monitor(
    { nodeId: idOf("done"), attributeId },
    { samplingInterval: 0, queueSize: 1 },
    opcua.TimestampsToReturn.Neither,
  );
  const ended = new Promise((resolve) =>
    done.on("changed", ({ value }) => value.value === number && resolve()),
  );
  const prepared = { prepared: number, prepared_boots: await read("boots") };
  await write({ action: Number(action), ...JSON.parse(args), ...prepared });
  await write({ sequence: number });
  await ended;
}

async function browse() {
  const {
    references: [parent],
  } = await session.browse({ nodeId: idOf("signature"), browseDirection: "Inverse" });
  const { references } = await session.browse(parent.nodeId.toString());
  const prefix = idOf("");
  const ids = references.map(({ nodeId }) => nodeId.toString());
  return ids.filter((id) => id.startsWith(prefix)).map((id) => id.slice(prefix.length));
}

if (action) await command();
const signals = {};
for (const signal of await browse()) signals[signal] = await read(signal);
await session.close();
await client.disconnect();
console.log(`signals\t${JSON.stringify(signals)}`);
