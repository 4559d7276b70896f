// A bar for each machine, with what it does over time.
import { app } from "./app.js";
import { el } from "./dom.js";
import { clock } from "./widgets.js";

const HOUR_MS = 3_600_000;
const LABEL_PX = 58, MARGINS_PX = 130;
const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
// Each has its own pattern, so that colour is never needed to tell them apart.
export const USES = {
  cutting: ["Cutting", ["cutting"]],
  handling: ["Waiting for a pallet", ["pallet_coming", "load_station", "bottleneck", "output_full"]],
  supply: ["No fixture or castings", ["no_fixture", "no_castings", "earlier_operation"]],
  tools: ["Changing tools", ["tool_change", "approval"]],
  stopped: ["Down", ["down", "offline", "cart_down", "held"]],
  withdrawn: ["Paused or out of service", ["paused", "out_of_service"]],
  alone: ["Nobody there", ["unattended"]],
  spare: ["No work", ["no_work", "off_shift"]],
};
export const useOf = (activity) => Object.keys(USES).find((use) => USES[use][1].includes(activity)) ?? "spare";
export const whyOf = (span) => span.reason || USES[useOf(span.activity)][0];
const offsetOf = (iso) => Date.parse(`${iso.slice(0, 19)}Z`) - Math.floor(Date.parse(iso) / 1000) * 1000;

// The plant's clock may change within the chart, so each hour takes its offset from the nearest time that is known.
function ticks(spans, first, last) {
  const known = spans.flatMap((span) => [span.start, span.end]);
  const zones = new Set(known.map((iso) => iso.slice(-6))).size > 1 ? known : known.slice(0, 1);
  const offsetAt = (ms) => offsetOf(zones.reduce((a, b) => (Math.abs(Date.parse(b) - ms) < Math.abs(Date.parse(a) - ms) ? b : a)));
  const hourPx = (innerWidth - MARGINS_PX) * HOUR_MS / (last - first);
  const step = [1, 2, 3, 4, 6, 12, 24].find((hours) => hours * hourPx >= LABEL_PX) ?? 48;
  const found = [];
  for (let ms = Math.ceil((first + offsetAt(first)) / HOUR_MS) * HOUR_MS - offsetAt(first); ms < last - HOUR_MS * 0.8 * LABEL_PX / hourPx; ms += HOUR_MS) {
    const local = new Date(ms + offsetAt(ms));
    const hour = local.getUTCHours();
    if (Math.round(local / HOUR_MS) % step === 0 && !(found.at(-1)?.ms > ms - step * HOUR_MS * 0.7)) {
      found.push({ ms, midnight: !hour, text: hour ? `${String(hour).padStart(2, "0")}:00` : WEEKDAYS[local.getUTCDay()] });
    }
  }
  return found;
}

// From `first` to `last`, in milliseconds. What comes after `now`, if that is given, is a forecast.
export function chart(spans, first, last, now) {
  const share = (ms) => `${(100 * ms / (last - first)).toFixed(2)}%`;
  const least = (last - first) / innerWidth;
  const lanes = new Map(Object.keys(app.state.machines).map((name) => [name, []]));
  for (const span of spans) {
    const [start, end] = [Math.max(first, Date.parse(span.start)), Math.min(last, Date.parse(span.end))];
    if (end - start < least) continue;
    const title = `${clock(span.start)}–${clock(span.end)} ${whyOf(span)} ${span.part}`;
    lanes.get(span.machine)?.push(el(`i.${useOf(span.activity)}`, { style: `left: ${share(start - first)}; width: ${share(end - start)}`, title }, span.part && el("span", span.part)));
  }
  const line = () => now && el("u", { style: `left: ${share(now - first)}` });
  return [
    el(".legend", Object.entries(USES).map(([use, [label]]) => el("span", el(`i.${use}`), label))),
    el(".gantt", el("span"), el(".axis", ticks(spans, first, last).map(({ ms, midnight, text }) => el(`span.${midnight ? "edge" : ""}`, { style: `left: ${share(ms - first)}` }, text))),
      [...lanes].map(([name, blocks]) => [el("b", name), el(".lane", blocks, line())])),
  ];
}
