// The whole heap as one strip, with the blocks that matter outlined and named.
"use strict";

class HeapStrip extends HeapMap {
  static LABEL_PIXELS = 16;
  static OUTLINES_MAX = 12; // more would hide the heap, so the blocks are underlined
  static UNDERLINE_PIXELS = 6;

  // Each range is [layer, offset, size, share, first frame, frame at which it is gone or null].
  constructor(canvas, ranges, hasBlocks) {
    const regions = ranges.filter(([layer]) => layer === "heap").map(([, offset, size]) => [offset, offset + size]);
    const endOfAll = (some) => some.reduce((most, [, end]) => Math.max(most, end), 0);
    const breakEnd = endOfAll(regions.filter(([start]) => start === 0));
    const mapped = regions.filter(([start]) => start > breakEnd);
    const mapStart = mapped.reduce((least, [start]) => Math.min(least, start), Infinity);
    super(canvas, { span: breakEnd + (mapped.length ? endOfAll(mapped) - mapStart : 0), breakEnd, mapStart });
    Object.assign(this, { ranges, hasBlocks });
  }

  layOut() {
    super.layOut();
    Object.assign(this, { rows: 1, rowBytes: Math.max(this.span, 1), rowHeight: this.canvas.clientHeight });
    this.cellBytes = this.rowBytes / this.columns;
  }

  // The labels go on last, each on a line of its own, as their blocks are often neighbours.
  show(now, marks) {
    const frame = { heap: [], payloads: [], free: [], starts: [], known: this.hasBlocks };
    for (const [layer, offset, size, share, from, until] of this.ranges) {
      if (from <= now && (until === null || now < until)) frame[layer].push([offset, size, share]);
    }
    const isCrowded = marks.length > HeapStrip.OUTLINES_MAX;
    this.draw({ ...frame, marks: marks.filter(({ label }) => label || !isCrowded).map((mark) => ({ ...mark, label: "" })) });
    const context = Object.assign(this.canvas.getContext("2d"), { fillStyle: Kit.colour("ink") });
    for (const { offset, size } of isCrowded ? marks : []) {
      context.fillRect(this.cellOf(offset), this.rowHeight, Math.max(size / this.cellBytes, 1), -HeapStrip.UNDERLINE_PIXELS);
    }
    marks.filter(({ label }) => label).forEach(({ offset, label, colour = "ink" }, line) =>
      this.tag(context, label, colour, this.cellOf(offset), (line + 1) * HeapStrip.LABEL_PIXELS));
  }
}
