// What the pages know: the live state, the user, and the API.
const ROLES = ["viewer", "operator", "planner", "admin"];
const REFETCH_MS = 1500;
const answers = new Map();

export const app = {
  state: null,
  user: null,
  lost: false,
  render: () => {},
  may: (role) => ROLES.indexOf(app.user?.role) >= ROLES.indexOf(role),

  // The latest answer to a GET. It is asked for again whenever `stamp` has changed, but not too often.
  data(path, stamp = app.state.changes, restMs = REFETCH_MS) {
    const entry = answers.get(path) ?? { at: -Infinity };
    answers.delete(path);
    answers.set(path, entry);
    if (answers.size > 30) answers.delete(answers.keys().next().value);
    const due = entry.fault || entry.stamp !== stamp;
    if (due && !entry.busy && !app.lost && performance.now() > entry.at + (entry.fault ? 5000 : restMs)) {
      Object.assign(entry, { busy: true, stamp });
      request("GET", path)
        .then((value) => Object.assign(entry, { value, fault: "" }), (error) => { entry.fault = error.message; })
        .finally(() => { Object.assign(entry, { busy: false, at: performance.now() }); app.render(); });
    }
    return entry;
  },

  // The stamp of an answer that also changes with the time.
  stamp: () => `${app.state.changes} ${app.state.time.slice(0, 16)}`,

  // The stamp of an answer that looks ahead, and takes seconds to work out.
  premises() {
    const { day, revision, devices } = app.state;
    return `${day} ${revision} ${Object.keys(devices).filter((name) => devices[name].expected_back)}`;
  },

  forget: () => answers.clear(),
};

// A change that gets no answer is sent once more, under the same key, so it cannot act twice.
export async function request(method, path, body, patienceMs = method === "GET" ? 1_000_000 : 10_000) {
  const key = [...crypto.getRandomValues(new Uint32Array(4))].join("-");
  const json = !(body instanceof Blob);
  const options = method === "GET" ? {} : {
    method,
    headers: { "Content-Type": json ? "application/json" : "text/csv", "Idempotency-Key": key },
    body: json ? JSON.stringify(body) : body,
  };
  const send = () => fetch(`/api/v1/${path}`, { ...options, signal: AbortSignal.timeout(patienceMs) });
  const response = await send().catch(send).catch(() => {
    throw new Error("fmsctl did not answer. Check whether it was done before you try again.");
  });
  const answer = await response.json().catch(() => undefined);
  if (response.status === 401 && app.user) {
    app.user = null;
    app.render();
  }
  if (!response.ok) throw Object.assign(new Error(answer?.detail ?? `fmsctl failed (${response.status}).`), { status: response.status });
  if (method !== "GET") for (const entry of answers.values()) entry.at = -Infinity;
  return answer;
}

// A path whose ${names} are escaped.
export const path = (parts, ...names) => String.raw(parts, ...names.map(encodeURIComponent));
