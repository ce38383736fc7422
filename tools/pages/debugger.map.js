// The whole heap as one strip, with the blocks that matter outlined and named.
"use strict";

class HeapStrip extends HeapMap {
  static LABEL_PIXELS = 16;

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
    this.draw({ ...frame, marks: marks.map((mark) => ({ ...mark, label: "" })) });
    marks.filter(({ label }) => label).forEach(({ offset, label, colour = "ink" }, line) =>
      this.tag(this.canvas.getContext("2d"), label, colour, this.cellOf(offset), (line + 1) * HeapStrip.LABEL_PIXELS));
  }
}
