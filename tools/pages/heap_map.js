// Draws a frame as rows of pixels, lowest address first.
"use strict";

// A canvas whose units are CSS pixels, sharp on any screen.
function freshContext(canvas) {
  const scale = window.devicePixelRatio || 1;
  canvas.width = Math.round(canvas.clientWidth * scale);
  canvas.height = Math.round(canvas.clientHeight * scale);
  const context = canvas.getContext("2d");
  context.scale(scale, scale);
  context.font = "12px system-ui, sans-serif";
  return context;
}

class HeapMap {
  static BYTES_LEAST = 256;
  static ROWS_LEAST = 4;
  static ROW_PIXELS_LEAST = 7;
  static EDGED_PIXELS_LEAST = 5; // narrower blocks would be all edge
  static OUTLINES_MAX = 12; // more would hide the heap, so the blocks are underlined
  static UNDERLINE_PIXELS = 6;
  static LABEL_PIXELS = 16;

  // Mappings start at `mapStart`, far above the break, and are drawn from `breakEnd` on.
  constructor(canvas, { span, breakEnd, mapStart }, rowsMax = Infinity) {
    Object.assign(this, { canvas, span, breakEnd, rowsMax, mapStart: mapStart || Infinity });
    this.view = { first: 0, bytes: span };
    this.cells = document.createElement("canvas");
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

  layOut() {
    const shown = Math.max(this.view.bytes, HeapMap.BYTES_LEAST);
    const most = Kit.clamp(Math.floor(this.canvas.clientHeight / HeapMap.ROW_PIXELS_LEAST), 1, this.rowsMax);
    this.columns = Math.max(1, this.canvas.clientWidth);
    this.rows = Math.min(most, Math.max(HeapMap.ROWS_LEAST, Math.ceil(shown / this.columns / 2)));
    this.rowBytes = Math.ceil(shown / this.rows / 16) * 16;
    this.rowHeight = this.canvas.clientHeight / this.rows;
    this.cellBytes = this.rowBytes / this.columns;
  }

  // For each cell, the share of it that parts of these kinds cover, so that small blocks blend.
  cover(parts, ...kinds) {
    const shares = new Float32Array(this.columns * this.rows);
    for (const { offset, size, share } of parts.filter(({ kind }) => kinds.includes(kind))) {
      const start = this.cellOf(offset);
      const end = Math.min(start + size / this.cellBytes, shares.length);
      for (let cell = Math.max(0, Math.floor(start)); cell < end; cell++) {
        shares[cell] += (share ?? 1) * (Math.min(end, cell + 1) - Math.max(start, cell));
      }
    }
    return shares;
  }

  pixels(parts) {
    const known = parts.some(({ kind }) => kind === "heap");
    const [heap, payload, free] = [["heap", "unknown", "used", "free"], ["payload"], ["free"]].map((kinds) => this.cover(parts, ...kinds));
    const edges = new Uint8Array(heap.length);
    for (const { offset, size, share } of parts.filter(known ? isBlock : ({ kind }) => kind === "payload")) {
      if (!share && size / this.cellBytes >= HeapMap.EDGED_PIXELS_LEAST) edges[Math.floor(this.cellOf(offset))] = 1;
    }
    const channels = (name) => Kit.colour(name).match(/\w\w/g).map((hex) => Number.parseInt(hex, 16));
    const [ofPayload, ofFree, ofRest, ofPaper] =
      ["payload", "free", known ? "overhead" : "unknown", "paper"].map(channels);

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
    return image;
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

  // Each label has a line of its own, as their blocks are often neighbours.
  label(context, { offset, colour = "ink", label }, line) {
    const [width, y] = [context.measureText(label).width + 8, line * HeapMap.LABEL_PIXELS];
    const x = Kit.clamp(this.cellOf(offset), 0, this.columns - width);
    Object.assign(context, { fillStyle: Kit.colour(colour) }).fillRect(x, y, width, HeapMap.LABEL_PIXELS);
    Object.assign(context, { fillStyle: Kit.colour("paper") }).fillText(label, x + 4, y + 12);
  }

  // A mark is { offset, size, colour, label }. Only a map of one row can label or underline them.
  draw(parts, marks) {
    this.layOut();
    Object.assign(this.cells, { width: this.columns, height: this.rows });
    this.cells.getContext("2d").putImageData(this.pixels(parts), 0, 0);

    const context = freshContext(this.canvas);
    context.imageSmoothingEnabled = false;
    context.drawImage(this.cells, 0, 0, this.columns, this.canvas.clientHeight);
    context.fillStyle = Kit.colour("paper");
    for (let row = 1; row < this.rows; row++) context.fillRect(0, Math.round(row * this.rowHeight) - 1, this.columns, 1);
    context.fillStyle = Kit.colour("ink");
    for (const mark of marks) {
      if (mark.label || marks.length <= HeapMap.OUTLINES_MAX) this.outline(context, mark);
      else context.fillRect(this.cellOf(mark.offset), this.rowHeight, Math.max(mark.size / this.cellBytes, 1), -HeapMap.UNDERLINE_PIXELS);
    }
    marks.filter(({ label }) => label).forEach((mark, line) => this.label(context, mark, line));
  }
}
