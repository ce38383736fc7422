// The viewer's controls. Users' text reaches the page only through textContent.
"use strict";

const byId = (id) => document.getElementById(id);
const { total, requests, panes } = JSON.parse(byId("data").textContent);
const failures = [...new Set(panes.filter((pane) => pane.error).map((pane) => pane.error.op))].sort((a, b) => a - b);
const last = Math.max(0, requests.op.length - 1, ...failures);
const peak = requests.payload.reduce((best, payload, k) => (payload > requests.payload[best] ? k : best), 0);

let current = 0;
let playing = null; // the animation frame that is asked for

const views = panes.map((pane) => {
  const section = byId("pane").content.firstElementChild.cloneNode(true);
  byId("panes").append(section);
  section.querySelector("h2").textContent = pane.label;
  return { pane, section, map: new HeapMap(section.querySelector("canvas"), pane, requests) };
});
const span = Math.max(...views.map((view) => view.map.span));
const curve = new Curve(byId("curve"), panes, last);

function requestText(k) {
  if (k >= requests.op.length) return panes.find((pane) => pane.error?.op === k)?.error.request ?? "mm_init";
  const call = { a: "malloc", r: "realloc", c: "calloc", m: "aligned_alloc", f: "free" }[requests.op[k]];
  return `${call}, id ${requests.id[k]}, ${withCommas(requests.size[k])} bytes`;
}

function drawPane({ pane, section, map }) {
  map.draw(current, span, Number(byId("zoom").value));
  const k = map.k;
  section.querySelector(".figures").textContent = k < 0 ? "No request was completed." :
    `payload ${withCommas(requests.payload[k])} B · heap ${withCommas(pane.heap[k])} B · ` +
    `U_k ${(100 * pane.utilization[k]).toFixed(1)}%`;
  section.querySelector(".caption").textContent = map.caption();
  const box = section.querySelector(".error");
  box.hidden = !pane.error || current < pane.error.op;
  if (pane.error) box.textContent = `${pane.error.kind} at request ${pane.error.op}\n${pane.error.message}`;
}

function show(k) {
  current = Math.max(0, Math.min(last, k));
  byId("scrub").value = current;
  byId("request").textContent = `request ${withCommas(current)} of 0–${withCommas(total - 1)}: ${requestText(current)}`;
  byId("tooltip").hidden = true;
  views.forEach(drawPane);
  curve.draw(current);
  dispatchEvent(new CustomEvent("viewer-moved", { detail: current }));
}

function pause() {
  cancelAnimationFrame(playing);
  playing = null;
  byId("play").textContent = "Play";
}

function jump(k) {
  pause();
  show(k);
}

function togglePlay() {
  if (playing !== null) return pause();
  let position = current === last ? 0 : current;
  let before = null;
  const frame = (now) => {
    position += (Number(byId("speed").value) * Math.min(now - (before ?? now), 200)) / 1000;
    before = now;
    if (Math.floor(position) !== current) show(Math.floor(position));
    if (current === last) pause();
    else playing = requestAnimationFrame(frame);
  };
  byId("play").textContent = "Pause";
  playing = requestAnimationFrame(frame);
}

function onKey(event) {
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  if (event.key === " " && event.target.matches("button, select")) return;
  const stride = event.shiftKey ? 100 : 1;
  const target = { ArrowLeft: current - stride, ArrowRight: current + stride, Home: 0, End: last }[event.key];
  if (event.key === " ") togglePlay();
  else if (target !== undefined) jump(target);
  else return;
  event.preventDefault();
}

function hover(map, event) {
  const tooltip = byId("tooltip");
  tooltip.textContent = map.describe(event.offsetX, event.offsetY);
  tooltip.hidden = tooltip.textContent === "";
  tooltip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tooltip.offsetWidth - 20))}px`;
  tooltip.style.top = `${event.clientY + 16}px`;
}

function addLegend() {
  const entries = [["payload", COLOURS.payload]];
  if (panes.some(({ walks }) => walks.known.includes(true))) entries.push(["overhead", COLOURS.overhead], ["free", COLOURS.free]);
  if (panes.some(({ walks }) => !walks.known.length || walks.known.includes(false))) entries.push(["free or overhead", COLOURS.unknown]);
  for (const [name, colour] of [...entries, ["this request", null]]) {
    const swatch = Object.assign(document.createElement("span"), { className: "swatch" });
    Object.assign(swatch.style, colour ? { background: `rgb(${colour})` } : { border: "2px solid black" });
    byId("legend").append(swatch, name);
  }
}

const buttons = {
  start: () => jump(0),
  back: () => jump(current - 1),
  play: togglePlay,
  forward: () => jump(current + 1),
  end: () => jump(last),
  "to-peak": () => jump(peak), // the browser would scroll to an id of "peak" in heap.html#peak
  failure: () => jump(failures.find((k) => k > current) ?? failures[0]),
};
for (const [id, action] of Object.entries(buttons)) byId(id).addEventListener("click", action);
byId("failure").hidden = failures.length === 0;
byId("scrub").max = last;
byId("scrub").addEventListener("input", (event) => jump(Number(event.target.value)));
byId("speed").selectedIndex = Math.max(0, Math.min(4, Math.floor(Math.log10(total / 10))));
byId("zoom").addEventListener("change", () => show(current));
for (const type of ["pointerdown", "pointermove"]) {
  byId("curve").addEventListener(type, (event) => event.buttons && jump(curve.requestAt(event.offsetX)));
}
for (const { map } of views) {
  map.canvas.addEventListener("mousemove", (event) => hover(map, event));
  map.canvas.addEventListener("mouseleave", () => (byId("tooltip").hidden = true));
}
addEventListener("keydown", onKey);
addEventListener("debugger-moved", (event) => jump(event.detail));
addEventListener("resize", () => show(current));
addLegend();

// heap.html#1202 opens at that request, and heap.html#peak at the peak.
show(location.hash === "#peak" ? peak : Number.parseInt(location.hash.slice(1), 10) || 0);
