// The frame around the pages: the login, the header, the alarm strip, and the daemon's event stream.
import { app, request } from "./app.js";
import { close, form, open, refused } from "./dialogs.js";
import { el, show } from "./dom.js";
import { alarmsPage, ranked, RANKS } from "./pages/alarms.js";
import { floorPage } from "./pages/floor.js";
import { historyPage } from "./pages/history.js";
import { nightPage } from "./pages/night.js";
import { ordersPage } from "./pages/orders.js";
import { piecesPage } from "./pages/pieces.js";
import { planPage } from "./pages/plan.js";
import { stationPage } from "./pages/station.js";
import { toolsPage } from "./pages/tools.js";
import { modeDialog } from "./reports.js";
import "./scanner.js";
import { guard } from "./touch.js";
import { button, clock, day, quiet } from "./widgets.js";

const SILENCE_MS = 2500;
const RETRY_MS = 1000;
const SLOW_PAGE_MS = 1000;
const PAGES = {
  floor: ["Floor", floorPage], station: ["Station", stationPage], night: ["Night", nightPage], tools: ["Tools", toolsPage],
  pieces: ["Pieces", piecesPage], plan: ["Plan", planPage], orders: ["Orders", ordersPage], alarms: ["Alarms", alarmsPage], history: ["Reports", historyPage],
};
const MODES = { run: "▶ Running", drain: "◢ Draining", pause: "❚❚ Paused" };
const byId = (id) => document.getElementById(id);
let stream, timer, renderedAt = 0;

function route() {
  const [name, ...rest] = location.hash.slice(2).split("/");
  return Object.hasOwn(PAGES, name) ? [name, decodeURIComponent(rest.join("/"))] : ["floor", ""];
}

function header(current) {
  const { state, user } = app;
  const logOut = () => request("POST", "logout").then(() => location.reload(), refused);
  const account = () => open(user.name, el("p", `Role: ${user.role}`), user.demo ? quiet("The demo needs no login.") : button("Log out", logOut));
  return [
    el("h1", state.plant),
    el("nav", { "aria-label": "Pages" }, Object.entries(PAGES).map(([name, [label]]) => el("a", { href: `#/${name}`, "aria-current": name === current && "page" }, label))),
    state.shadow && el("span.shadow", "◐ Shadow mode"),
    button(MODES[state.mode], modeDialog, state.mode === "run" ? "" : "held", { disabled: !app.may("operator"), title: "Pause or drain" }),
    el("time", el("small", `${day(state.time)}, shift ${state.shift}`), clock(state.time)),
    button(user.name, account, "user"),
  ];
}

function strip() {
  const { alarms } = app.state;
  const fresh = alarms.filter((alarm) => !alarm.acknowledged_by);
  const [first] = ranked(alarms);
  if (!first) return el("a", { href: "#/alarms" }, "No alarms");
  return el(`a.rank-${first.rank}.${first.acknowledged_by ? "seen" : "fresh"}`, { href: "#/alarms" },
    el("b", `${RANKS[first.rank][0]} ${first.subject}`), el("span", `${first.text} ${first.remedy}`),
    el("b", `${alarms.length} ${alarms.length === 1 ? "alarm" : "alarms"}, ${fresh.length} new`));
}

function login() {
  const fields = [
    { name: "name", label: "Name", required: true, autocomplete: "username", autocapitalize: "none", autofocus: true },
    { name: "password", label: "Password", required: true, type: "password", autocomplete: "current-password" },
  ];
  return el("section.panel.login", el("h1", "fmsctl"), form(fields, "Log in", (values) => request("POST", "login", values).then(follow), { acts: false }));
}

app.render = () => {
  renderedAt = performance.now();
  byId("lost").hidden = !app.lost;
  byId("page").inert = app.lost && Boolean(app.user);
  document.body.classList.toggle("stale", app.lost);
  if (app.user && app.state) {
    const [name, rest] = route();
    document.title = `${PAGES[name][0]} · ${app.state.plant}`;
    show(byId("header"), header(name));
    show(byId("strip"), strip());
    show(byId("page"), el(`.${name}`, { "data-key": location.hash }, PAGES[name][1](rest)));
    guard();
  } else if (!app.user && !app.lost && !document.querySelector(".login")) {
    close();
    stream?.close();
    clearTimeout(timer);
    for (const id of ["header", "strip"]) byId(id).replaceChildren();
    byId("page").replaceChildren(login());
  }
};

function retry(ms) {
  clearTimeout(timer);
  timer = setTimeout(() => { lose(); follow(); }, ms);
}

function lose() {
  app.lost = true;
  app.render();
}

async function follow() {
  stream?.close();
  retry(2 * SILENCE_MS);
  try {
    app.user = await request("GET", "me");
  } catch (error) {
    app.lost = error.status !== 401;
    if (app.lost) retry(RETRY_MS);
    else clearTimeout(timer);
    return app.render();
  }
  app.forget();
  stream?.close();
  stream = new EventSource("/api/v1/events");
  stream.onerror = () => { stream.close(); lose(); retry(RETRY_MS); };
  stream.onmessage = (message) => {
    const urgent = app.lost || !app.state || ["floor", "station", "alarms"].includes(route()[0]);
    retry(SILENCE_MS);
    Object.assign(app, { lost: false, state: JSON.parse(message.data) });
    if (urgent || performance.now() > renderedAt + SLOW_PAGE_MS) app.render();
  };
}

addEventListener("hashchange", () => { close(); app.render(); scrollTo(0, 0); });
follow();
