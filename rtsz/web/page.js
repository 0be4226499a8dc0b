"use strict";
// Text from a stream is only ever set as textContent, so it cannot become markup.
// The page asks again and again, and holds no connection open: a browser allows only six to one server.

const ASK_MS = 200;
const RETRY_MS = 1000;
const SILENT_MS = 2500;
const LONGEST_STEP_S = 3; // a longer one in the history is a gap
const MOST_NAMED = 6;
const TITLES = {
  ok: "Scored", warming_up: "Warming up", poor_signal: "Poor signal", unfamiliar: "Unfamiliar",
  searching: "Searching", live: "Waiting", stalled: "Stalled", offline: "Offline",
};
const EXPIRED = { state: "live", reason: "no new score has arrived", likelihood: null, interval: null, faults: null };
const UNKNOWN = { ...EXPIRED, state: null, reason: null, trouble: null };

const byId = (id) => document.getElementById(id);
const tiles = new Map();
let answer = null; // the monitor's latest; null while there is none
let askedAtS = 0; // for that answer. Its scores age from then, however late it came
let sinceS = 0;
let problem = null;

const nowS = () => Date.now() / 1000;

async function ask() {
  const query = new URLSearchParams(location.search);
  query.set("since", sinceS);
  const startS = nowS();
  try {
    const response = await fetch(`tiles?${query}`, { cache: "no-store", signal: AbortSignal.timeout(SILENT_MS) });
    const isRefused = [401, 403].includes(response.status);
    problem = response.ok ? null : isRefused ? await response.text() : `The server answers ${response.status}.`;
    answer = response.ok ? await response.json() : null;
  } catch {
    problem = "No connection to the monitor. Trying again…";
    answer = null;
  }
  askedAtS = startS;
  if (answer) take(answer);
  draw();
  setTimeout(ask, answer ? ASK_MS : RETRY_MS);
}

function take({ now_s, history_s, tiles: newest }) {
  sinceS = now_s;
  const gone = new Set(tiles.keys());
  for (const present of newest) {
    const tile = tileOf(present.stream);
    tile.present = present;
    const kept = tile.history.filter(([timeS]) => timeS >= present.begun_s);
    tile.history = [...kept, ...present.history].slice(-history_s);
    gone.delete(present.stream);
  }
  for (const stream of gone) {
    tiles.get(stream).element.remove();
    tiles.delete(stream);
  }
}

function tileOf(stream) {
  if (!tiles.has(stream)) {
    const element = byId("tile").content.firstElementChild.cloneNode(true);
    const parts = Object.fromEntries([...element.querySelectorAll("[class]")].map((part) => [part.classList[0], part]));
    put(parts.name, stream);
    const later = [...byId("tiles").children].find(
      (other) => other.querySelector(".name").textContent.localeCompare(stream, "en", { numeric: true }) > 0);
    byId("tiles").insertBefore(element, later ?? null);
    tiles.set(stream, { element, parts, history: [] });
  }
  return tiles.get(stream);
}

function put(element, text) {
  if (element.textContent !== text) element.textContent = element.title = text;
}

function draw() {
  document.body.classList.toggle("lost", Boolean(problem));
  put(byId("connection"), problem ?? (answer ? "● Connected" : "Connecting…"));
  const shown = [...tiles.values()].map(drawTile);
  const scored = shown.filter((each) => each.state === "ok").length;
  put(byId("summary"), answer && tiles.size > 1 ? `${scored} of ${tiles.size} streams have a score` : "");
  drawTroubles(shown.filter((each) => each.trouble));
  if (answer) put(byId("scale"), answer.scale);
  byId("empty").hidden = !answer || tiles.size > 0;
  byId("tiles").className = tiles.size === 1 ? "one" : tiles.size <= 4 ? "few" : tiles.size > 16 ? "many" : "";
}

// Streams with the same trouble share a line.
function drawTroubles(troubled) {
  const namesOf = new Map();
  for (const { stream, trouble } of troubled) namesOf.set(trouble, [...(namesOf.get(trouble) ?? []), stream]);
  const lines = [...namesOf].map(([trouble, names]) => {
    const more = names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : "";
    return `${names.slice(0, MOST_NAMED).join(", ")}${more}: ${trouble}`;
  });
  const list = byId("troubles");
  while (list.children.length > lines.length) list.lastChild.remove();
  lines.forEach((line, index) => put(list.children[index] ?? list.appendChild(document.createElement("li")), line));
}

// Returns what the tile shows.
function drawTile(tile) {
  const { parts, present } = tile;
  const hasExpired = present.life_s !== null && nowS() - askedAtS >= present.life_s;
  const shown = { ...present, ...(answer ? (hasExpired ? EXPIRED : {}) : UNKNOWN) };
  const bad = Object.entries(shown.faults ?? {}).map(([electrode, fault]) => `${electrode} ${fault}`);
  put(parts.state, TITLES[shown.state] ?? "No connection");
  put(parts.likelihood, shown.likelihood?.toFixed(2) ?? "");
  put(parts.interval, shown.interval?.map((end) => end.toFixed(2)).join(" – ") ?? "");
  put(parts.reason, shown.state === "ok" ? "" : shown.trouble ?? shown.reason ?? "");
  put(parts.bad, bad.length ? `× ${bad.length} bad: ${bad.join(", ")}` : shown.faults ? "No bad electrode" : "");
  parts.bad.classList.toggle("some", bad.length > 0);
  parts.synthetic.hidden = !shown.synthetic;
  tile.element.classList.toggle("scored", shown.state === "ok");
  tile.element.classList.toggle("attention", Boolean(shown.trouble) || !["ok", "warming_up"].includes(shown.state));
  if (shown.model) put(parts.model, `model: ${shown.model}`);
  if (answer) drawHistory(tile, Math.ceil(answer.now_s));
  return shown;
}

function drawHistory(tile, endS) {
  if (endS === tile.drawnAtS) return;
  tile.drawnAtS = endS;
  let path = "";
  let previousS = -Infinity;
  for (const [timeS, likelihood] of tile.history) {
    if (likelihood !== null) {
      const x = 100 * (1 - (endS - timeS) / answer.history_s);
      path += `${timeS - previousS > LONGEST_STEP_S ? "M" : "L"}${x.toFixed(1)} ${(100 - 100 * likelihood).toFixed(1)}`;
    }
    previousS = likelihood === null ? -Infinity : timeS;
  }
  tile.parts.curve.setAttribute("d", path);
  put(tile.parts.span, `${answer.history_s / 60} min ago`);
}

ask();
setInterval(draw, ASK_MS); // so that a number goes in time while an answer is awaited
document.addEventListener("visibilitychange", draw); // a hidden page's timers sleep
