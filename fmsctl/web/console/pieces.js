// The dialogs for one piece: its way so far, its serial, scrap, and quarantine.
import { app, request } from "./app.js";
import { ask, facts, menu, open, withData } from "./dialogs.js";
import { el } from "./dom.js";
import { button, clock, quiet, table, when, words } from "./widgets.js";

const FLAWS = [
  ["failed_measuring", "It failed measuring"], ["flaw_in_the_casting", "The casting has a flaw"],
  ["badly_clamped", "It was badly clamped"], ["broken_tool", "A tool broke"], ["wrong_casting", "It is the wrong casting"], ["scrap", "Another reason"],
];
const NOT_LOADED = ["There are no more pieces", "The piece does not fit", "The fixture is damaged", "Another reason"];
const MOST_TO_TICK = 24;
const NOTE = { name: "note", label: "Note", maxlength: 500 };

// A shop's plain number is marked, since fmsctl may have the same number for another piece.
export const nameOf = (piece) => (/^\d+$/.test(piece.label) ? `SN ${piece.label}` : piece.label) || String(piece.serial || "unknown");
export const markOf = (piece) => (piece.set_aside ? "quarantine" : piece.spoilt ? "scrap" : "");
export const goodPieces = (pallet) => pallet.faces
  .flatMap((face, n) => face.pieces.map((piece, position) => ({ ...piece, face: n + 1, position: position + 1, part: face.part })))
  .filter((piece) => !piece.spoilt);
const placed = (pallet, piece) => `${pallet.faces.length > 1 ? `Face ${piece.face}, position` : "Position"} ${piece.position}: ${piece.part}, serial ${nameOf(piece)}`;

export function scrapDialog(name, pallet, serial) {
  const pieces = goodPieces(pallet).filter((piece) => !serial || piece.serial === serial);
  const several = pieces.length > 1;
  const options = [["", "Choose…"], ...pieces.map((piece) => [String(piece.serial), placed(pallet, piece)])];
  ask(several ? `Scrap a piece on ${name}` : `Scrap ${pieces[0].part || "the part"}, serial ${nameOf(pieces[0])}, on ${name}`, "It is taken off at a load station, and another is made.",
    [several && { name: "which", label: "Which", required: true, options }, { name: "flaw", label: "Why", choices: FLAWS, value: "scrap", wide: true }, NOTE], "Scrap it",
    ({ which = pieces[0].serial, flaw, note }) => request("POST", `pallets/${encodeURIComponent(name)}/scrap`, { serial: Number(which), flaw, note }));
}

export function loadedFewer(task, serial) {
  const { pieces } = app.state.pallets[task.pallet].faces[task.face - 1];
  const which = pieces.length > MOST_TO_TICK
    ? { name: "quantity", label: "Pieces on the face", type: "number", min: 1, max: pieces.length, required: true, value: pieces.length - 1 }
    : { name: "left_off", label: "Not loaded", type: "checkbox", value: String(serial), choices: pieces.map((piece, n) => [String(piece.serial), `${n + 1}: ${nameOf(piece)}`]) };
  ask("Fewer pieces were loaded", `${task.text}. First move the pieces so that they fill the positions from 1, with no gap: fmsctl moves the later ones up. This also presses Done.`,
    [which, { name: "reason", label: "Why", choices: NOT_LOADED, required: true }, { ...NOTE, maxlength: 150 }], "Done",
    async ({ quantity, reason, note }, all) => {
      const leftOff = all.getAll("left_off").map(Number);
      if (!quantity && !leftOff.length) throw new Error("Tick each piece that was not loaded.");
      const counted = quantity ? { quantity: Number(quantity) } : { left_off: leftOff };
      return request("POST", `tasks/${task.id}/acknowledge`, { ...counted, reason: note ? `${reason}. ${note}` : reason });
    });
}

const setAside = (piece) => ask(`Put ${nameOf(piece)} in quarantine`,
  `${piece.pallet ? "It comes off when its face is unloaded." : piece.place ? "It is not loaded again." : "It leaves the stock."} Another is made. You decide about this one later.`,
  [{ ...NOTE, label: "Why", required: true }], "Put it in quarantine", ({ note }) => request("POST", `pieces/${piece.serial}/quarantine`, { note }));

const giveSerial = (piece) => ask(`Serial of this ${piece.part}`, "Type or scan the shop's own serial.",
  [{ name: "label", label: "Serial", value: piece.label, autocomplete: "off", "data-scan": true }], "Save",
  ({ label }) => request("PUT", `pieces/${piece.serial}/label`, { label, was: piece.label }));

export function decisions(aside) {
  const decide = (verdict, label, text, ...fields) => () => ask(`${label}: ${aside.part}, serial ${nameOf(aside)}`, text, [...fields, NOTE], `${label} it`,
    (values) => request("POST", `pieces/${aside.serial}/decision`, { verdict, ...values }));
  const failed = aside.failed ? "▲ After it was set aside, a cycle or a check failed, and the other pieces on its face were scrapped. " : "";
  const goes = aside.awaits_rework ? `It waits again for its rework from ${aside.had}.` : aside.finished ? "It goes into stock as a good part." : aside.had ? `It waits for its next operation, after ${aside.had}.` : "It has not been cut. Put it back with the raw parts.";
  const missed = aside.missed.length ? ` It has not been to these stations: ${aside.missed.join(", ")}. Do those steps by hand first.` : "";
  const from = { name: "operation", label: "Begin again with", options: aside.reworkable, value: aside.had };
  return [
    button("Release…", decide("release", "Release", failed + goes + missed), "", { disabled: Boolean(aside.on_pallet) }),
    button("Rework…", decide("rework", "Rework", "It is loaded when that operation is next wanted.", from), "", { disabled: Boolean(aside.on_pallet) || !aside.reworkable.length }),
    button("Scrap…", decide("scrap", "Scrap", "This cannot be undone.")),
  ];
}

function actions(piece) {
  const pallet = app.state.pallets[piece.pallet];
  const good = pallet && goodPieces(pallet).find((one) => one.serial === piece.serial);
  const loading = good && app.state.tasks.find((task) => task.pallet === piece.pallet && task.face === good.face && task.pieces > 1 && !task.acknowledged);
  return [
    piece.aside && decisions(piece.aside),
    good && button("Scrap this piece…", () => scrapDialog(piece.pallet, pallet, piece.serial)),
    !piece.aside && !piece.spoilt && (piece.place || piece.outcome === "good") && button("Put in quarantine…", () => setAside(piece)),
    loading && button("It was not loaded…", () => loadedFewer(loading, piece.serial)),
    button(piece.label ? "Change its serial…" : "Give it a serial…", () => giveSerial(piece)),
  ];
}

export const pieceDialog = (serial) => withData(`pieces/${serial}`, (piece) => {
  const tools = (cut) => (cut.tools ? cut.tools.join(", ") || "None are listed" : "Not recorded");
  open(`${piece.part}, serial ${nameOf(piece)}`,
    facts(["Where it is", piece.place], ["Outcome", words(piece.outcome)], piece.label && ["fmsctl's number", piece.serial],
      piece.aside && ["Set aside", `${when(piece.aside.since)}, by ${piece.aside.user}: ${piece.aside.note}`]),
    menu(actions(piece)),
    piece.cuts.length > 0 && table(["Cut on", "Operation", "Pallet", "Machine", "Tools"], piece.cuts.map((cut) => [when(cut.start), cut.operation, cut.pallet, cut.machine, tools(cut)])),
    piece.route.length ? table(["From", "To", "Where", "What", "Outcome"], piece.route.map((step) => [when(step.start), clock(step.end), step.device, step.what, words(step.outcome)]))
      : quiet("No step of it has ended yet."));
});
