// The player's view of whole heaps: a pane for each allocator, the curves, and their controls.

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

  viewFor({ map, offset }, index) {
    const { first, bytes } = map.view;
    const focus = offset[index] >= 0 ? map.drawnAt(offset[index]) : null;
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
    this.set(this.factor * 2 ** (-event.deltaY / Zoom.WHEEL_PIXELS_TO_DOUBLE), null);
    map.layOut({ first: 0, bytes: this.bytes });
    this.set(this.factor, aim - map.bytesTo(event));
    this.redraw();
  }

  // The byte that is dragged stays under the pointer.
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

class Viewer {
  static FRAME_MS = 40;

  constructor({ trace, total, isThinned, requests, panes }) {
    Object.assign(this, { trace, total, requests: new Requests(requests, total) });
    this.panes = panes.map((pane, i) => new (isThinned ? ThinnedPane : Pane)(pane, this.requests, i + 1));
    this.zoom = new Zoom(this.panes, () => this.draw());
    this.stops = [...this.requests.k];

    // The peak is that of the allocator that got furthest.
    const moments = (name) => panes.flatMap((pane) => pane.moments[name] ?? []).sort((a, b) => a - b);
    this.moments = new Map([["failure", moments("failure")], ["peak", moments("peak").slice(-1)], ["growth", moments("growth")]]);
    Kit.byId("speed").selectedIndex = Kit.clamp(Math.floor(Math.log10(total / 10)), 0, Kit.byId("speed").length - 1);
    this.bindPointer();
  }

  open({ zoom, from }) {
    this.zoom.set(Number(zoom) || 1, Number.isFinite(Number(from)) ? Number(from) : null);
  }

  // It opens at a failure, or else at the peak payload.
  find(name = this.moments.get("failure").length ? "failure" : "peak") {
    return this.moments.get(name)?.length ? [this.moments.get(name)[0]] : undefined;
  }

  requestText(index) {
    const [{ requests }, { k, asked }] = [this, player];
    if (requests.k[index] !== k) return k < 0 ? "mm_init" : "the second run of the trace: see the words below";
    const nearest = asked === k ? "" : ` (the nearest to ${Kit.withCommas(asked)} on this page)`;
    return `request ${Kit.withCommas(k)} of 0–${Kit.withCommas(this.total - 1)}: ${requests.call(index)} · ${this.trace}:${requests.line[index]}${nearest}`;
  }

  draw() {
    const [{ zoom }, { k }] = [this, player];
    const index = lastUpTo(this.stops, k);
    for (const pane of this.panes) pane.draw(index, zoom.viewFor(pane, index));
    zoom.showControls();
    Kit.byId("curve").style.setProperty("--at", Kit.clamp(k / this.stops.at(-1) || 0, 0, 1));
    Kit.byId("scrub").value = k;
    Kit.byId("request").textContent = this.requestText(index);
    Kit.place.set({ zoom: zoom.factor > 1 ? zoom.factor : null, from: zoom.first === null ? null : `0x${zoom.first.toString(16)}` });
  }

  // It stops at the end, and when anything else moves the player.
  togglePlay() {
    let [position, shown] = [player.k >= this.stops.at(-1) ? 0 : Math.max(player.k, 0), player.k];
    const advance = () => {
      if (player.k !== shown || position >= this.stops.at(-1)) return this.togglePlay();
      position += (Number(Kit.byId("speed").value) * Viewer.FRAME_MS) / 1000;
      shown = this.stops[lastUpTo(this.stops, position)];
      if (shown !== player.k) player.go(shown);
    };
    this.playing = this.playing ? clearInterval(this.playing) : setInterval(advance, Viewer.FRAME_MS);
    Kit.byId("play").textContent = this.playing ? "Pause" : "Play";
  }

  // If allocators differ in a moment, its key goes to each in turn.
  keys() {
    const visits = [["p", "peak", "the peak payload"], ["h", "growth", "the heap's last growth"], ["f", "failure", "the failure"]]
      .filter(([, name]) => this.find(name))
      .map(([key, name, does]) => {
        const ks = this.moments.get(name);
        return { key, does, button: name, run: () => player.go(ks.find((k) => k > player.k) ?? ks[0]) };
      });
    return [
      { key: " ", does: "play or pause", button: "play", run: () => this.togglePlay() },
      { key: "g", does: "go to a request by its number", run: () => Kit.byId("go-to").select() },
      ...visits,
      { key: "+", does: "zoom in", button: "zoom-in", run: () => this.zoom.by(2) },
      { key: "-", does: "zoom out", button: "zoom-out", run: () => this.zoom.by(1 / 2) },
      { key: "0", does: "the whole heap", button: "zoom", run: () => this.zoom.by(0) },
    ];
  }

  bindPointer() {
    const on = (id, type, act) => Kit.byId(id).addEventListener(type, act);
    const scrub = (k) => player.go(this.stops[Math.max(0, lastUpTo(this.stops, k))]);
    Kit.byId("scrub").max = this.stops.at(-1);
    on("scrub", "input", ({ target }) => scrub(Number(target.value)));
    for (const type of ["pointerdown", "pointermove"]) {
      on("curve", type, (event) => event.buttons && scrub(Math.round((this.stops.at(-1) * event.offsetX) / event.target.clientWidth)));
    }
    on("go-to", "keydown", ({ key, target }) => {
      if (key === "Escape" || (key === "Enter" && player.goTo(target.value.trim()))) Object.assign(target, { value: "" }).blur();
    });
    on("follow", "change", ({ target }) => {
      this.zoom.set(this.zoom.factor, target.checked ? null : this.panes[0].map.view.first);
      this.draw();
    });
    for (const pane of this.panes) {
      const { map } = pane;
      const describe = (event) => pane.describe({ offset: map.offsetAt(event), size: map.cellBytes });
      map.canvas.onmousemove = (event) => Kit.tooltip(event.buttons ? "" : describe(event).text, event);
      map.canvas.onmouseleave = () => Kit.tooltip();
      map.canvas.onclick = (event) => this.zoom.hasDragged || player.goTo(describe(event).request ?? "");
    }
  }
}
