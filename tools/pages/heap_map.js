// One allocator's heap as rows of pixels, lowest address first. A frame is drawn from the whole
// history, with no state from the frame before, so a jump costs the same as a step.
"use strict";

const NEVER = -1;
const COLOURS = {
  payload: [0, 114, 178],
  overhead: [230, 159, 0],
  free: [214, 230, 238],
  unknown: [190, 190, 190],
  outside: [255, 255, 255],
};

const standsAt = (k, from, until) => from <= k && (until === NEVER || k < until);
const { withCommas, asAddress } = Kit;

// A canvas whose units are CSS pixels, sharp on any screen.
function freshContext(canvas) {
  const scale = window.devicePixelRatio || 1;
  canvas.width = Math.round(canvas.clientWidth * scale);
  canvas.height = Math.round(canvas.clientHeight * scale);
  const context = canvas.getContext("2d");
  context.scale(scale, scale);
  return context;
}

class HeapMap {
  constructor(canvas, pane, requests) {
    Object.assign(this, { canvas, pane, requests, first: 0 });
    this.cells = document.createElement("canvas");

    // Mappings lie gigabytes above the break. They are drawn just after its highest point.
    const peak = pane.heap.at(-1) || 0;
    this.mapStart = Infinity;
    let mapEnd = 0;
    let breakEnd = pane.walks.break.reduce((a, b) => Math.max(a, b), 0);
    for (const [offsets, sizes] of [[pane.offset, requests.size], [pane.blocks.offset, pane.blocks.size]]) {
      offsets.forEach((offset, i) => {
        if (offset > peak) {
          this.mapStart = Math.min(this.mapStart, offset);
          mapEnd = Math.max(mapEnd, offset + sizes[i]);
        } else if (offset !== NEVER) {
          breakEnd = Math.max(breakEnd, offset + sizes[i]);
        }
      });
    }
    this.breakEnd = mapEnd > 0 ? breakEnd : Math.max(breakEnd, peak);
    this.span = this.breakEnd + Math.max(0, mapEnd - this.mapStart);
  }

  drawnAt(offset) {
    return offset >= this.mapStart ? offset - this.mapStart + this.breakEnd : offset;
  }

  // The index of the last walk at or before request k, or -1.
  walkBefore(k) {
    let [low, high] = [0, this.pane.walks.at.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.pane.walks.at[middle] <= k) low = middle + 1;
      else high = middle;
    }
    return low - 1;
  }

  // Without mm_walk, the driver works the blocks out from their headers, and may not always manage.
  get hasWalk() {
    return this.pane.walks.known[this.walkBefore(this.k)] ?? false;
  }

  isLive(placedBy, k) {
    return this.requests.op[placedBy] !== "f" && standsAt(k, placedBy, this.requests.leaves[placedBy]);
  }

  layOut(k, span, zoom) {
    this.columns = Math.max(1, this.canvas.clientWidth);
    const shown = Math.max(span / zoom, 256);
    this.rows = Math.min(48, Math.max(4, Math.ceil(shown / this.columns / 2)));
    this.rowBytes = Math.ceil(shown / this.rows / 16) * 16;
    this.rowHeight = this.canvas.clientHeight / this.rows;
    this.cellBytes = this.rowBytes / this.columns;

    const shownBytes = this.rowBytes * this.rows;
    const focus = this.pane.offset[k] >= 0 ? this.drawnAt(this.pane.offset[k]) : this.first;
    if (zoom === 1) this.first = 0;
    else if (focus < this.first || focus >= this.first + shownBytes) this.first = focus - (focus % shownBytes);
  }

  cellOf(offset) {
    return (this.drawnAt(offset) - this.first) / this.cellBytes;
  }

  // Adds to each cell the share of it that the range covers, so that small blocks blend.
  cover(shares, offset, size) {
    const start = this.cellOf(offset);
    const end = Math.min(start + size / this.cellBytes, shares.length);
    for (let cell = Math.max(0, Math.floor(start)); cell < end; cell++) {
      shares[cell] += Math.min(end, cell + 1) - Math.max(start, cell);
    }
  }

  measure(k) {
    const { pane, requests } = this;
    const layer = () => new Float32Array(this.columns * this.rows);
    const layers = { heap: layer(), free: layer(), payload: layer(), edge: layer() };
    const markEdge = (offset, size) => {
      if (size / this.cellBytes >= 5) layers.edge[Math.floor(this.cellOf(offset))] = 1;
    };

    const size = this.hasWalk ? pane.walks.break[this.walkBefore(k)] : Math.min(pane.heap[k], this.breakEnd);
    this.cover(layers.heap, 0, size || 0);
    const blocks = pane.blocks;
    for (let i = 0; i < blocks.from.length && blocks.from[i] <= k; i++) {
      if (!standsAt(k, blocks.from[i], blocks.until[i])) continue;
      if (blocks.offset[i] >= this.mapStart) this.cover(layers.heap, blocks.offset[i], blocks.size[i]);
      if (blocks.free[i]) this.cover(layers.free, blocks.offset[i], blocks.size[i]);
      markEdge(blocks.offset[i], blocks.size[i]);
    }
    for (let i = 0; i <= k; i++) {
      if (!this.isLive(i, k) || pane.offset[i] === NEVER) continue;
      this.cover(layers.payload, pane.offset[i], requests.size[i]);
      if (!this.hasWalk) markEdge(pane.offset[i], requests.size[i]);
    }
    return layers;
  }

  paint({ heap, free, payload, edge }) {
    const image = new ImageData(this.columns, this.rows);
    const rest = this.hasWalk ? COLOURS.overhead : COLOURS.unknown;
    for (let cell = 0; cell < heap.length; cell++) {
      const used = Math.min(1, payload[cell]);
      const inside = Math.max(used, Math.min(1, heap[cell]));
      const spare = Math.min(free[cell], inside - used);
      for (let c = 0; c < 3; c++) {
        const mixed = used * COLOURS.payload[c] + spare * COLOURS.free[c] +
          (inside - used - spare) * rest[c] + (1 - inside) * COLOURS.outside[c];
        image.data[4 * cell + c] = edge[cell] ? 0.55 * mixed : mixed;
      }
      image.data[4 * cell + 3] = 255;
    }
    Object.assign(this.cells, { width: this.columns, height: this.rows });
    this.cells.getContext("2d").putImageData(image, 0, 0);

    const context = freshContext(this.canvas);
    context.imageSmoothingEnabled = false;
    context.drawImage(this.cells, 0, 0, this.columns, this.canvas.clientHeight);
    context.fillStyle = "white";
    for (let row = 1; row < this.rows; row++) context.fillRect(0, Math.round(row * this.rowHeight) - 1, this.columns, 1);
    return context;
  }

  outline(context, offset, size) {
    const start = this.cellOf(offset);
    const end = start + size / this.cellBytes;
    const firstRow = Math.max(0, Math.floor(start / this.columns));
    for (let row = firstRow; row < this.rows && row * this.columns < end; row++) {
      const left = Math.max(0, start - row * this.columns);
      const width = Math.min(this.columns, end - row * this.columns) - left;
      for (const [colour, lineWidth] of [["white", 4], ["black", 2]]) {
        Object.assign(context, { strokeStyle: colour, lineWidth });
        context.strokeRect(left - 1, row * this.rowHeight, Math.max(width, 2) + 2, this.rowHeight - 1);
      }
    }
  }

  // `span` is the same for every pane, so that they are drawn to one scale.
  draw(request, span, zoom) {
    this.k = Math.min(request, this.pane.offset.length - 1);
    this.layOut(this.k, span, zoom);
    const context = this.paint(this.measure(this.k));
    if (this.k === request && this.pane.offset[request] !== NEVER) {
      this.outline(context, this.pane.offset[request], this.requests.size[request]);
    }
  }

  caption() {
    const parts = [`${withCommas(this.rowBytes)} bytes a row, from ${asAddress(this.offsetOf(this.first))}`];
    const walked = this.pane.walks.at[this.walkBefore(this.k)];
    if (this.mapStart < Infinity) parts.push("mappings follow the break");
    if (!this.hasWalk) parts.push("payloads only: the allocator has no mm_walk, and no headers were recognised");
    else if (walked < this.k) parts.push(`free blocks as of request ${withCommas(walked)}`);
    return parts.join("; ");
  }

  offsetOf(drawn) {
    return drawn >= this.breakEnd && this.mapStart < Infinity ? drawn - this.breakEnd + this.mapStart : drawn;
  }

  // What is under a point of the canvas, in words; "" for nothing.
  describe(x, y) {
    const { pane, requests, k } = this;
    const offset = this.offsetOf(this.first + Math.floor(y / this.rowHeight) * this.rowBytes + x * this.cellBytes);
    const touches = (start, size) => start !== NEVER && start < offset + this.cellBytes && offset < start + size;
    for (let i = k; i >= 0; i--) {
      if (!this.isLive(i, k) || !touches(pane.offset[i], requests.size[i])) continue;
      const [born, freed] = [requests.born[i], requests.freed[i]];
      const lifetime = freed === NEVER ? "never freed" :
        `freed at ${withCommas(freed)}: lifetime ${withCommas(freed - born)} requests`;
      return `id ${requests.id[i]}: ${withCommas(requests.size[i])} bytes at ${asAddress(pane.offset[i])}\n` +
        `allocated at request ${withCommas(born)}, ${lifetime}`;
    }
    const blocks = pane.blocks;
    const i = blocks.from.findIndex((from, b) => standsAt(k, from, blocks.until[b]) && touches(blocks.offset[b], blocks.size[b]));
    if (i < 0) return "";
    return `${blocks.free[i] ? "free block" : "overhead of a block"} of ${withCommas(blocks.size[i])} bytes at ${asAddress(blocks.offset[i])}`;
  }
}
