// Gives back the frames of views/history.py, each a list of the parts of views/frames.py. A frame is
// made with no state from the one before, so a jump costs the same as a step.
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

const byOffset = (a, b) => a.offset - b.offset;
const endOf = ({ offset, size }) => offset + size;
const overlap = (a, b) => a.offset < endOf(b) && b.offset < endOf(a);
const isBlock = ({ kind }) => kind === "used" || kind === "free";

class History {
  constructor({ fields, styles, offset, from, ...rest }) {
    Object.assign(this, rest, { offset: sums(offset), from: sums(from) });
    this.styles = styles.map((values) => Object.fromEntries(fields.map((field, i) => [field, values[i]])));
  }

  // A part's `from` is its first tick.
  frame(tick) {
    const { offset, size, style, from, life } = this;
    const parts = [];
    for (let i = 0; i < from.length && from[i] <= tick; i++) {
      if (life[i] === NEVER || tick < from[i] + life[i]) parts.push({ ...this.styles[style[i]], offset: offset[i], size: size[i], from: from[i] });
    }
    return parts;
  }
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
