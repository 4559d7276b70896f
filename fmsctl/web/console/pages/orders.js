// The order book with its forecast, and the stock.
import { app, path, request } from "../app.js";
import { ask, close, form, open, refused, send } from "../dialogs.js";
import { el } from "../dom.js";
import { castingsBack } from "../reports.js";
import { button, day, loaded, matches, panel, quiet, search, sum, table, when } from "../widgets.js";

const PAGE_ROWS = 100;
const FORECAST_REST_MS = 10_000;
const STATUS = { ready: "✓ In stock", on_time: "On time", at_risk: "△ At risk", late: "▲ Late" };
const view = { search: "", rows: PAGE_ROWS, round: 0, rushed: null };
addEventListener("hashchange", () => { view.rushed = null; });
const route = (order) => path`orders/${order.id}?version=${order.version}`;

async function edit(order) {
  const plant = await request("GET", "plant").catch(refused);
  if (!plant) return;
  const number = (name, label, min, value) => ({ name, label, type: "number", min, value, required: true });
  const fields = [
    !order && { name: "id", label: "Order number", required: true, maxlength: 200 },
    { name: "product", label: "Product", value: order?.product, options: Object.keys(plant.products) },
    number("quantity", "Quantity", 0, order?.quantity),
    { name: "due", label: "Due", type: "date", required: true, value: order?.due ?? app.state.day },
    number("priority", "Priority: what one unit counts for", 1, order?.priority ?? 1),
    { name: "overdue", label: "A date that has passed", type: "checkbox", choices: [["yes", "The order is overdue already"]] },
  ];
  const save = async ({ id, product, quantity, due, priority, overdue }) => {
    if (!order && !id.trim()) throw new Error("Give an order number. Spaces alone are not enough.");
    if (due < app.state.day && due !== order?.due && !overdue) {
      box.hidden = false;
      throw new Error(`The due date, ${day(due)}, has passed. Correct it, or tick the box above.`);
    }
    const values = { product, due, quantity: Number(quantity), priority: Number(priority) };
    return request(order ? "PATCH" : "PUT", route(order ?? { id: id.trim(), version: "new" }), values).then(close);
  };
  const cancel = () => ask(`Cancel order ${order.id}?`, "Parts that are already loaded are finished for stock.", [], "Cancel the order", () => request("DELETE", route(order)));
  const filled = form(fields, "Save", save);
  const box = Object.assign(filled.querySelector("fieldset"), { hidden: true });
  open(order ? `Order ${order.id}` : "New order", filled, order ? button("Cancel the order…", cancel) : promiseFor(filled));
}

function promiseFor(filled) {
  const answer = el("div", { role: "status" });
  const tell = ({ product, quantity, ready, due, earlier, is_first: isFirst }) => {
    const late = earlier && earlier.ready !== earlier.due && (earlier.ready ? `it is ready only on ${day(earlier.ready)}` : "it is not ready in time");
    const delays = earlier?.delays.map((one) => [one.id, one.product, day(one.due), day(one.before), one.after ? day(one.after) : "later"]) ?? [];
    const effects = [late, delays.length && `it delays ${delays.length} other ${delays.length === 1 ? "order" : "orders"}`].filter(Boolean);
    return [
      el("p", el("b", `${quantity} of ${product} can be ready by the end of ${day(ready)}.`), " No other order is delayed."),
      !isFirst && quiet("Some earlier days were not tried, to save time. To try one of them, enter it as the due date and ask again."),
      due !== ready && el("p", `Enter it as due on ${day(due)}, so that the work begins in time. The order will then be shown as late.`),
      el(".buttons", button(`Use ${day(due)}`, () => { filled.elements.due.value = due; })),
      earlier && el("p", `If it is due on ${day(earlier.due)}, ${effects.join(", and ") || "it is ready in time too"}.`),
      delays.length > 0 && table(["Order", "Product", "Due", "Without it", "With it"], delays),
    ];
  };
  const find = async ({ currentTarget: pressed }) => {
    const { product, quantity, due } = Object.fromEntries(new FormData(filled));
    if (!(quantity > 0)) return answer.replaceChildren(quiet("Give a quantity first."));
    pressed.disabled = true;
    answer.replaceChildren(quiet("Trying each day on the simulated floor. This may take a minute or more…"));
    const shown = await request("GET", path`promise?product=${product}&quantity=${quantity}&by=${due || app.state.day}`).then(tell, (error) => el("p.refusal", `▲ ${error.message}`));
    answer.replaceChildren(el("div", shown));
    answer.scrollIntoView({ block: "nearest" });
    pressed.disabled = false;
  };
  return [button("When can it be ready?", find), answer];
}

async function upload({ target }) {
  const [chosen] = target.files;
  try {
    const file = new Blob([await chosen.arrayBuffer()]); // What was previewed, even if the file is saved again.
    const { rows, version, warnings } = await request("POST", path`uploads/preview?name=${chosen.name}`, file);
    const count = (change) => rows.filter((row) => row.change === change).length;
    const changed = rows.filter((row) => row.change !== "same");
    const both = ({ order, was }, key, text = String) => (was && was[key] !== order[key] ? el("b", `${text(was[key])} → ${text(order[key])}`) : text(order[key]));
    open(`Preview of ${chosen.name}`,
      el("p", `${count("new")} new, ${count("changed")} changed, ${count("same")} as they are. Other orders stay.`),
      warnings.map((warning) => el("p.warning", `△ ${warning}`)),
      table(["Order", "Change", "Product", "Quantity>", "Due", "Priority>"], changed.slice(0, 5 * PAGE_ROWS).map(
        (row) => [row.order.id, row.change, both(row, "product"), both(row, "quantity"), both(row, "due", day), both(row, "priority")]), "It would change nothing."),
      changed.length > 5 * PAGE_ROWS && quiet(`And ${changed.length - 5 * PAGE_ROWS} more.`),
      changed.length > 0 && form([], `Take ${changed.length} ${changed.length === 1 ? "order" : "orders"}`,
        () => request("POST", path`uploads?name=${chosen.name}&version=${version}`, file).then(close)));
  } catch (error) {
    refused(error);
  }
  target.value = "";
}

function row(order, forecast) {
  const late = order.due < app.state.day;
  // To undo takes a second step, so that pressing twice undoes nothing.
  const toggle = (key, label, undo) => (order[key]
    ? button(`${undo}…`, () => ask(`${undo} order ${order.id}?`, "", [], `${undo} it`, () => request("PATCH", route(order), { [key]: false })))
    : button(label, send("PATCH", route(order), { [key]: true })));
  const afterMidnight = !order.held && ["on_time", "at_risk"].includes(forecast?.status) && forecast.finish.slice(0, 10) > order.due;
  const status = order.held ? "❚❚ Held" : forecast ? STATUS[forecast.status] : "–";
  return {
    key: order.id,
    cells: [
      el("b", order.rush && "» ", order.id), order.product, order.quantity - order.delivered, order.in_stock,
      el(`span.${late ? "warning" : ""}`, late && "▲ ", day(order.due), order.rush && ", rushed"),
      order.held || forecast?.status === "ready" ? "–" : forecast?.estimated ? `about ${day(forecast.finish.slice(0, 10))}` : when(forecast?.finish),
      [el(`span.${order.held ? "" : forecast?.status ?? ""}`, status), afterMidnight && el("small.under", `Its production day ends on ${when(forecast.deadline)}`)],
      app.may("planner") && el(".buttons", toggle("held", "Hold", "Release"), toggle("rush", "Rush", "Unrush"), button("Edit", () => edit(order))),
    ],
  };
}

function book(orders) {
  const today = app.state.day;
  const forecast = app.data("forecast", `${app.premises()} ${view.round}`, FORECAST_REST_MS);
  const finishes = new Map(forecast.value?.orders.map((order) => [order.id, order]));
  // Rushed orders are first. But a row keeps its place while the page is open.
  const rushed = view.rushed ??= new Set(orders.filter((order) => order.rush).map((order) => order.id));
  const found = orders.filter((order) => matches(view.search, order.id, order.product))
    .sort((a, b) => rushed.has(b.id) - rushed.has(a.id) || a.due.localeCompare(b.due));
  const units = (keep) => sum(orders.filter(keep).map((order) => order.quantity - order.delivered));
  const backlog = units((order) => order.due < today);
  const figure = (number, label, look = "") => el(`p.figure.${look}`, el("b", look && "▲ ", number), ` ${label}`);
  const late = forecast.value?.orders.filter((order) => order.status === "late").length;
  const tools = [
    search("Find an order", view),
    app.may("planner") && [button("New order…", () => edit()), el("label.button.primary", "Upload…", el("input.hidden", { type: "file", accept: ".csv,.tsv,.txt,.xlsx,.xlsm,.xlsb,.xls,.ods", onchange: upload }))],
  ];
  return panel(["Orders", ...tools],
    el(".figures", figure(units(() => true), "open"), figure(units((order) => order.due === today), "due today"), figure(backlog, "in backlog", backlog ? "warning" : ""),
      figure(late ?? "…", "orders forecast late", late ? "warning" : "")),
    table(["Order", "Product", "Open>", "In stock>", "Due", "Forecast finish", "Status", ""], found.slice(0, view.rows).map((order) => row(order, finishes.get(order.id))), "No open order."),
    el(".buttons",
      found.length > view.rows && button(`Show more of the ${found.length}`, () => { view.rows += PAGE_ROWS; app.render(); }),
      button("Refresh the forecast", () => { view.round += 1; }, "", { disabled: forecast.busy }),
      quiet(forecast.busy ? "Simulating ahead…" : forecast.fault || (forecast.value && `Forecast of ${when(forecast.value.made)}. It leaves out held orders. Dates far ahead are estimates.`))));
}

function stock(parts) {
  const correct = (part, was) => ask(`Stock of ${part}`, "For a finished part that turns out to be scrap, or parts from a job shop.",
    [{ name: "quantity", label: "Good parts in stock", type: "number", min: 0, required: true, value: was }], "Correct",
    ({ quantity }) => request("PUT", path`stock/${part}`, { quantity: Number(quantity), was }));
  const recount = (name, was) => ask(`Pieces after ${name}`, "They have had this operation, and wait off the pallets for the next.",
    [{ name: "quantity", label: "Good pieces waiting", type: "number", min: 0, required: true, value: was }], "Correct",
    ({ quantity }) => request("PUT", path`stock/${name}`, { quantity: Number(quantity), was }));
  const waiting = ([name, count]) => ({ key: `after ${name}`, look: "faded", cells: [`after ${name}`, "", count, "", app.may("operator") && button("Count", () => recount(name, count))] });
  const rows = Object.entries(parts).flatMap(([part, line]) => [{
    key: part,
    cells: [[el("b", part), line.castings_missing && el("span.warning", " ▲ no castings")], line.stock, line.in_work, line.due, app.may("operator") && button("Count", () => correct(part, line.stock))],
  }, ...Object.entries(line.waiting).map(waiting)]);
  const listed = new Set(Object.values(parts).flatMap((line) => Object.keys(line.waiting)));
  rows.push(...Object.entries(app.state.waiting).filter(([name]) => !listed.has(name)).map(waiting));
  return panel("Stock", table(["Part", "Stock>", "In work>", "Due>", ""], rows), app.may("operator") && el(".menu", app.state.no_castings.map(castingsBack)));
}

export const ordersPage = () => [loaded(app.data("orders"), book), loaded(app.data("stock"), stock)];
