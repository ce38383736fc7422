// One allocator in the viewer: its name, its figures and its map. See views/viewer.py for the data.

const NOWHERE = -1;

function sums(differences) {
  let sum = 0;
  return Float64Array.from(differences, (difference) => (sum += difference));
}

// The requests that the page holds, by their index in it. That is k, unless the page is thinned.
class Requests {
  static CALLS = { a: "malloc", r: "realloc", c: "calloc", m: "aligned_alloc", f: "free" };

  constructor({ op, id, size, ...columns }, total) {
    Object.assign(this, { op, id, size, total, before: [], after: [] }); // the last two are about the same block
    for (const [name, column] of Object.entries(columns)) this[name] = sums(column);
    const latest = new Map();
    for (let i = 0; i < op.length; i++) {
      this.before[i] = "rf".includes(op[i]) ? latest.get(id[i]) : undefined;
      this.after[i] = undefined;
      if (this.before[i] !== undefined) this.after[this.before[i]] = i;
      latest.set(id[i], op[i] === "f" ? undefined : i);
    }
  }

  call(i) {
    const name = Requests.CALLS[this.op[i]];
    return this.id[i] === NOWHERE ? `${name}(NULL)` : `${name}, id ${this.id[i]}, ${Kit.plural(this.size[i], "byte")}`;
  }

  where(i) {
    return `request ${Kit.withCommas(i)}, line ${this.line[i]}`;
  }

  // The life of the block that request `i` gave its size.
  story(i) {
    let [first, last] = [i, i];
    while (this.before[first] !== undefined) first = this.before[first];
    while (this.after[last] !== undefined) last = this.after[last];
    const resized = i === first ? [] : [`realloc from ${Kit.withCommas(this.size[this.before[i]])} bytes at ${this.where(i)}`];
    const isFreed = this.op[last] === "f" || (last !== first && this.size[last] === 0);
    const kept = this.op.length < this.total ? "not freed before the failure" : "never freed";
    const end = isFreed ? `freed at ${this.where(last)}: lifetime ${Kit.plural(last - first, "request")}` : kept;
    return [`allocated at ${this.where(first)}`, ...resized, end];
  }
}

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

const sizeAndPlace = ({ offset, size }) => `${Kit.withCommas(size)} bytes at ${Kit.asAddress(offset)}`;

class Pane {
  constructor({ label, moments, failsInInit, blocks, offset, heap }, requests, number) {
    Object.assign(this, { moments, requests, offset: sums(offset), heap: sums(heap), history: [] });
    this.read(blocks);
    this.section = Kit.byId("panes").appendChild(Kit.byId("pane").content.firstElementChild.cloneNode(true));
    this.map = new HeapMap(this.find("canvas"), this.history, this.heap.at(-1) ?? 0);
    this.find("h2 line").classList.add(`series-${number}`);
    this.find("h2").append(...label.split(/(?=:[A-Z_]+=)/).flatMap((part) => [part, Kit.make("wbr", {})]));

    // How the run ends, and the request that decides it.
    const { failure, growth } = moments;
    const linkTo = (k) => Kit.make("a", { href: `#${k}` }, `request ${Kit.withCommas(k)}`);
    const grows = growth ? "last grows at" : "never grows after"; // mm_init may have done it all
    this.find(".outcome").append(...(failure === undefined
      ? ["U_k ends at ", Kit.make("b", {}, this.utilization(this.heap.length - 1)), `. The heap ${grows} `, linkTo(growth), "."]
      : [Kit.make("b", {}, "It fails"), " in ", failsInInit ? "mm_init" : linkTo(failure), "."]));
  }

  find(selector) {
    return this.section.querySelector(selector);
  }

  // Fills the history from the driver's walks (record_block in driver/checking/recordings.c), and from the requests.
  read(text) {
    const standing = new Map();
    const put = (key, kind, offset, size, from) => {
      if (standing.has(key)) standing.get(key).until ??= from;
      if (!kind) return;
      this.history.push({ kind, offset, size, from, until: null });
      standing.set(key, this.history.at(-1));
    };
    for (const [, blocks, k, breakAt] of text.matchAll(/^(.*[ufg])?(\d+),(\d+)b$/gm)) {
      let end = 0;
      for (const [, distance, size, state] of (blocks ?? "").matchAll(/(-?\d+),(\d+)(.)/g)) {
        const offset = end + Number(distance);
        put(offset, { u: "used", f: "free" }[state], offset, Number(size), Number(k));
        end = offset + Number(size);
      }
      put("break", "heap", 0, Number(breakAt), Number(k));
    }
    this.everHasBlocks = this.history.some(isBlock);
    const { op, size, after } = this.requests;
    this.offset.forEach((offset, i) => {
      if (op[i] !== "f" && offset !== NOWHERE) this.history.push({ kind: "payload", offset, size: size[i], from: i, until: after[i] ?? null });
    });
  }

  // On a long trace the driver walks the heap only now and then. Since the last walk, blocks whose
  // payloads have gone are free, and so is new heap, except where payloads have been put.
  caughtUp(region, walkedBlocks, payloads, k) {
    const [walked, blocks] = [region.from, walkedBlocks.map((block) => ({ ...block })).sort(byOffset)];
    for (const { offset, until } of ofKind(frameIn(this.history, walked), "payload")) {
      const block = (until ?? Infinity) <= k && blocks[lastUpTo(blocks, offset, (each) => each.offset)];
      if (block && offset < endOf(block)) block.kind = "free";
    }
    const placed = payloads.filter(({ from }) => from > walked).map((payload) => ({ ...payload, kind: "used" }));
    const reach = placed.reduce((end, p) => (p.offset < this.map.mapStart ? Math.max(end, endOf(p)) : end), region.size);
    const size = this.heap[k] > this.heap[walked] && this.map.mapStart === Infinity ? this.heap[k] : reach;

    // A gap that could not hold a block is the overhead of those beside it.
    const least = blocks.reduce((smallest, block) => Math.min(smallest, block.size), Infinity);
    const room = [...ofKind(blocks, "free"), { offset: region.size, size: size - region.size }];
    const holes = freeSpaceIn(room, placed).filter((hole) => hole.size >= least);
    return [{ ...region, size }, ...ofKind(blocks, "used"), ...placed, ...holes, ...payloads];
  }

  // `holes` has the free bytes and the largest hole, if the blocks are known.
  // `walked` is the request from whose blocks those of this one were worked out, if they were.
  frameAt(k) {
    const exact = frameIn(this.history, k);
    const [[region], blocks, payloads] = [ofKind(exact, "heap"), exact.filter(isBlock), ofKind(exact, "payload")];
    if (!region || !blocks.length) return { parts: payloads };
    const walked = region.from === k ? undefined : region.from;
    const parts = walked === undefined ? exact : this.caughtUp(region, blocks, payloads, k);
    const holes = ofKind(parts, "free").reduce(([sum, largest], { size }) => [sum + size, Math.max(largest, size)], [0, 0]);
    return { parts, holes, walked };
  }

  utilization(i) {
    const asInC = { minimumFractionDigits: 1, maximumFractionDigits: 1, roundingMode: "halfEven" }; // 6.25 is 6.2
    return `${((100 * this.requests.peak[i]) / this.heap[i] || 0).toLocaleString("en-US", asInC)}%`;
  }

  figures(i, { holes, walked }) {
    const bytes = (count) => `${Kit.withCommas(count)} B`;
    const ofHoles = holes?.map((count) => (walked === undefined ? "" : "≈ ") + bytes(count)) ?? ["not known", "not known"];
    return i < 0 ? [] : [bytes(this.requests.payload[i]), ...ofHoles, bytes(this.heap[i]), this.utilization(i)];
  }

  caption(i, hasStopped, { holes, walked }) {
    const { map } = this;
    if (i < 0) return "No request has been completed, so there is no heap to draw.";
    const parts = [`${Kit.withCommas(map.rowBytes)} bytes a row, from ${Kit.asAddress(map.offsetOf(map.view.first))}`];
    if (hasStopped) parts.push(`as it was after request ${Kit.withCommas(this.requests.k[i])}`);
    if (map.mapStart < Infinity) parts.push("mappings follow the break");
    const why = this.everHasBlocks ? "the blocks are not known here" : "there is no mm_walk, and no headers were recognised";
    if (!holes) parts.push(`payloads only: ${why}`);
    if (walked !== undefined) parts.push(`≈: worked out from the blocks at request ${Kit.withCommas(walked)}`);
    return parts.join("; ");
  }

  // After a failure, the heap stays as the last completed request left it.
  draw(index, view) {
    const i = Math.min(index, this.offset.length - 1);
    if (i !== this.drawn) [this.drawn, this.frame] = [i, this.frameAt(i)];
    const marks = this.offset[index] >= 0 ? [{ offset: this.offset[i], size: this.requests.size[i] }] : [];
    const unknown = { kind: "unknown", offset: 0, size: this.frame.holes ? 0 : Math.min(this.heap[i] ?? 0, this.map.breakEnd) };
    this.map.draw([unknown, ...this.frame.parts], marks, view);

    const figures = this.figures(i, this.frame);
    this.section.querySelectorAll("dd").forEach((cell, column) => (cell.textContent = figures[column] ?? "-"));
    this.section.classList.toggle("has-blocks", Boolean(this.frame.holes));
    this.find(".caption").textContent = this.caption(i, i < index, this.frame);
    this.find(".outcome").classList.toggle("failed", player.k >= this.moments.failure);
  }

  // The request that made a hole: the last to free bytes in it, or else the one that added it to the heap.
  originOf(hole) {
    const { requests, offset } = this;
    for (let i = this.drawn; i >= 0; i--) {
      const old = requests.before[i];
      if (offset[old] >= 0 && overlap(hole, { offset: offset[old], size: requests.size[old] })) {
        return [i, `last added to by the ${Requests.CALLS[requests.op[i]]} of id ${requests.id[i]}, at ${requests.where(i)}`];
      }
    }
    const grown = this.map.mapStart === Infinity ? this.heap.findIndex((size) => size >= endOf(hole)) : -1;
    return grown < 0 ? [null, "never used"] : [grown, `never used; the heap first reached its end ${grown ? "at" : "in mm_init or at"} ${requests.where(grown)}`];
  }

  // What is at these bytes: a text, and perhaps the request that put it there.
  describe(at) {
    const find = (kind, where = at) => this.frame.parts.find((part) => part.kind === kind && overlap(part, where));
    const [hole, block] = [find("free"), find("used")];
    const payload = find("payload") ?? (block && find("payload", block));
    if (payload) {
      const id = `id ${this.requests.id[payload.from]}`;
      const what = overlap(payload, at) ? `${id}: ${sizeAndPlace(payload)}` : `overhead of ${id}, in a block of ${sizeAndPlace(block)}`;
      return { text: [what, ...this.requests.story(payload.from)].join("\n"), request: payload.from };
    }
    if (!hole) return { text: block ? `a block of ${sizeAndPlace(block)}, with no payload` : "" };
    const [request, origin] = this.originOf(hole);
    return { text: `free block of ${this.frame.walked === undefined ? "" : "about "}${sizeAndPlace(hole)}\n${origin}`, request };
  }
}

// A thinned page has a picture of each request in cells. See record_cells in driver/checking/recordings.c.
class ThinnedPane extends Pane {
  static LAYERS = ["used", "free", "payload"];
  static SHADES = 64;

  // The history only tells the map how large to be.
  read(text) {
    this.pictures = new Map();
    for (const [, numbers, shades] of text.matchAll(/^((?:\d+,){7})(.+)\n/gm)) {
      const [k, blocks, free, largest, end, mapStart, cellBytes] = numbers.split(",").map(Number);
      const cells = shades.length / ThinnedPane.LAYERS.length;
      this.pictures.set(k, { holes: blocks ? [free, largest] : undefined, end, mapStart, cellBytes, cells, shades });
      this.history.push({ offset: 0, size: end }, { offset: mapStart, size: mapStart && cells * cellBytes - end });
      this.everHasBlocks ||= blocks > 0;
    }
  }

  frameAt(i) {
    const { holes, end, mapStart, cellBytes: size, cells, shades = "" } = this.pictures.get(this.requests.k[i]) ?? {};
    const parts = Array.from(shades, (shade, n) => {
      const [kind, drawn] = [ThinnedPane.LAYERS[Math.floor(n / cells)], (n % cells) * size];
      const share = (shade.charCodeAt(0) - "0".charCodeAt(0)) / ThinnedPane.SHADES;
      return { kind, offset: drawn < end ? drawn : drawn - end + mapStart, size, share };
    }).filter(({ share }) => share > 0);
    return { holes, parts: holes ? [{ kind: "heap", offset: 0, size: end }, ...parts] : parts };
  }

  describe(at) {
    const cells = ofKind(this.frame.parts, "payload", "free").filter((cell) => overlap(cell, { ...at, size: 1 }));
    return { text: cells.map((cell) => `about ${Math.round(100 * cell.share)}% of the ${sizeAndPlace(cell)} are ${cell.kind}`).join("\n") };
  }
}
