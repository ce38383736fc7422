// Turns the data of views/histories.py into frames for a HeapMap. A frame is made from the whole
// history, with no state from the frame before, so a jump costs the same as a step.
"use strict";

const NEVER = -1;

function sums(differences) {
  let sum = 0;
  return Float64Array.from(differences, (difference) => (sum += difference));
}

// In a rising list, the index of the last item that is at most `value`, or -1.
function lastUpTo(items, value, keyOf = (item) => item) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (keyOf(items[middle]) <= value) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

// The requests that the page holds, by their index in it. That is k, unless the page is thinned.
class Requests {
  static CALLS = { a: "malloc", r: "realloc", c: "calloc", m: "aligned_alloc", f: "free" };

  constructor({ op, id, size, ...columns }) {
    Object.assign(this, { op, id, size, length: op.length });
    for (const [name, column] of Object.entries(columns)) this[name] = sums(column);

    // The requests before and after this one that are about the same block.
    [this.before, this.after] = [0, 1].map(() => new Int32Array(this.length).fill(NEVER));
    const latest = new Map();
    for (let i = 0; i < this.length; i++) {
      if ("rf".includes(op[i]) && latest.has(id[i])) this.after[(this.before[i] = latest.get(id[i]))] = i;
      if (op[i] === "f") latest.delete(id[i]);
      else latest.set(id[i], i);
    }
  }

  isLive(placedBy, i) {
    return this.op[placedBy] !== "f" && placedBy <= i && (this.after[placedBy] === NEVER || i < this.after[placedBy]);
  }

  call(i) {
    const name = Requests.CALLS[this.op[i]];
    return this.id[i] === NEVER ? `${name}(NULL)` : `${name}, id ${this.id[i]}, ${Kit.withCommas(this.size[i])} bytes`;
  }

  where(i) {
    return `request ${Kit.withCommas(this.k[i])}, line ${this.line[i]}`;
  }

  // The life of the block that request `placedBy` gave its size.
  story(placedBy) {
    let [first, last] = [placedBy, placedBy];
    while (this.before[first] !== NEVER) first = this.before[first];
    while (this.after[last] !== NEVER) last = this.after[last];
    const lines = [`allocated at ${this.where(first)}`];
    if (placedBy !== first) {
      lines.push(`realloc from ${Kit.withCommas(this.size[this.before[placedBy]])} bytes at ${this.where(placedBy)}`);
    }
    const isFreed = this.op[last] === "f" || (last !== first && this.size[last] === 0);
    lines.push(isFreed ? `freed at ${this.where(last)}: lifetime ${Kit.withCommas(last - first)} requests` : "never freed");
    return lines;
  }
}

const byOffset = (a, b) => a[0] - b[0];
const endOf = ([offset, size]) => offset + size;

// What the ranges cover and `taken` does not. Ranges that touch become one.
function without(ranges, taken) {
  const edges = [[ranges, 1], [taken, -1]].flatMap(([list, sign]) =>
    list.flatMap((range) => [[range[0], sign], [endOf(range), -sign]]));
  const rest = [];
  let [depth, from] = [0, 0];
  for (const [at, change] of edges.sort(byOffset)) {
    if (depth > 0 && at > from) {
      if (rest.length && endOf(rest.at(-1)) === from) rest.at(-1)[1] += at - from;
      else rest.push([from, at - from]);
    }
    [depth, from] = [depth + change, at];
  }
  return rest;
}

class WholeHistory {
  constructor({ offset, heap, blocks, walks }, requests, map) {
    Object.assign(this, { requests, map, offset: sums(offset), heap: sums(heap) });
    this.blocks = { ...blocks, offset: sums(blocks.offset), from: sums(blocks.from) };
    this.walks = { at: sums(walks.at), break: sums(walks.break), known: walks.known };
    this.hasBlocks = walks.known.includes(1);
  }

  // Each is [offset, size, 1, the request that placed it].
  payloadsAt(k) {
    const live = [];
    for (let i = 0; i <= k; i++) {
      if (this.requests.isLive(i, k) && this.offset[i] !== NEVER) live.push([this.offset[i], this.requests.size[i], 1, i]);
    }
    return live;
  }

  // Each is [offset, size, 1, whether it is free].
  blocksAt(k) {
    const { offset, size, free, from, life } = this.blocks;
    const standing = [];
    for (let b = 0; b < from.length && from[b] <= k; b++) {
      if (life[b] === NEVER || k < from[b] + life[b]) standing.push([offset[b], size[b], 1, free[b]]);
    }
    return standing;
  }

  // On a long trace the driver walks the heap only now and then. Since the last walk, blocks whose
  // payloads have gone are free, and so is new heap, except where payloads have been put.
  catchUp(frame, blocks, k, walked) {
    blocks.sort(byOffset);
    for (const [offset, , , placedBy] of this.payloadsAt(walked)) {
      const block = !this.requests.isLive(placedBy, k) && blocks[lastUpTo(blocks, offset, ([start]) => start)];
      if (block && offset < endOf(block)) block[3] = 1;
    }
    const placed = frame.payloads.filter((payload) => payload[3] > walked);
    const [[, oldBreak]] = frame.heap;
    const reach = placed.reduce((end, p) => (p[0] < this.map.mapStart ? Math.max(end, endOf(p)) : end), oldBreak);
    const grown = this.heap[k] > this.heap[walked] && this.map.mapStart === Infinity;
    const newBreak = grown ? this.heap[k] : reach;

    // A gap that could not hold a block is the overhead of those beside it.
    const least = blocks.reduce((size, block) => Math.min(size, block[1]), Infinity);
    const room = [...blocks.filter((block) => block[3]), [oldBreak, newBreak - oldBreak]];
    frame.heap[0] = [0, newBreak];
    frame.free = without(room, placed).filter(([, size]) => size >= least);
    frame.starts = [...blocks.filter((block) => !block[3]), ...frame.free, ...placed];
  }

  frame(k) {
    const payloads = this.payloadsAt(k);
    const walk = lastUpTo(this.walks.at, k);
    if (!this.walks.known[walk]) {
      return { heap: [[0, Math.min(this.heap[k] ?? 0, this.map.breakEnd)]], payloads, starts: payloads, known: false };
    }
    const [blocks, walked] = [this.blocksAt(k), this.walks.at[walk]];
    const heap = [[0, this.walks.break[walk]], ...blocks.filter(([offset]) => offset >= this.map.mapStart)];
    const frame = { heap, payloads, free: blocks.filter((block) => block[3]), starts: blocks, known: true };
    if (walked < k) this.catchUp(Object.assign(frame, { walked }), blocks, k, walked);
    frame.freeBytes = frame.free.reduce((sum, [, size]) => sum + size, 0);
    frame.largestHole = frame.free.reduce((most, [, size]) => Math.max(most, size), 0);
    return frame;
  }

  // What lies in `width` bytes from `offset`: a text, and perhaps the request that put it there.
  describe(frame, offset, width) {
    const find = (ranges = []) => ranges.find((range) => range[0] < offset + width && offset < endOf(range));
    const name = ([start, size]) => `${Kit.withCommas(size)} bytes at ${Kit.asAddress(start)}`;
    const [payload, hole, block] = [frame.payloads, frame.free, frame.starts].map(find);
    if (payload) {
      const request = payload[3];
      return { text: [`id ${this.requests.id[request]}: ${name(payload)}`, ...this.requests.story(request)].join("\n"), request };
    }
    if (hole) return { text: `free block of ${frame.walked === undefined ? "" : "about "}${name(hole)}` };
    return { text: block ? `overhead of a block of ${name(block)}` : "" };
  }
}

class ThinnedHistory {
  constructor({ offset, heap, ...rest }, requests, map) {
    Object.assign(this, { ...rest, map, offset: sums(offset), heap: sums(heap) });
    this.hasBlocks = this.pictures.some((picture) => "free" in picture);
  }

  share(shades = "", cell) {
    return cell < shades.length ? (shades.charCodeAt(cell) - "0".charCodeAt(0)) / this.shades : 0;
  }

  ranges(shades = "") {
    return Array.from(shades, (_, cell) => [this.map.offsetOf(cell * this.grain), this.grain, this.share(shades, cell)]);
  }

  frame(i) {
    const picture = this.pictures[i] ?? {};
    const heap = [[0, picture.break ?? Math.min(this.heap[i] ?? 0, this.map.breakEnd)], ...this.ranges(picture.mapped)];
    const [payloads, free] = [this.ranges(picture.payload), this.ranges(picture.free)];
    return { heap, payloads, free, known: "free" in picture, freeBytes: picture.freeBytes, largestHole: picture.largestHole, picture };
  }

  describe({ picture, known }, offset) {
    const cell = Math.floor(this.map.drawnAt(offset) / this.grain);
    const parts = (known ? ["payload", "free"] : ["payload"]).map((name) => `${Math.round(100 * this.share(picture[name], cell))}% ${name}`);
    const start = Kit.asAddress(this.map.offsetOf(cell * this.grain));
    return { text: `${Kit.withCommas(this.grain)} bytes from ${start}: about ${parts.join(", ")}` };
  }
}
