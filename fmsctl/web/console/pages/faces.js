// The pallet at a load station, face by face: what comes off, what goes on, and the pieces' serials.
import { app, request } from "../app.js";
import { el } from "../dom.js";
import { instructions } from "../instructions.js";
import { markOf, nameOf, pieceDialog } from "../pieces.js";
import { button, panel, quiet } from "../widgets.js";

const scan = { task: 0, next: 0, said: "", wrong: false, sending: Promise.resolve() };

function piece(one, n) {
  const mark = markOf(one);
  const shown = el("span", { "aria-hidden": "true" }, el("small.under", `${n + 1}${mark && `: ${mark}`}`), nameOf(one));
  const spoken = el("span.hidden", `Position ${n + 1}, serial ${nameOf(one)}${mark && `, ${mark}`}`);
  return button([shown, spoken], pieceDialog(one.serial), `piece.${mark && "marked"}`, { "data-key": one.serial, disabled: !one.serial });
}

const load = (count, operation, description, ...more) => [el("p", el("b", `${count} × ${operation || "not known"}`)), description && el("p", description), ...more];

function face(one, number, several, task, likely) {
  const goesOn = ["load", "cut"].includes(one.next_step) || one.steps[0] === "load";
  const held = (note) => load(one.pieces.length, one.part, one.description, el(".positions", one.pieces.map(piece)), quiet(note));
  const kept = one.pieces.every((p) => p.spoilt) ? "None of these is good." : one.last ? "These are finished." : "Keep these for the next operation.";
  const source = one.steps[0] !== "load" ? "✓ Loaded" : one.before ? `Take pieces that have had ${one.before}.` : "Take raw parts.";
  const inHand = task?.face === number;
  const title = several ? `Face ${number}` : "The pallet";
  return el(`article.face.${inHand ? "in-hand" : ""}`, { "aria-label": title },
    el("h3", inHand && "▶ ", title, el("small", `Fixture ${one.fixtures.join(", ")}${one.setup && `, setup ${one.setup}`}`)),
    el("", el("h4", "Comes off"), one.pieces.length && !goesOn ? held(kept) : quiet("Nothing")),
    el("", el("h4", "Goes on"), one.pieces.length && goesOn ? held(source)
      : likely ? load(likely.pieces, likely.operation, likely.description, quiet("Probably. Wait for the task.")) : quiet("Nothing is planned")));
}

// Pieces that come from an earlier operation are all scanned, to check them. Others only if they have no serial yet.
function scanner(task, one) {
  if (scan.task !== task.id) Object.assign(scan, { task: task.id, next: 0, said: "", wrong: false });
  const checks = task.action === "load" && one.before;
  const nextOf = (pieces) => pieces.findIndex((p, n) => n >= scan.next && !p.spoilt && (checks || !p.label));
  const onsubmit = (event) => {
    event.preventDefault();
    const label = event.target.elements.label.value.trim();
    event.target.reset();
    if (!label) return;
    // One after another, each against the face as the one before has left it.
    scan.sending = scan.sending.then(async () => {
      const { pieces } = (await request("GET", "state")).pallets[task.pallet].faces[task.face - 1];
      const n = nextOf(pieces);
      const again = pieces.findIndex((p) => p.label === label);
      if (again >= 0 && (again < n || n < 0)) throw new Error(`${label} is in position ${again + 1} already.`);
      if (n < 0) throw new Error(`${label} was not taken: every piece on this face has its serial.`);
      await request("PUT", `pieces/${pieces[n].serial}/label`, { label });
      Object.assign(scan, { next: n + 1, said: `✓ Position ${n + 1} is ${label}.`, wrong: false });
    }).catch((error) => Object.assign(scan, { said: `▲ ${error.message}`, wrong: true })).finally(() => {
      app.render();
      document.querySelector(".scan .refusal")?.scrollIntoView({ block: "center" });
    });
  };
  const n = nextOf(one.pieces);
  return el("form.scan", { onsubmit },
    el(`p.${scan.wrong ? "refusal" : ""}`, { role: "status" }, scan.said),
    el("label.field", el("span", n < 0 ? "Every piece on this face has its serial" : `Scan or type the serial for position ${n + 1}, if it has one`),
      el("input", { name: "label", autocomplete: "off", enterkeyhint: "send", "data-scan": true })));
}

export function faces(station, anyTask) {
  const task = ["load", "unload", "scrap", "set_up"].includes(anyTask?.action) ? anyTask : null;
  const name = task?.pallet ?? station.pallet;
  const pallet = app.state.pallets[name];
  if (!pallet) return el(".wide", panel("Pallet", quiet("No pallet is here.")));
  const likely = name === station.pallet ? station.likely : {};
  const inHand = task && pallet.faces[task.face - 1];
  const operation = inHand?.part || pallet.faces.find((one) => one.part)?.part;
  return [
    panel(`Pallet ${name}`, inHand?.pieces[0]?.serial > 0 && app.may("operator") && scanner(task, inHand),
      pallet.faces.map((one, n) => face(one, n + 1, pallet.faces.length > 1, task, likely[n + 1])), quiet("Press a piece to scrap it, or to put it in quarantine.")),
    operation ? instructions(operation, task?.id ?? 0) : panel("Instructions", quiet("They are shown with the next load.")),
  ];
}
