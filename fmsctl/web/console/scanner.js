// A scanner is a keyboard that ends with Enter. Its keys go to the page's field for serials, and never press a button.
const BURST_MS = 300;
let strayAt = -Infinity;

addEventListener("keydown", (event) => {
  if (event.target.matches("textarea, input:not([type=radio], [type=checkbox], [type=file])") || event.ctrlKey || event.metaKey) return;
  if (event.key.length === 1 && (event.key !== " " || performance.now() < strayAt + BURST_MS)) {
    // A dialog that only shows something gives way to the next scan, so that nobody acts on the piece before.
    const dialog = document.querySelector("dialog[open]");
    if (dialog && event.key !== " " && !dialog.querySelector("form, input") && document.querySelector("main [data-scan]")) dialog.close();
    const field = (document.querySelector("dialog[open]") ?? document).querySelector("[data-scan]");
    strayAt = performance.now();
    if (event.key === " ") event.preventDefault();
    else if (field && !event.target.matches("select")) {
      field.focus({ preventScroll: true });
      field.select();
    }
  } else if (event.key === "Enter" && performance.now() < strayAt + BURST_MS) {
    event.preventDefault();
  }
}, true);
