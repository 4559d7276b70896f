// The devices of ../plant, with the signals of docs/signals.md, and what each command does to them.
// An action returns nothing if it cannot be done. Otherwise it begins, and returns how it ends.

const POCKETS = 6;
const BAYS = 2;
const CONTAINER_SIZE = 4;
const PALLETS = ["F1-1", "F1-2"];

const pallets = new Map(PALLETS.map((name) => [name, { setup: "1", part: "" }]));
const table = (rows, value) => Array(rows).fill(value);
const nothingMoves = () => {};
let cycleEnded = false;

const machine = { pallet_in: "", pallet_on_table: "", pallet_out: "" };
const magazine = { tools: table(POCKETS, ""), wear: table(POCKETS, 0) };
const cart = { pallet_here: "" };
const forklift = { parts: table(BAYS, ""), castings: table(BAYS, 0) };
const rack = { pallets: [...PALLETS], setups: PALLETS.map(() => "1"), loaded: PALLETS.map(() => 0) };
const stations = Object.fromEntries(
  ["load-A", "setup", "wash", "measure"].map((name) => [name, { pallet_here: "" }]),
);

// A spot is an object and the key under which it shows a pallet.
function spotsOf(place) {
  if (place === "rack") return PALLETS.map((_, shelf) => [rack.pallets, shelf]);
  if (place === "A1")
    return [
      [machine, "pallet_in"],
      [machine, "pallet_out"],
    ];
  return place in stations ? [[stations[place], "pallet_here"]] : [];
}

function put([owner, key], pallet) {
  owner[key] = pallet;
  rack.setups = rack.pallets.map((name) => pallets.get(name)?.setup ?? "");
  rack.loaded = rack.pallets.map((name) => (pallets.get(name)?.part ? 1 : 0));
}

function move({ pallet, source, destination }) {
  const from = spotsOf(source).find(([owner, key]) => owner[key] === pallet);
  const to = spotsOf(destination).find(([owner, key]) => key !== "pallet_out" && !owner[key]);
  if (!pallet || !from || !to) return;
  put(from, "");
  cart.pallet_here = pallet;
  return () => {
    cart.pallet_here = "";
    put(to, pallet);
  };
}

function cut({ pallet, part }) {
  if (machine.pallet_in !== pallet || machine.pallet_on_table || pallets.get(pallet)?.part !== part) return;
  Object.assign(machine, { pallet_in: "", pallet_on_table: pallet });
  return () => (cycleEnded = true);
}

export function passOnFinishedPallet() {
  if (!cycleEnded || machine.pallet_out) return;
  Object.assign(machine, { pallet_on_table: "", pallet_out: machine.pallet_on_table });
  cycleEnded = false;
}

function changeTool(before, pocket, after) {
  const row = pocket ? pocket - 1 : magazine.tools.indexOf(before);
  if (magazine.tools[row] === before) return () => (magazine.tools[row] = after);
}

function bring({ part, bay }) {
  if (bay < 1 || bay > BAYS) return;
  return () => {
    forklift.parts[bay - 1] = part;
    forklift.castings[bay - 1] = CONTAINER_SIZE;
  };
}

const holds = (station, pallet, part) =>
  stations[station].pallet_here === pallet && pallets.get(pallet)?.part === part;

function load({ pallet, part, bay }) {
  if (!holds("load-A", pallet, "") || forklift.parts[bay - 1] !== part || !forklift.castings[bay - 1]) return;
  return () => {
    forklift.castings[bay - 1] -= 1;
    pallets.get(pallet).part = part;
  };
}

function unload({ pallet, part }) {
  if (holds("load-A", pallet, part)) return () => (pallets.get(pallet).part = "");
}

function set_up({ pallet, setup }) {
  if (holds("setup", pallet, "")) return () => (pallets.get(pallet).setup = setup);
}

const treatAt =
  (station) =>
  ({ pallet, part }) =>
    holds(station, pallet, part) && nothingMoves;

// Actions stand in the order of their numbers, and each argument with its value at rest.
export const devices = [
  {
    name: "A1",
    signature: 0xf501,
    data: machine,
    args: { pallet: "", part: "", program: "" },
    actions: { cut },
  },
  {
    name: "magazine-A1",
    signature: 0xf502,
    data: magazine,
    args: { tool: "", pocket: 0 },
    byHand: true,
    actions: {
      tool_in: ({ tool, pocket }) => changeTool("", pocket, tool),
      tool_out: ({ tool, pocket }) => changeTool(tool, pocket, ""),
      replace: ({ tool, pocket }) => changeTool(tool, pocket, tool),
    },
  },
  {
    name: "cart-A",
    signature: 0xf503,
    data: cart,
    args: { pallet: "", source: "", destination: "" },
    actions: { move },
  },
  {
    name: "load-A",
    signature: 0xf504,
    data: stations["load-A"],
    args: { pallet: "", part: "", bay: 0 },
    byHand: true,
    actions: { load, unload, scrap: unload },
  },
  {
    name: "forklift-A",
    signature: 0xf505,
    data: forklift,
    args: { part: "", bay: 0 },
    byHand: true,
    actions: { bring },
  },
  {
    name: "setup",
    signature: 0xf506,
    data: stations.setup,
    args: { pallet: "", setup: "" },
    byHand: true,
    actions: { set_up },
  },
  {
    name: "wash",
    signature: 0xf507,
    data: stations.wash,
    args: { pallet: "", part: "" },
    actions: { wash: treatAt("wash") },
  },
  {
    name: "measure",
    signature: 0xf508,
    data: stations.measure,
    args: { pallet: "", part: "" },
    actions: { measure: treatAt("measure") },
  },
  { name: "rack", signature: 0xf509, data: rack, actions: {} },
];
