// The player's view of one recording: its requests, the heap word by word, and the source. Each tab
// opens a recording at its focus. See views/findings.py and views/stepping.py for the data.
// A place in the source is [file, line, function], and a stack of places has the innermost first.

class Stepper {
  constructor({ findings, files, showings }) {
    Object.assign(this, { findings, files, showings, tabs: [...document.querySelectorAll("[role=tab]")] });
    this.suspects = findings.filter(([, lead]) => lead === "Suspect").map(([, , place]) => place);
    this.table = new WordTable(this);
    for (const showing of showings) {
      showing.history = showing.history.map((row) => Object.fromEntries(showing.fields.map((field, i) => [field, row[i]])));
    }
    // A viewer above it has a map of its own, and its place stays when the tab changes.
    this.isAlone = player.views.length === 0;
    this.tabs.forEach((tab, i) => (tab.onclick = () => player.open({ ...(this.isAlone ? {} : Kit.place.get()), show: i + 1 })));
    Kit.byId("overview").onclick = (event) => this.follow(Math.floor(this.map.offsetAt(event)));
  }

  // `show` is the number of a tab.
  open({ show }) {
    const index = Kit.clamp(Number.parseInt(show, 10) - 1 || 0, 0, this.tabs.length - 1);
    Kit.place.set({ show: index ? index + 1 : null });
    const [number, lead, place] = this.findings[index];
    this.showing = this.showings[number];
    const { steps = [], focus = null, history, peak } = this.showing ?? {};
    Object.assign(this, { index, lead, place, steps, focus, stops: steps.map(({ k }) => k), opened: [] });

    this.tabs.forEach((tab, i) => tab.setAttribute("aria-selected", i === index));
    document.querySelectorAll("[role=tabpanel]").forEach((panel, i) => (panel.hidden = i !== index));
    Kit.byId("stepper").className = !this.showing ? "without-heap" : focus?.what ? "has-bug" : "";
    Kit.byId("to-writer").hidden = !focus?.writer;
    Kit.byId("to-focus").hidden = !focus;
    Kit.byId("to-focus").textContent = `Go to the ${focus?.verdict ? `${focus.verdict.toLowerCase()} word` : focus?.what ? "failure" : "example"}`;

    const hasMap = this.isAlone && history && (focus?.marks.length || frameIn(history, steps.at(-1).tick).filter(isBlock).length > WordTable.BLOCKS_MAX);
    Kit.byId("overview").hidden = !hasMap;
    const inHeap = ({ text }) => !text; // a single word may be anywhere
    this.map = hasMap ? new HeapMap(Kit.byId("overview"), history.filter(inHeap), peak, 1) : null;
  }

  find(name) {
    if (name !== undefined) return undefined;
    const [k, store] = this.focus?.at ?? [this.stops[0] ?? 0, Infinity];
    return [k, store > this.stepAt(k)?.stores.length ? Infinity : store];
  }

  // A run that failed stays at its last request.
  stepAt(k) {
    return this.steps[Math.max(0, lastUpTo(this.stops, k))];
  }

  // How many stores have been made. One more than there are is the request's end.
  get done() {
    const step = this.stepAt(player.k);
    return Math.min(step.k === player.k ? player.store : Infinity, step.stores.length + 1);
  }

  isAt([k, store] = []) {
    return this.stepAt(player.k).k === k && this.done === store;
  }

  // ---- Drawing ----

  drawRequests(current) {
    const gap = (count) => (count > 0 ? [Kit.make("li", { className: "gap" }, `${Kit.plural(count, "request")} left out`)] : []);
    let next = 1; // mm_init is not a request
    const items = this.steps.flatMap(({ k, index, label, failure }) => {
      const skipped = gap(index - next);
      next = index + 1;
      const isFocus = k === this.focus?.at[0];
      const className = failure !== null || (isFocus && this.focus.what) ? "failed" : isFocus ? "marked" : "";
      const button = Kit.make("button", { onclick: () => player.go(k), tabIndex: -1, ariaCurrent: k === current.k ? "step" : null }, label);
      return [...skipped, Kit.make("li", { className }, button)];
    });
    Kit.byId("requests").replaceChildren(...items, ...gap(this.showing.count - next));
    revealIn(Kit.byId("requests").parentElement, document.querySelector("[aria-current]"));
  }

  drawMoment({ k, title, stores, made, ending, failure }, store) {
    const { focus, done } = this;
    const isWrong = this.isAt(focus?.at) && focus.what !== "";
    const left = made > stores.length ? ` (${Kit.plural(made - stores.length, "store")} left out)` : "";
    const doing = done === 0 ? "about to start" : store ? `store ${store.number} of ${made}, ${store.text}` : ending + left;
    const lines = [`${this.isAlone && !focus?.what ? `${this.showing.label}: ` : ""}${title}: ${doing}`];
    if (k !== player.asked) lines.unshift(`${player.asked < 0 ? "mm_init" : `Request ${player.asked}`} is not shown here. This is the nearest.`);
    if (isWrong) lines.push(focus.what);
    else if (this.isAt(focus?.writer ?? [])) lines.push("This is the last store to that word before the problem is found.");
    Kit.byId("moment").replaceChildren(...Kit.prose(lines.join("\n")));
    Kit.byId("moment").classList.toggle("failed", isWrong || (done > stores.length && failure !== null));
  }

  drawHeap({ tick, near, stores }, stored) {
    const frame = frameIn(this.showing.history, tick + this.done);
    const { marks = [], offset = null, verdict } = this.isAt(this.focus?.at) ? this.focus : {};
    const isChanged = (row) => row.from > tick && stores.slice(0, this.done).some((store) => overlap(store, row));
    this.table.draw(frame, { near: [...near, ...this.opened], marks, stored, isChanged, wrong: { offset, verdict } });
    const wrong = offset === null ? [] : [{ offset, size: 1, colour: "wrong", label: Kit.asAddress(offset) }];
    this.map?.draw(frame, [...marks, ...wrong.filter(() => offset >= 0)]);
    const arrows = this.table.isCrowded ? "Point at a link to see its arrow. " : "";
    Kit.byId("hint").textContent = `${arrows}Click a link to follow it, or an address for its last store.`;
  }

  // `mark` is the class of the line: running, calling or writer.
  showLine(place, stack, mark) {
    const [[file, line], pane] = [place ?? [this.file ?? -1, 0], Kit.byId("source")];
    const { lines = [], missing } = this.files[file] ?? { missing: "There is no line to show." };
    if (file !== this.file) {
      pane.replaceChildren(...(missing ? [Kit.make("p", {}, missing)] : []));
      lines.forEach((text, i) => (pane.appendChild(Kit.make("div", {}, text)).dataset.line = i + 1));
    }
    this.file = file;
    for (const element of pane.querySelectorAll("[class]")) element.removeAttribute("class");
    for (const [places, name] of [[this.suspects, "suspect"], [stack, "calling"], [place ? [place] : [], mark]]) {
      for (const at of places.filter((each) => each[0] === file && !missing)) pane.children[at[1] - 1]?.classList.add(name);
    }
    if (pane.children[line - 1]) revealIn(pane, pane.children[line - 1]);
  }

  showStack(lead, stack, mark, first = stack[0]) {
    const name = ([file, line, inside]) => `${inside} ${this.files[file].name}:${line}`;
    const links = stack.flatMap((place, i) =>
      [i ? " ← " : "", Kit.make("button", { onclick: () => this.showLine(place, stack, mark) }, name(place))]);
    Kit.byId("stack").replaceChildren(stack.length ? `${lead}: ` : "", ...links);
    this.showLine(first, stack, mark);
  }

  // At the focus it shows the tab's line: among the calls that wrote the wrong word, if it is one of them.
  drawSource(step, store) {
    const [{ focus, place }, done] = [this, step && this.done];
    const isAtFocus = !step || (this.isAt(focus?.at) && !this.wantsStore);
    const written = (focus?.writer && this.stepAt(focus.writer[0]).stores[focus.writer[1] - 1]?.stack) || [];
    const shared = written.find(([file, line]) => file === place?.[0] && line === place[1]);
    const nearest = step?.stores.find(({ number }) => number === (done ? step.made : 1));
    if (!step || (isAtFocus && place && !shared)) this.showStack(this.lead, place ? [place] : [], "running");
    else if (isAtFocus && written.length) this.showStack("Last written by", written, "writer", shared);
    else if (store) this.showStack("Stored by", store.stack, "running");
    else if (done > step.stores.length && step.failure?.length) this.showStack("Last ran", step.failure, "running");
    else this.showStack(`Its ${done ? "last" : "first"} store is in`, nearest?.stack.slice(-1) ?? [], "calling");
  }

  draw() {
    const step = this.stepAt(player.k);
    const store = step?.stores[this.done - 1];
    this.drawSource(step, store);
    this.wantsStore = false;
    if (!step) return;
    this.drawMoment(step, store);
    this.drawHeap(step, store);
    this.drawRequests(step);
  }

  // ---- Moving ----

  // With the line that made the store, even at the focus.
  goToStore(k, store) {
    this.wantsStore = true;
    player.go(k, store > this.stepAt(k).stores.length ? Infinity : store);
  }

  goByStore(by) {
    const step = this.stepAt(player.k);
    if (!step) return;
    const [index, done] = [this.steps.indexOf(step), this.done + by];
    if (done < 0 && index > 0) player.go(this.stops[index - 1]);
    else if (done > step.stores.length + 1 && step !== this.steps.at(-1)) player.go(this.stops[index + 1], 0);
    else this.goToStore(step.k, Math.max(done, 0));
  }

  goToLastStore(offset) {
    const now = this.steps.indexOf(this.stepAt(player.k));
    for (let i = now; i >= 0 && this.steps[i].index === this.steps[now].index - (now - i); i--) {
      const stores = this.steps[i].stores.slice(0, i === now ? this.done : undefined);
      if (stores.length === this.steps[i].stores.length && stores.length < this.steps[i].made) break; // some were left out
      const last = stores.findLastIndex((store) => overlap(store, { offset, size: 1 }));
      if (last >= 0) return this.goToStore(this.stops[i], last + 1);
    }
    Kit.byId("hint").textContent = "The last store to that word is not on this page.";
  }

  // Opens the blocks around it, if they were left out.
  follow(offset) {
    if (!this.showing) return;
    this.opened.push(offset);
    this.draw();
    this.table.choose(offset);
    Kit.place.set({ word: offset });
  }

  keys() {
    return [
      { key: "ArrowUp", does: "the previous store", button: "store-back", run: () => this.goByStore(-1) },
      { key: "ArrowDown", does: "the next store", button: "store-forward", run: () => this.goByStore(1) },
      { key: "w", does: "the wrong word, or the example", button: "focus", run: () => this.focus && player.go(...this.find()) },
      { key: "l", does: "the last store to the wrong word", button: "writer", run: () => this.focus?.writer && this.goToStore(...this.focus.writer) },
      { key: "n", does: "the next tab", run: () => this.tabs[(this.index + 1) % this.tabs.length].click() },
    ];
  }
}
