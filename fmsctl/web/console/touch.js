// A button that changes the plant takes no press just after it has appeared, moved or changed its words.
// So a double tap, or a list that moves, cannot act on something that the person has not seen.
const SETTLE_MS = 500;
const SAME_FINGER_MS = 1500; // For a button that has come to where the last press was.
const SLACK_PX = 6;
const FINGER_PX = 24;
const seen = new WeakMap();
let press = { at: -Infinity }, timer;

// Its place in the layout, which scrolling does not change.
function placeOf(node) {
  const [x, y] = node.offsetParent ? placeOf(node.offsetParent) : [0, 0];
  return [x + node.offsetLeft, y + node.offsetTop];
}

function isUnderTheFinger(node) {
  const { left, right, top, bottom } = node.getBoundingClientRect();
  return press.x > left - FINGER_PX && press.x < right + FINGER_PX && press.y > top - FINGER_PX && press.y < bottom + FINGER_PX;
}

// Call it after anything has been drawn.
export function guard() {
  const now = performance.now();
  const dialog = document.querySelector("dialog[open]");
  let soonest = Infinity;
  for (const node of document.querySelectorAll(".acts")) {
    const [x, y] = placeOf(node);
    const reachable = !node.disabled && (!dialog || dialog.contains(node));
    let known = seen.get(node);
    if (!known || known.text !== node.textContent || known.reachable !== reachable || Math.hypot(x - known.x, y - known.y) > SLACK_PX) {
      known = { x, y, reachable, text: node.textContent, until: Math.max(now + SETTLE_MS, isUnderTheFinger(node) ? press.at + SAME_FINGER_MS : 0) };
      seen.set(node, known);
    }
    const waits = reachable && now < known.until;
    node.ariaDisabled = waits ? "true" : null;
    if (waits) soonest = Math.min(soonest, known.until);
  }
  clearTimeout(timer);
  if (soonest < Infinity) timer = setTimeout(guard, soonest - now + 1);
}

addEventListener("pointerdown", ({ clientX: x, clientY: y }) => {
  guard();
  if (!document.elementFromPoint(x, y)?.closest(".acts[aria-disabled]")) press = { x, y, at: performance.now() };
}, true);

// A click with no `detail` comes from the keyboard, which is aimed at the button itself.
addEventListener("click", (event) => {
  guard();
  if (event.detail && event.target.closest(".acts[aria-disabled]")) {
    event.preventDefault();
    event.stopPropagation();
  }
}, true);
