// Draws a frame, which is a list of the parts of views/frames.py, as rows of pixels.

const byOffset = (a, b) => a.offset - b.offset;
const endOf = ({ offset, size }) => offset + size;
const overlap = (a, b) => a.offset < endOf(b) && b.offset < endOf(a);
const isBlock = ({ kind }) => kind === "used" || kind === "free";
const ofKind = (parts, ...kinds) => parts.filter(({ kind }) => kinds.includes(kind));

// A history has each part once, with the times when it comes and goes. So a jump costs the same as a step.
const frameIn = (history, time) => history.filter(({ from, until }) => from <= time && time < (until ?? Infinity));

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

class HeapMap {
  static BYTES_LEAST = 256;
  static ROWS_LEAST = 4;
  static ROW_PIXELS_LEAST = 7;
  static EDGED_PIXELS_LEAST = 5; // narrower blocks would be all edge
  static OUTLINES_MAX = 12; // more would hide the heap, so the blocks are underlined
  static UNDERLINE_PIXELS = 6;
  static LABEL_PIXELS = 16;

  // It has room for all these parts. Those above `peak`, the heap's largest size, are in mappings.
  // Mappings lie gigabytes above the break, so they are drawn just after its highest point.
  constructor(canvas, parts, peak, rowsMax = Infinity) {
    const reach = (list) => list.reduce((end, part) => Math.max(end, endOf(part)), 0);
    const mapped = parts.filter(({ offset }) => offset > peak);
    this.mapStart = mapped.reduce((start, { offset }) => Math.min(start, offset), Infinity);
    this.breakEnd = mapped.length ? reach(parts.filter(({ offset }) => offset <= peak)) : peak;
    this.span = mapped.length ? this.drawnAt(reach(mapped)) : peak;
    Object.assign(this, { canvas, rowsMax, view: { first: 0, bytes: this.span } });
  }

  drawnAt(offset) {
    return offset >= this.mapStart ? offset - this.mapStart + this.breakEnd : offset;
  }

  offsetOf(drawn) {
    return drawn >= this.breakEnd && this.mapStart < Infinity ? drawn - this.breakEnd + this.mapStart : drawn;
  }

  cellOf(offset) {
    return (this.drawnAt(offset) - this.view.first) / this.cellBytes;
  }

  // The distance in bytes from the first one shown to the one under the pointer.
  bytesTo(event) {
    const { left, top } = this.canvas.getBoundingClientRect();
    const row = Math.floor((event.clientY - top) / this.rowHeight);
    return row * this.rowBytes + (event.clientX - left) * this.cellBytes;
  }

  offsetAt(event) {
    return this.offsetOf(this.view.first + this.bytesTo(event));
  }

  layOut(view) {
    const shown = Math.max(view.bytes, HeapMap.BYTES_LEAST);
    const most = Kit.clamp(Math.floor(this.canvas.clientHeight / HeapMap.ROW_PIXELS_LEAST), 1, this.rowsMax);
    Object.assign(this, { view, columns: Math.max(1, this.canvas.clientWidth) });
    this.rows = Math.min(most, Math.max(HeapMap.ROWS_LEAST, Math.ceil(shown / this.columns / 2)));
    this.rowBytes = Math.ceil(shown / this.rows / 16) * 16;
    this.rowHeight = this.canvas.clientHeight / this.rows;
    this.cellBytes = this.rowBytes / this.columns;
  }

  // For each cell, the share of it that these parts cover, so that small blocks blend.
  cover(parts) {
    const shares = new Float32Array(this.columns * this.rows);
    for (const { offset, size, share = 1 } of parts) {
      const start = this.cellOf(offset);
      const end = Math.min(start + size / this.cellBytes, shares.length);
      for (let cell = Math.max(0, Math.floor(start)); cell < end; cell++) {
        shares[cell] += share * (Math.min(end, cell + 1) - Math.max(start, cell));
      }
    }
    return shares;
  }

  // A canvas with one pixel for each cell.
  pixels(parts) {
    const known = parts.some(({ kind }) => kind === "heap");
    const [heap, payload, free] = [["heap", "unknown", "used", "free"], ["payload"], ["free"]].map((kinds) => this.cover(ofKind(parts, ...kinds)));
    const edges = new Uint8Array(heap.length);
    for (const { offset, size, share } of known ? parts.filter(isBlock) : ofKind(parts, "payload")) {
      if (!share && size / this.cellBytes >= HeapMap.EDGED_PIXELS_LEAST) edges[Math.floor(this.cellOf(offset))] = 1;
    }
    const channels = (name) => Kit.colour(name).match(/\w\w/g).map((hex) => Number.parseInt(hex, 16));
    const [ofPayload, ofFree, ofRest, ofPaper] = ["payload", "free", known ? "overhead" : "unknown", "paper"].map(channels);

    const image = new ImageData(this.columns, this.rows);
    for (let cell = 0; cell < heap.length; cell++) {
      const used = Math.min(1, payload[cell]);
      const inside = Math.max(used, Math.min(1, heap[cell]));
      const spare = Math.min(free[cell], inside - used);
      for (let c = 0; c < 3; c++) {
        const mixed = used * ofPayload[c] + spare * ofFree[c] + (inside - used - spare) * ofRest[c] + (1 - inside) * ofPaper[c];
        image.data[4 * cell + c] = edges[cell] ? 0.55 * mixed : mixed;
      }
      image.data[4 * cell + 3] = 255;
    }
    const cells = Kit.make("canvas", { width: this.columns, height: this.rows });
    cells.getContext("2d").putImageData(image, 0, 0);
    return cells;
  }

  // A box in each row that the block lies in.
  outline(context, { offset, size, colour = "ink" }) {
    const start = Math.max(0, this.cellOf(offset));
    const end = Math.min(this.cellOf(offset) + Math.max(size, 1) / this.cellBytes, this.rows * this.columns);
    context.beginPath();
    for (let row = Math.floor(start / this.columns); start < end && row * this.columns < end; row++) {
      const [left, right] = [start, end].map((cell) => Kit.clamp(cell - row * this.columns, 0, this.columns));
      context.rect(left - 1, row * this.rowHeight, Math.max(right - left + 2, 4), this.rowHeight - 1);
    }
    for (const [name, lineWidth] of [["paper", 4], [colour, 2]]) {
      Object.assign(context, { strokeStyle: Kit.colour(name), lineWidth }).stroke();
    }
  }

  // A mark is { offset, size, colour, label }. Only a map of one row can label or underline them.
  draw(parts, marks, view = this.view) {
    this.layOut(view);
    const { canvas, columns, rowHeight } = this;
    Object.assign(canvas, { width: columns * devicePixelRatio, height: canvas.clientHeight * devicePixelRatio });
    const context = Object.assign(canvas.getContext("2d"), { imageSmoothingEnabled: false, font: "12px system-ui, sans-serif" });
    const inColour = (name) => Object.assign(context, { fillStyle: Kit.colour(name) });
    context.scale(devicePixelRatio, devicePixelRatio);
    context.drawImage(this.pixels(parts), 0, 0, columns, canvas.clientHeight);
    for (let row = 1; row < this.rows; row++) inColour("paper").fillRect(0, Math.round(row * rowHeight) - 1, columns, 1);
    for (const mark of marks) {
      if (mark.label || marks.length <= HeapMap.OUTLINES_MAX) this.outline(context, mark);
      else inColour("ink").fillRect(this.cellOf(mark.offset), rowHeight, Math.max(mark.size / this.cellBytes, 1), -HeapMap.UNDERLINE_PIXELS);
    }
    // Each label has a line of its own, as their blocks are often neighbours.
    marks.filter(({ label }) => label).forEach(({ offset, colour = "ink", label }, line) => {
      const [width, y] = [context.measureText(label).width + 8, line * HeapMap.LABEL_PIXELS];
      const x = Kit.clamp(this.cellOf(offset), 0, columns - width);
      inColour(colour).fillRect(x, y, width, HeapMap.LABEL_PIXELS);
      inColour("paper").fillText(label, x + 4, y + 12);
    });
  }
}
