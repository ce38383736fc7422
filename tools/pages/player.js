// The one player. It holds the position: a request k (-1 is mm_init), and how many of its stores have
// been made. Its views draw that position, and move it when the reader asks. Each view has:
//
//   stops          the requests that it can show, in order
//   open(fields)   takes its own fields from the address
//   find(name)     the position of a named moment, or with no name where it opens
//   draw()

class Player {
  static STRIDE = 100;
  views = [];

  draw() {
    Kit.tooltip();
    for (const view of this.views) view.draw();
  }

  // To the nearest request that the page holds.
  go(k, store = Infinity) {
    const below = Math.max(0, lastUpTo(this.stops, k));
    this.k = this.stops[this.stops[below + 1] - k < k - this.stops[below] ? below + 1 : below] ?? k;
    Object.assign(this, { asked: k, store });
    Kit.place.set({ at: this.k < 0 ? "init" : this.k, store: store === Infinity ? null : store, word: null });
    this.draw();
  }

  move(by, store) {
    this.go(this.stops[Kit.clamp(lastUpTo(this.stops, this.k) + by, 0, this.stops.length - 1)] ?? 0, store);
  }

  // Takes a request's number, or the name of a moment. Says whether it was either.
  goTo(name, store) {
    const k = name === "init" ? -1 : Number.parseInt(String(name).replaceAll(",", ""), 10);
    const position = Number.isInteger(k) ? [k, store] : this.views[0].find(name);
    if (position) this.go(...position);
    return Boolean(position);
  }

  open(fields) {
    for (const view of this.views) view.open(fields);
    // A viewer's stops include every request. A stepper beside it may add mm_init and a second run.
    const [own, other = []] = this.views.map(({ stops }) => stops);
    this.stops = other.filter((k) => k < own[0]).concat(own, other.filter((k) => k > own.at(-1)));
    const store = Number.parseInt(fields.store, 10);
    if (!this.goTo(fields.at, store >= 0 ? store : Infinity)) this.goTo(undefined);
    if (fields.word) this.views.at(-1).follow?.(Number(fields.word));
  }

  start() {
    const step = (by) => () => this.move(by);
    Kit.keys([
      { key: "ArrowLeft", does: "the previous request", button: "back", run: step(-1) },
      { key: "ArrowRight", does: "the next request", button: "forward", run: step(1) },
      { key: "Shift+ArrowLeft", does: `${Player.STRIDE} requests back`, run: step(-Player.STRIDE) },
      { key: "Shift+ArrowRight", does: `${Player.STRIDE} requests forward`, run: step(Player.STRIDE) },
      { key: "Home", does: "the start", button: "start", run: step(-Infinity) },
      { key: "End", does: "the last request", button: "end", run: step(Infinity) },
      ...this.views.flatMap((view) => view.keys()),
    ]);
    Kit.place.follow((fields) => this.open(fields));
    Kit.onRedraw(() => this.draw());
    document.body.dataset.ready = true;
  }
}

// See player_part in views/pages.py.
async function unpacked(text) {
  if (text.startsWith("{")) return JSON.parse(text);
  const bytes = Uint8Array.from(atob(text), (char) => char.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

const player = new Player();
unpacked(Kit.byId("data").textContent).then((data) => {
  if (data.panes) player.views.push(new Viewer(data));
  if (data.showings) player.views.push(new Stepper(data));
  player.start();
});
