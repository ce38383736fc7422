// The viewer's controls: which request is shown, and which part of the heap.
"use strict";

// All panes have one scale. With no `first`, each shows the part that has the current request.
class Zoom {
  static DRAG_PIXELS_LEAST = 4;
  static WHEEL_PIXELS_TO_DOUBLE = 200;

  constructor(panes, redraw) {
    Object.assign(this, { panes, redraw, factor: 1, first: null });
    this.span = Math.max(HeapMap.BYTES_LEAST, ...panes.map(({ map }) => map.span));
    for (const pane of panes) {
      pane.map.canvas.addEventListener("wheel", (event) => this.onWheel(pane.map, event), { passive: false });
      pane.map.canvas.addEventListener("pointerdown", (event) => this.startDrag(pane.map, event));
    }
  }

  get bytes() {
    return this.span / this.factor;
  }

  within(first) {
    return Math.round(Kit.clamp(first, 0, this.span - this.bytes));
  }

  set(factor, first) {
    this.factor = Kit.clamp(Math.round(100 * factor) / 100, 1, this.span / HeapMap.BYTES_LEAST);
    this.first = first === null || this.factor === 1 ? null : this.within(first);
  }

  viewFor(pane, index) {
    const { first, bytes } = pane.map.view;
    const focus = pane.focus(index);
    const stays = focus === null || (bytes === this.bytes && first <= focus && focus < first + bytes);
    return { first: this.within(this.first ?? (stays ? first : focus - this.bytes / 2)), bytes: this.bytes };
  }

  // About the current request, or else about the middle of what is shown.
  by(times) {
    const middle = this.first === null ? null : this.first + this.bytes / 2;
    this.set(this.factor * times, null);
    if (middle !== null) this.set(this.factor, middle - this.bytes / 2);
    this.redraw();
  }

  // The byte under the pointer stays there. With nothing left to zoom out of, the page scrolls.
  onWheel(map, event) {
    if (event.deltaY === 0 || (event.deltaY > 0 && this.factor === 1)) return;
    event.preventDefault();
    const aim = map.view.first + map.bytesTo(event);
    const doublings = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY / Zoom.WHEEL_PIXELS_TO_DOUBLE : Math.sign(event.deltaY) / 2;
    this.set(this.factor * 2 ** -doublings, null);
    map.view = { first: 0, bytes: this.bytes };
    map.layOut();
    this.set(this.factor, aim - map.bytesTo(event));
    this.redraw();
  }

  // So does the byte that is dragged.
  startDrag(map, start) {
    const held = map.view.first + map.bytesTo(start);
    this.hasDragged = false;
    map.canvas.setPointerCapture(start.pointerId);
    map.canvas.onlostpointercapture = () => (map.canvas.onpointermove = null);
    map.canvas.onpointermove = (event) => {
      this.hasDragged ||= Math.hypot(event.clientX - start.clientX, event.clientY - start.clientY) >= Zoom.DRAG_PIXELS_LEAST;
      if (!this.hasDragged) return;
      this.set(this.factor, held - map.bytesTo(event));
      this.redraw();
    };
  }

  showControls() {
    Kit.byId("zoom").textContent = `${this.factor < 10 ? Number(this.factor.toFixed(1)) : Kit.withCommas(this.factor)}×`;
    Object.assign(Kit.byId("follow"), { checked: this.first === null, disabled: this.factor === 1 });
    Kit.byId("panes").classList.toggle("zoomed", this.factor > 1);
  }
}

class Player {
  static STRIDE = 100;
  static FRAME_MS_MAX = 200;

  constructor({ trace, total, panes }, { requests, histories }) {
    Object.assign(this, { trace, total, requests: new Requests(requests), index: 0, playing: null });
    this.panes = panes.map((summary, i) => new Pane(summary, histories[i], this.requests, i));
    this.zoom = new Zoom(this.panes, () => this.draw());

    const inOrder = (ks) => [...new Set(ks)].filter(Number.isInteger).sort((a, b) => a - b);
    this.moments = {
      peak: inOrder(panes.map(({ peak }) => peak)).slice(-1),
      growth: inOrder(panes.map(({ growth }) => growth)),
      failure: inOrder(panes.map(({ error }) => error?.op)),
    };

    // The requests that can be shown. One that every allocator failed is not in any history.
    this.stops = [...this.requests.k, ...this.moments.failure.filter((k) => !(k <= this.requests.k.at(-1)))];
    this.curve = new Curve(Kit.byId("curve"), panes, this.stops.at(-1));
  }

  get k() {
    return this.stops[this.index];
  }

  requestText() {
    const { index, requests } = this;
    const failed = this.panes.find(({ summary }) => summary.error?.op === this.k)?.summary.error;
    const [line, call] = index < requests.length ? [requests.line[index], requests.call(index)] : [failed.line, failed.request];
    const nearest = this.asked === this.k ? "" : ` (the nearest to ${Kit.withCommas(this.asked)} that the page holds)`;
    return `request ${Kit.withCommas(this.k)} of 0–${Kit.withCommas(this.total - 1)}: ${call}${line ? ` · ${this.trace}:${line}` : ""}${nearest}`;
  }

  draw() {
    const { zoom, index, k } = this;
    for (const pane of this.panes) pane.draw(index, k, zoom.viewFor(pane, index));
    this.curve.draw(k);
    zoom.showControls();
    Kit.byId("scrub").value = k;
    Kit.byId("request").textContent = this.requestText();
    Kit.tooltip();

    const unknown = this.panes.filter(({ frame }) => !frame.known).length;
    const shown = { overhead: unknown < this.panes.length, free: unknown < this.panes.length, unknown: unknown > 0 };
    for (const [name, isShown] of Object.entries(shown)) Kit.byId("legend").querySelector(`.${name}`).parentElement.hidden = !isShown;

    const from = zoom.first === null ? null : `0x${zoom.first.toString(16)}`;
    Kit.place.set({ zoom: zoom.factor > 1 ? zoom.factor : null, from });
  }

  nearestIndex(k) {
    const below = Math.max(0, lastUpTo(this.stops, k));
    return this.stops[below + 1] - k < k - this.stops[below] ? below + 1 : below;
  }

  // `asked` is the request that the reader named, who is told if this is another.
  show(index, asked = null) {
    this.index = Kit.clamp(index, 0, this.stops.length - 1);
    this.asked = asked ?? this.k;
    Kit.place.set({ at: this.k });
    this.draw();
    dispatchEvent(new CustomEvent("viewer-moved", { detail: this.k }));
  }

  jump(index, asked) {
    this.pause();
    this.show(index, asked);
  }

  // A request's number, or the name of a moment. If allocators differ in that, to each in turn.
  goTo(place, after = -1) {
    const moments = this.moments[place];
    const k = Array.isArray(moments) ? moments.find((k) => k > after) ?? moments[0] : Number.parseInt(String(place).replaceAll(",", ""), 10);
    if (Number.isInteger(k)) this.jump(this.nearestIndex(k), k);
    return Number.isInteger(k);
  }

  pause() {
    cancelAnimationFrame(this.playing);
    this.playing = null;
    Kit.byId("play").textContent = "Play";
  }

  togglePlay() {
    if (this.playing !== null) return this.pause();
    let position = this.k === this.stops.at(-1) ? 0 : this.k;
    let before = null;
    const frame = (now) => {
      position += (Number(Kit.byId("speed").value) * Math.min(now - (before ?? now), Player.FRAME_MS_MAX)) / 1000;
      before = now;
      const index = lastUpTo(this.stops, position);
      if (index !== this.index) this.show(index);
      if (index === this.stops.length - 1) this.pause();
      else this.playing = requestAnimationFrame(frame);
    };
    Kit.byId("play").textContent = "Pause";
    this.playing = requestAnimationFrame(frame);
  }

  // The buttons' ids are not the moments' names, or the browser would scroll to one in heap.html#peak.
  bindKeys() {
    const step = (by) => () => this.jump(this.index + by);
    const visit = (moment) => () => this.goTo(moment, this.k);
    const failure = { key: "f", does: "the failure", button: "to-failure", run: visit("failure") };
    Kit.keys([
      { key: "ArrowLeft", does: "the request before", button: "back", run: step(-1) },
      { key: "ArrowRight", does: "the next request", button: "forward", run: step(1) },
      { key: "Shift+ArrowLeft", does: `${Player.STRIDE} steps back`, run: step(-Player.STRIDE) },
      { key: "Shift+ArrowRight", does: `${Player.STRIDE} steps on`, run: step(Player.STRIDE) },
      { key: "Home", does: "the first request", button: "start", run: step(-Infinity) },
      { key: "End", does: "the last request", button: "end", run: step(Infinity) },
      { key: " ", does: "play or pause", button: "play", run: () => this.togglePlay() },
      { key: "g", does: "go to a request by its number", run: () => Kit.byId("go-to").select() },
      { key: "p", does: "the peak payload", button: "to-peak", run: visit("peak") },
      { key: "h", does: "the heap's last growth", button: "to-growth", run: visit("growth") },
      ...(this.moments.failure.length ? [failure] : []),
      { key: "+", does: "zoom in", button: "zoom-in", run: () => this.zoom.by(2) },
      { key: "-", does: "zoom out", button: "zoom-out", run: () => this.zoom.by(1 / 2) },
      { key: "0", does: "the whole heap", button: "zoom", run: () => this.zoom.by(0) },
    ]);
    for (const [name, ks] of Object.entries(this.moments)) Kit.byId(`to-${name}`).hidden = ks.length === 0;
  }

  bindPointer() {
    const on = (id, type, act) => Kit.byId(id).addEventListener(type, act);
    const scrub = (k) => this.jump(this.nearestIndex(k));
    Kit.byId("scrub").max = this.stops.at(-1);
    on("scrub", "input", ({ target }) => scrub(Number(target.value)));
    for (const type of ["pointerdown", "pointermove"]) {
      on("curve", type, (event) => event.buttons && scrub(this.curve.requestAt(event.offsetX)));
    }
    on("go-to", "keydown", ({ key, target }) => {
      if (key === "Escape" || (key === "Enter" && this.goTo(target.value.trim()))) Object.assign(target, { value: "" }).blur();
    });
    on("follow", "change", ({ target }) => {
      this.zoom.set(this.zoom.factor, target.checked ? null : this.panes[0].map.view.first);
      this.draw();
    });
    for (const pane of this.panes) {
      pane.map.canvas.addEventListener("mousemove", (event) => Kit.tooltip(event.buttons ? "" : pane.describe(event).text, event));
      pane.map.canvas.addEventListener("mouseleave", () => Kit.tooltip());
      pane.map.canvas.addEventListener("click", (event) => this.zoom.hasDragged || this.goTo(pane.describe(event).request));
    }
  }

  start() {
    const speeds = Kit.byId("speed");
    speeds.selectedIndex = Kit.clamp(Math.floor(Math.log10(this.total / 10)), 0, speeds.length - 1);
    Kit.byId("panes").dataset.count = this.panes.length;
    this.bindKeys();
    this.bindPointer();
    addEventListener("debugger-moved", ({ detail }) => detail !== this.k && this.goTo(detail));
    Kit.place.follow(({ at, zoom, from }) => {
      this.zoom.set(Number(zoom) || 1, Number.isFinite(Number(from)) ? Number(from) : null);
      if (!this.goTo(at ?? "failure")) this.jump(0);
    });
    Kit.onRedraw(() => this.draw());

    // The heap word by word may follow. It takes room, and its keys would stop where one allocator fails.
    addEventListener("DOMContentLoaded", () => {
      this.bindKeys();
      this.draw();
    });
    return this;
  }
}

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (char) => char.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

let player = null;
(async () => {
  const data = JSON.parse(Kit.byId("data").textContent);
  player = new Player(data, typeof data.body === "string" ? await unpack(data.body) : data.body).start();
})();
