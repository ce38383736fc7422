// One allocator in the viewer: its name, its figures and its map.
"use strict";

// Free parts for what the ranges cover and `taken` does not. Ranges that touch become one.
function freeSpaceIn(ranges, taken) {
  const edges = [[ranges, 1], [taken, -1]].flatMap(([list, sign]) =>
    list.flatMap((range) => [[range.offset, sign], [endOf(range), -sign]]));
  const rest = [];
  let [depth, offset] = [0, 0];
  for (const [at, change] of edges.sort(([a], [b]) => a - b)) {
    if (depth > 0 && at > offset) {
      if (rest.length && endOf(rest.at(-1)) === offset) rest.at(-1).size += at - offset;
      else rest.push({ kind: "free", offset, size: at - offset });
    }
    [depth, offset] = [depth + change, at];
  }
  return rest;
}

class Pane {
  // Only a thinned page has `holes`. Its parts are cells, and its payloads are among them.
  constructor(summary, { history, offset, heap, permille, walks = [], holes }, requests, index) {
    Object.assign(this, { summary, requests, holes, history: new History(history), offset: sums(offset), heap: sums(heap), permille: sums(permille), walks: sums(walks) });
    this.section = Kit.byId("pane").content.firstElementChild.cloneNode(true);
    this.map = new HeapMap(this.find("canvas"), history.extent);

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
    if (error) return [Kit.make("b", {}, "It fails"), " in ", error.request === "mm_init" ? "mm_init" : linkTo(error.op), "."];
    const share = `${(100 * curve.at(-1)[Curve.UTILIZATION]).toFixed(1)}%`;
    const grows = growth ? "last grows at" : "never grows after"; // mm_init may have done it all
    return ["U_k ends at ", Kit.make("b", {}, share), `. The heap ${grows} `, linkTo(growth), "."];
  }

  // Where the block of request `i` is drawn, or null.
  focus(i) {
    const offset = this.offset[i] ?? NEVER;
    return offset === NEVER ? null : this.map.drawnAt(offset);
  }

  payloadsAt(k) {
    const live = [];
    for (let from = 0; from <= k; from++) {
      if (this.requests.isLive(from, k) && this.offset[from] !== NEVER) live.push({ kind: "payload", offset: this.offset[from], size: this.requests.size[from], from });
    }
    return live;
  }

  // On a long trace the driver walks the heap only now and then. Since the last walk, blocks whose
  // payloads have gone are free, and so is new heap, except where payloads have been put.
  caughtUp(region, blocks, payloads, walked, k) {
    blocks.sort(byOffset);
    for (const { offset, from } of this.payloadsAt(walked)) {
      const block = !this.requests.isLive(from, k) && blocks[lastUpTo(blocks, offset, (each) => each.offset)];
      if (block && offset < endOf(block)) block.kind = "free";
    }
    const placed = payloads.filter(({ from }) => from > walked).map((payload) => ({ ...payload, kind: "used" }));
    const reach = placed.reduce((end, p) => (p.offset < this.map.mapStart ? Math.max(end, endOf(p)) : end), region.size);
    const size = this.heap[k] > this.heap[walked] && this.map.mapStart === Infinity ? this.heap[k] : reach;

    // A gap that could not hold a block is the overhead of those beside it.
    const least = blocks.reduce((smallest, block) => Math.min(smallest, block.size), Infinity);
    const room = [...blocks.filter(({ kind }) => kind === "free"), { offset: region.size, size: size - region.size }];
    const holes = freeSpaceIn(room, placed).filter((hole) => hole.size >= least);
    return [{ ...region, size }, ...blocks.filter(({ kind }) => kind === "used"), ...placed, ...holes];
  }

  // `walked` is the request from whose blocks those of this one were worked out, if they were.
  frameAt(i) {
    const parts = this.history.frame(i);
    const payloads = this.holes ? parts.filter(({ kind }) => kind === "payload") : this.payloadsAt(i);
    const [region, blocks] = [parts.find(({ kind }) => kind === "heap"), parts.filter(isBlock)];
    if (!region) return { known: false, parts: [{ kind: "unknown", offset: 0, size: Math.min(this.heap[i] ?? 0, this.map.breakEnd) }, ...payloads] };
    const walked = this.walks[lastUpTo(this.walks, i)];
    if (this.holes || walked === i) return { known: true, parts: [region, ...blocks, ...payloads] };
    return { known: true, walked, parts: [...this.caughtUp(region, blocks, payloads, walked, i), ...payloads] };
  }

  figures(i, { known, walked, parts }) {
    const sizes = parts.filter(({ kind }) => kind === "free").map(({ size }) => size);
    const [freeBytes, largestHole] = this.holes?.[i] ?? [sizes.reduce((a, b) => a + b, 0), sizes.reduce((a, b) => Math.max(a, b), 0)];
    const bytes = (count) => `${Kit.withCommas(count)} B`;
    const ofHoles = (count) => (known ? (walked === undefined ? "" : "≈ ") + bytes(count) : "not known");
    return {
      payload: bytes(this.requests.payload[i]),
      free: ofHoles(freeBytes),
      hole: ofHoles(largestHole),
      heap: bytes(this.heap[i]),
      utilization: `${(this.permille[i] / 10).toFixed(1)}%`,
    };
  }

  caption(i, hasStopped, { known, walked }) {
    const { map } = this;
    if (i < 0) return "No request has been completed, so there is no heap to draw.";
    const parts = [`${Kit.withCommas(map.rowBytes)} bytes a row, from ${Kit.asAddress(map.offsetOf(map.view.first))}`];
    if (hasStopped) parts.push(`as it was after request ${Kit.withCommas(this.requests.k[i])}`);
    if (map.mapStart < Infinity) parts.push("mappings follow the break");
    const why = this.history.styles.some(isBlock) ? "the blocks are not known here" : "there is no mm_walk, and no headers were recognised";
    if (!known) parts.push(`payloads only: ${why}`);
    if (walked !== undefined) parts.push(`≈: worked out from the blocks at request ${Kit.withCommas(walked)}`);
    return parts.join("; ");
  }

  // After a failure, the heap stays as the last completed request left it.
  draw(index, k, view) {
    const i = Math.min(index, this.offset.length - 1);
    if (i !== this.drawn) [this.drawn, this.frame] = [i, this.frameAt(i)];
    const marks = this.focus(index) === null ? [] : [{ offset: this.offset[i], size: this.requests.size[i] }];
    this.map.view = view;
    this.map.draw(this.frame.parts, marks);

    const figures = i < 0 ? {} : this.figures(i, this.frame);
    for (const cell of this.section.querySelectorAll("dd")) cell.textContent = figures[cell.className] ?? "-";
    this.find(".caption").textContent = this.caption(i, i < index, this.frame);
    this.find(".outcome").classList.toggle("failed", k >= this.summary.error?.op);
  }

  // The request that made a hole: the last to free bytes in it, or else the one that added it to the heap.
  originOf(hole) {
    const { requests, offset } = this;
    for (let i = this.drawn; i >= 0; i--) {
      const old = requests.before[i];
      if (old !== NEVER && offset[old] !== NEVER && overlap(hole, { offset: offset[old], size: requests.size[old] })) {
        return [i, `last added to by the ${Requests.CALLS[requests.op[i]]} of id ${requests.id[i]}, at ${requests.where(i)}`];
      }
    }
    const grown = this.map.mapStart === Infinity ? this.heap.findIndex((size) => size >= endOf(hole)) : -1;
    return grown < 0 ? [null, "never used"] : [grown, `never used; the heap first reached its end ${grown ? "at" : "in mm_init or at"} ${requests.where(grown)}`];
  }

  // What is under the pointer: a text, and perhaps the request that put it there.
  describe(event) {
    const { parts, walked } = this.frame;
    const at = { offset: this.map.offsetAt(event), size: this.map.cellBytes };
    const find = (kind, where = at) => parts.find((part) => part.kind === kind && overlap(part, where));
    const name = ({ offset, size }) => `${Kit.withCommas(size)} bytes at ${Kit.asAddress(offset)}`;
    const [hole, block] = [find("free"), find("used")];
    if (this.holes) {
      const cells = [find("payload"), hole].filter(Boolean);
      return { text: cells.map((cell) => `about ${Math.round(100 * cell.share)}% of the ${name(cell)} are ${cell.kind}`).join("\n") };
    }
    const payload = find("payload") ?? (block && find("payload", block));
    if (payload) {
      const id = `id ${this.requests.id[payload.from]}`;
      const what = overlap(payload, at) ? `${id}: ${name(payload)}` : `overhead of ${id}, in a block of ${name(block)}`;
      return { text: [what, ...this.requests.story(payload.from)].join("\n"), request: payload.from };
    }
    if (!hole) return { text: block ? `a block of ${name(block)}, with no payload` : "" };
    const [request, origin] = this.originOf(hole);
    return { text: `free block of ${walked === undefined ? "" : "about "}${name(hole)}\n${origin}`, request };
  }
}
