// The player's view of one recording: its requests, the heap word by word, and the source. On the page
// of `mlab explain`, each tab opens a recording at its focus. See views/stepping.py for the data.
"use strict";

class Stepper {
  constructor({ findings = [], stacks, files }, showings) {
    Object.assign(this, { findings, stacks, showings, tabs: [...document.querySelectorAll("[role=tab]")] });
    this.source = new SourcePane(files, findings.filter(({ lead }) => lead === "Suspect").map(({ place }) => place));
    this.table = new WordTable({ onChoose: (offset) => this.goToLastStore(offset), onFollow: (offset) => this.follow(offset) });
    for (const showing of showings) showing.history = new History(showing.history);

    this.tabs.forEach((tab, i) => tab.addEventListener("click", () => player.open({ show: i + 1 })));
    Kit.byId("overview").addEventListener("click", (event) => this.follow(Math.floor(this.map.offsetAt(event))));
    const choice = Object.assign(Kit.byId("showing"), { hidden: findings.length > 0 || showings.length < 2 });
    choice.append(...showings.map(({ label }) => Kit.make("option", {}, label)));
    choice.addEventListener("change", () => player.open({ ...Kit.place.get(), show: choice.selectedIndex + 1 }));
  }

  // `show` is the number of a tab, or else of an allocator.
  open({ show }) {
    const index = Kit.clamp(Number.parseInt(show, 10) - 1 || 0, 0, (this.findings.length || this.showings.length) - 1);
    Kit.place.set({ show: index ? index + 1 : null });
    this.finding = this.findings[index];
    this.showing = this.showings[this.finding ? this.finding.showing : index];
    const { steps = [], focus = null, history } = this.showing ?? {};
    Object.assign(this, { steps, focus, stops: steps.map(({ k }) => k), opened: [] });

    this.tabs.forEach((tab, i) => tab.setAttribute("aria-selected", i === index));
    document.querySelectorAll("[role=tabpanel]").forEach((panel, i) => (panel.hidden = i !== index));
    Kit.byId("showing").selectedIndex = index;
    Kit.byId("stepper").className = !this.showing ? "without-heap" : focus?.what ? "has-bug" : "";
    Kit.byId("to-writer").hidden = !focus?.writer;
    Kit.byId("to-focus").hidden = !focus;
    Kit.byId("to-focus").textContent = `Go to the ${focus?.verdict ? `${focus.verdict.toLowerCase()} word` : focus?.what ? "failure" : "example"}`;

    // Below a viewer, that has the map.
    const hasMap = this.finding && history && (focus?.marks.length || history.frame(steps.at(-1).tick).filter(isBlock).length > WordTable.BLOCKS_MAX);
    Kit.byId("overview").hidden = !hasMap;
    this.map = hasMap ? new HeapMap(Kit.byId("overview"), history.extent, 1) : null;
    this.listRequests();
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

  listRequests() {
    const gap = (count) => (count > 0 ? [Kit.make("li", { className: "gap" }, `${Kit.plural(count, "request")} left out`)] : []);
    let next = 1; // mm_init is not a request
    const items = this.steps.flatMap(({ k, index, label, failure }) => {
      const skipped = gap(index - next);
      next = index + 1;
      const isFocus = k === this.focus?.at[0];
      const className = failure !== null || (isFocus && this.focus.what) ? "failed" : isFocus ? "marked" : "";
      return [...skipped, Kit.make("li", { className }, Kit.make("button", { onclick: () => player.go(k), tabIndex: -1 }, label))];
    });
    Kit.byId("requests").replaceChildren(...items, ...gap(this.showing?.count - next));
  }

  drawMoment({ k, title, stores, made, ending, failure }, store) {
    const { focus, done } = this;
    const isWrong = this.isAt(focus?.at) && focus.what !== "";
    const left = made > stores.length ? ` (${Kit.plural(made - stores.length, "store")} left out)` : "";
    const doing = done === 0 ? "about to start" : store ? `store ${store.number} of ${made}, ${store.text}` : ending + left;
    const lines = [`${this.finding && !focus?.what ? `${this.showing.label}: ` : ""}${title}: ${doing}`];
    if (k !== player.asked) lines.unshift(`${player.asked < 0 ? "mm_init" : `Request ${player.asked}`} is not shown here. This is the nearest.`);
    if (isWrong) lines.push(focus.what);
    else if (this.isAt(focus?.writer ?? [])) lines.push("This is the last store to that word before the problem is found.");
    Kit.byId("moment").replaceChildren(...Kit.prose(lines.join("\n")));
    Kit.byId("moment").classList.toggle("failed", isWrong || (done > stores.length && failure !== null));
  }

  drawHeap({ tick, near, stores }, stored) {
    const frame = this.showing.history.frame(tick + this.done);
    const { marks = [], offset = null, verdict } = this.isAt(this.focus?.at) ? this.focus : {};
    const isChanged = (row) => row.from > tick && stores.slice(0, this.done).some((store) => overlap(store, row));
    this.table.draw(frame, { near: [...near, ...this.opened], marks, stored, isChanged, wrong: { offset, verdict } });
    const wrong = offset === null ? [] : [{ offset, size: 1, colour: "wrong", label: Kit.asAddress(offset) }];
    this.map?.draw(frame, [...marks, ...wrong.filter(() => offset >= 0)]);
    const arrows = this.table.isCrowded ? "Point at a link to see its arrow. " : "";
    Kit.byId("hint").textContent = `${arrows}Click a link to follow it, or an address for its last store.`;
  }

  // At the focus it shows the tab's line: among the calls that wrote the wrong word, if it is one of them.
  drawSource(step, store) {
    const { source, stacks, focus } = this;
    const { place, lead } = this.finding ?? {};
    const isAtFocus = !step || (this.isAt(focus?.at) && !this.wantsStore);
    const written = (focus?.writer && stacks[this.stepAt(focus.writer[0]).stores[focus.writer[1] - 1]?.stack]) || [];
    const shared = written.find(([file, line]) => file === place?.[0] && line === place[1]);
    const failed = (step && this.done > step.stores.length && stacks[step.failure]) || [];
    if (!step || (isAtFocus && place && !shared)) source.show(lead, place ? [place] : [], "running");
    else if (isAtFocus && written.length) source.show("Last written by", written, "writer", shared);
    else if (store) source.show("Stored by", stacks[store.stack], "running");
    else if (failed.length) source.show("Last ran", failed, "running");
    else source.show(this.done ? "Its last store is in" : "Its first store is in", (stacks[step.stores.at(this.done ? -1 : 0)?.stack] ?? []).slice(-1), "calling");
  }

  draw() {
    const step = this.stepAt(player.k);
    const store = step?.stores[this.done - 1];
    this.drawSource(step, store);
    this.wantsStore = false;
    if (!step) return;
    this.drawMoment(step, store);
    this.drawHeap(step, store);
    Kit.byId("requests").querySelector("[aria-current]")?.removeAttribute("aria-current");
    const button = Kit.byId("requests").querySelectorAll("button")[this.steps.indexOf(step)];
    button.setAttribute("aria-current", "step");
    revealIn(Kit.byId("requests").parentElement, button);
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
    const nextTab = () => this.tabs[(this.findings.indexOf(this.finding) + 1) % this.tabs.length].click();
    return [
      { key: "ArrowUp", does: "the previous store", button: "store-back", run: () => this.goByStore(-1) },
      { key: "ArrowDown", does: "the next store", button: "store-forward", run: () => this.goByStore(1) },
      { key: "w", does: "the wrong word, or the example", button: "focus", run: () => this.focus && player.go(...this.find()) },
      { key: "l", does: "the last store to the wrong word", button: "writer", run: () => this.focus?.writer && this.goToStore(...this.focus.writer) },
      ...(this.tabs.length ? [{ key: "n", does: "the next tab", run: nextTab }] : []),
    ];
  }
}
