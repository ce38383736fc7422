// One allocator in the viewer: its name, its figures and its map.
"use strict";

class Pane {
  constructor(summary, history, requests, index) {
    const [breakEnd, mapStart, span] = summary.extent;
    this.section = Kit.byId("pane").content.firstElementChild.cloneNode(true);
    this.map = new HeapMap(this.find("canvas"), { span, breakEnd, mapStart });
    this.history = new (history.pictures ? ThinnedHistory : WholeHistory)(history, requests, this.map);
    Object.assign(this, { summary, requests });

    const line = this.find("h2 line");
    line.style.stroke = `var(--series-${index + 1})`;
    line.style.strokeDasharray = Curve.DASHES[index].join(" ");
    this.find("h2").append(...summary.label.split(/(?=:[A-Z_]+=)/).flatMap((part) => [part, Kit.make("wbr", {})]));
    this.find(".outcome").append(...this.outcome());
    Kit.byId("panes").append(this.section);
  }

  find(selector) {
    return this.section.querySelector(selector);
  }

  // How the run ends, and the request that decides it.
  outcome() {
    const { error, growth, curve } = this.summary;
    const linkTo = (k) => Kit.make("a", { href: `#${k}` }, `request ${Kit.withCommas(k)}`);
    if (error) return [Kit.make("b", {}, "It fails"), " at ", linkTo(error.op), "."];
    const share = `${(100 * curve.at(-1)[Curve.UTILIZATION]).toFixed(1)}%`;
    const grows = growth ? "last grows at" : "never grows after"; // mm_init may have done it all
    return ["U_k ends at ", Kit.make("b", {}, share), `. The heap ${grows} `, linkTo(growth), "."];
  }

  // Where the block of request `i` is drawn, or null.
  focus(i) {
    const offset = this.history.offset[i] ?? NEVER;
    return offset === NEVER ? null : this.map.drawnAt(offset);
  }

  figures(i, { known, walked, freeBytes, largestHole }) {
    const bytes = (count) => `${Kit.withCommas(count)} B`;
    const ofHoles = (count) => (known ? (walked === undefined ? "" : "≈ ") + bytes(count) : "not known");
    const heap = this.history.heap[i];
    return {
      payload: bytes(this.requests.payload[i]),
      free: ofHoles(freeBytes),
      hole: ofHoles(largestHole),
      heap: bytes(heap),
      utilization: `${(heap && (100 * this.requests.peak[i]) / heap).toFixed(1)}%`,
    };
  }

  caption(i, hasStopped, { known, walked }) {
    const { map } = this;
    if (i < 0) return "No request was completed, so there is no heap to draw.";
    const parts = [`${Kit.withCommas(map.rowBytes)} bytes a row, from ${Kit.asAddress(map.offsetOf(map.view.first))}`];
    if (hasStopped) parts.push(`as it was after request ${Kit.withCommas(this.requests.k[i])}`);
    if (map.mapStart < Infinity) parts.push("mappings follow the break");
    const why = this.history.hasBlocks ? "the blocks are not known here" : "there is no mm_walk, and no headers were recognised";
    if (!known) parts.push(`payloads only: ${why}`);
    if (walked !== undefined) parts.push(`≈: worked out from the blocks at request ${Kit.withCommas(walked)}`);
    return parts.join("; ");
  }

  // After a failure, the heap stays as the last completed request left it.
  draw(index, k, view) {
    const i = Math.min(index, this.history.offset.length - 1);
    if (i !== this.drawn) [this.drawn, this.frame] = [i, this.history.frame(i)];
    const marks = this.focus(index) === null ? [] : [{ offset: this.history.offset[i], size: this.requests.size[i] }];
    this.map.view = view;
    this.map.draw({ ...this.frame, marks });

    const figures = i < 0 ? {} : this.figures(i, this.frame);
    for (const cell of this.section.querySelectorAll("dd")) cell.textContent = figures[cell.className] ?? "-";
    this.find(".caption").textContent = this.caption(i, i < index, this.frame);
    this.find(".outcome").classList.toggle("failed", k >= this.summary.error?.op);
  }

  describe(event) {
    return this.history.describe(this.frame, this.map.offsetAt(event), this.map.cellBytes);
  }
}
