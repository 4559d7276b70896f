// Draws the floor: each cell with its machines, cart and load station, then the central places.
import { bar, element } from "./dom.js";

const TROUBLE = { down: "▲ Down", offline: "▲ No link", in_doubt: "▲ In doubt" };
const AWAITS = { cut: "raw", wash: "cut", measure: "washed", unload: "finished", scrap: "scrap" };

function pallet(state, name, label) {
  const known = state.pallets[name];
  const load = known?.next_step === "load" ? known.setup && `setup ${known.setup}` : `${known?.part ?? ""} ${AWAITS[known?.next_step] ?? "?"}`;
  const box = name ? element(`.pallet.${known?.part ? "loaded" : "empty"}`, element("b", name), element("span", load)) : element(".pallet.none");
  return label ? element(".spot", element("small", label), box) : box;
}

function card(device, title, status, ...body) {
  const trouble = TROUBLE[device.status];
  return element(
    `article.card.${trouble ? "trouble" : device.status}`,
    element("h3", title, element("span", trouble ?? status)),
    ...body,
  );
}

function machine(state, name) {
  const device = state.devices[name];
  const { wait, cycle_minutes: cycle, minutes_left: left, tooled_for: parts, slots_used: used, slots } = state.machines[name];
  return card(
    device, name, wait ? "■ Waiting" : "▶ Cutting",
    element(".spots", [["pallet_in", "In"], ["pallet_on_table", "Table"], ["pallet_out", "Out"]].map(
      ([signal, label]) => pallet(state, device.pallets[signal], label))),
    bar(cycle ? cycle - left : 0, cycle ?? 1),
    element(wait ? "p.reason" : "p", wait ? `${name} waits: ${wait.text}` : `${device.doing}, ${Math.ceil(left)} min left`),
    element("small", `${used} of ${slots} slots. Tooled for ${parts.join(" ") || "nothing"}`),
  );
}

function station(state, name, title) {
  const device = state.devices[name];
  return card(device, title, "", element(".spots", pallet(state, device.pallets.pallet_here), element("p", device.doing || "Idle")));
}

function castings(state, cell) {
  const device = state.devices[`forklift-${cell}`];
  const bays = state.bays[cell].map((bay, n) => element(
    ".spot", element("small", `Bay ${n + 1}`),
    bay.castings ? element(".pallet.empty", element("b", bay.part), element("span", `${bay.castings} left`)) : element(".pallet.none"),
  ));
  return card(device, "Castings", device.doing, element(".spots.bays", bays));
}

function rack(state) {
  const stored = Object.entries(state.pallets).filter(([, known]) => known.place === "rack" && !known.moving_to);
  return card(state.devices.rack, "Rack", `${stored.length} pallets`, element(".shelves", stored.map(([name]) => pallet(state, name))));
}

export function floor(state) {
  const cells = Object.keys(state.bays).map((cell) => element(
    "section", element("h2", `Cell ${cell}`),
    element(".row", Object.keys(state.machines).filter((name) => state.devices[name].cell === cell).map((name) => machine(state, name))),
    element(".row", station(state, `cart-${cell}`, "Cart"), station(state, `load-${cell}`, "Load station"), castings(state, cell)),
  ));
  const centre = element(
    "section", element("h2", "Central stations"),
    element(".row", station(state, "wash", "Wash"), station(state, "measure", "Measuring"), station(state, "setup", "Setup station")),
    rack(state),
  );
  return [...cells, centre];
}
