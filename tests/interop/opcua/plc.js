// Gives each device its variables, and runs the handshake of docs/plc.md over them in a cyclic scan.

import opcua from "node-opcua";
import { devices, passOnFinishedPallet } from "./plant.js";

const SCAN_MS = 10;
const WORK_MS = 40;
const HEARTBEAT_MS = 250;
const DONE = 1;
const REFUSED = 2;

const after = (number) => (number % 65535) + 1;

function variantOf(value) {
  const isTable = Array.isArray(value);
  const dataType = typeof (isTable ? value[0] : value) === "string" ? "String" : "UInt16";
  return { dataType, arrayType: isTable ? "Array" : "Scalar", value: isTable ? [...value] : value };
}

class Block {
  constructor(namespace, device) {
    this.device = device;
    this.nodes = {};
    this.shown = {};
    const organizedBy = namespace.addressSpace.rootFolder.objects;
    const folder = namespace.addObject({
      organizedBy,
      browseName: { name: device.name, namespaceIndex: namespace.index },
    });
    const status = {
      signature: device.signature,
      heartbeat: 0,
      boots: 1,
      condition: 1,
      accepted: 0,
      done: 0,
      result: 0,
      acknowledged: 0,
      revision: 0,
      ...device.data,
    };
    const control = {
      host_heartbeat: 0,
      sequence: 0,
      acknowledge: 0,
      action: 0,
      ...(device.args && { ...device.args, prepared: 0, prepared_boots: 0 }),
    };
    for (const [signal, value] of Object.entries({ ...status, ...control })) {
      const access = signal in control ? "CurrentRead | CurrentWrite" : "CurrentRead";
      this.nodes[signal] = namespace.addVariable({
        componentOf: folder,
        browseName: signal,
        nodeId: `s=${device.name}.${signal}`,
        dataType: variantOf(value).dataType,
        valueRank: Array.isArray(value) ? 1 : -1,
        accessLevel: access,
        userAccessLevel: access,
      });
      this.set(signal, value);
    }
  }

  get(signal) {
    return this.nodes[signal].readValue().value.value;
  }

  set(signal, value) {
    this.shown[signal] = JSON.stringify(value);
    this.nodes[signal].setValueFromSource(new opcua.Variant(variantOf(value)));
  }

  count(signal) {
    this.set(signal, after(this.get(signal)));
  }

  showData() {
    const changed = Object.entries(this.device.data).filter(
      ([signal, value]) => JSON.stringify(value) !== this.shown[signal],
    );
    for (const [signal, value] of changed) this.set(signal, value);
    if (changed.some(([, value]) => Array.isArray(value))) this.count("revision");
  }

  // Returns the signals that announce what it did, for the scan to write after the data.
  step() {
    const [accepted, sequence] = [this.get("accepted"), this.get("sequence")];
    if (this.get("done") !== accepted) return performance.now() >= this.endsAt ? this.finish(accepted) : {};
    const isNew =
      this.device.args &&
      sequence === after(accepted) &&
      this.get("prepared") === sequence &&
      this.get("prepared_boots") === this.get("boots");
    return isNew ? this.begin(sequence) : {};
  }

  begin(number) {
    const { name, args, actions } = this.device;
    const copied = Object.fromEntries(Object.keys(args).map((signal) => [signal, this.get(signal)]));
    const action = Object.keys(actions)[this.get("action") - 1];
    this.end = actions[action]?.(copied);
    this.endsAt = performance.now() + WORK_MS;
    console.log([this.end ? "ran" : "refused", name, number, action, ...Object.values(copied)].join("\t"));
    return this.end ? { accepted: number } : { accepted: number, result: REFUSED, done: number };
  }

  finish(number) {
    this.end();
    return { ...(this.device.byHand && { acknowledged: number }), result: DONE, done: number };
  }
}

export function runPlc(addressSpace) {
  const namespace = addressSpace.registerNamespace("urn:fmsctl:cell");
  const blocks = devices.map((device) => new Block(namespace, device));
  let beatAt = 0;
  setInterval(() => {
    passOnFinishedPallet();
    const announcements = blocks.map((block) => [block, block.step()]);
    for (const block of blocks) block.showData();
    for (const [block, signals] of announcements) {
      for (const [signal, value] of Object.entries(signals)) block.set(signal, value);
    }
    if (performance.now() >= beatAt) {
      beatAt = performance.now() + HEARTBEAT_MS;
      for (const block of blocks) block.count("heartbeat");
    }
  }, SCAN_MS);
}
