// The payload, and each allocator's heap and U_k, over the requests, with a cursor.
"use strict";

class Curve {
  static DASHES = [[], [7, 4], [2, 3], [10, 3, 2, 3]];
  static MARGIN = { left: 66, right: 30, top: 20, between: 26, bottom: 20 };
  static TICK_PIXELS_LEAST = 75;

  // The columns of a point of a pane's curve.
  static PAYLOAD = 1;
  static HEAP = 2;
  static UTILIZATION = 3;

  constructor(canvas, panes, last) {
    Object.assign(this, { canvas, panes, last: Math.max(last, 1) });
    this.longest = panes.reduce((best, { curve }) => (curve.at(-1)?.[0] >= (best.at(-1)?.[0] ?? 0) ? curve : best), []);
    this.largest = Math.max(1, ...panes.map(({ curve }) => curve.at(-1)?.[Curve.HEAP] ?? 0));
  }

  // The least of 1, 2, 5, 10, 20 and so on that is at least `size`.
  static roundStep(size) {
    const decade = 10 ** Math.max(0, Math.floor(Math.log10(size)));
    return decade * [1, 2, 5, 10].find((factor) => decade * factor >= size);
  }

  get width() {
    return this.canvas.clientWidth - Curve.MARGIN.left - Curve.MARGIN.right;
  }

  x(k) {
    return Curve.MARGIN.left + (k / this.last) * this.width;
  }

  // In panel 0 or 1, for a share of its height.
  y(panel, share) {
    const { top, between, bottom } = Curve.MARGIN;
    const height = (this.canvas.clientHeight - top - between - bottom) / 2;
    return top + panel * (height + between) + (1 - share) * height;
  }

  requestAt(x) {
    return Math.round(((x - Curve.MARGIN.left) / this.width) * this.last);
  }

  drawPanel(context, panel, title, ticks) {
    Object.assign(context, { fillStyle: Kit.colour("ink"), textAlign: "left" });
    context.fillText(title, this.x(0), this.y(panel, 1) - 10);
    context.textAlign = "right";
    for (const [share, text] of ticks) {
      context.fillStyle = Kit.colour("rule");
      context.fillRect(this.x(0), this.y(panel, share), this.width, 1);
      context.fillStyle = Kit.colour("faint");
      context.fillText(text, this.x(0) - 6, this.y(panel, share));
    }
  }

  drawAxes(context) {
    const [unit, scale] = [["GiB", 2 ** 30], ["MiB", 2 ** 20], ["KiB", 2 ** 10]].find(([, size]) => this.largest >= 4 * size) ?? ["B", 1];
    const step = Curve.roundStep(this.largest / scale / 3);
    const sizes = [0, 1, 2, 3].map((n) => [(n * step * scale) / this.largest, `${Kit.withCommas(n * step)} ${unit}`]);
    context.textBaseline = "middle";
    this.drawPanel(context, 0, "Payload (shaded), and the peak heap so far", sizes.filter(([share]) => share <= 1));
    this.drawPanel(context, 1, "U_k: the peak payload so far over the peak heap so far", [[0, "0%"], [0.5, "50%"], [1, "100%"]]);

    const stride = Curve.roundStep((this.last * Curve.TICK_PIXELS_LEAST) / Math.max(this.width, 1));
    context.fillText("request", this.x(0) - 14, this.y(1, 0) + 13);
    context.textAlign = "center";
    for (let k = 0; k <= this.last; k += stride) context.fillText(Kit.withCommas(k), this.x(k), this.y(1, 0) + 13);
  }

  follow(context, points, panel, column) {
    const top = panel === 0 ? this.largest : 1;
    context.beginPath();
    for (const point of points) context.lineTo(this.x(point[0]), this.y(panel, point[column] / top));
  }

  draw(k) {
    const context = freshContext(this.canvas);
    this.drawAxes(context);

    this.follow(context, this.longest, 0, Curve.PAYLOAD);
    for (const end of [this.longest.at(-1)?.[0] ?? 0, 0]) context.lineTo(this.x(end), this.y(0, 0));
    context.fillStyle = Kit.colour("payload-tint");
    context.fill();

    this.panes.forEach(({ curve }, i) => {
      Object.assign(context, { strokeStyle: Kit.colour(`series-${i + 1}`), lineWidth: 2 });
      context.setLineDash(Curve.DASHES[i]);
      [Curve.HEAP, Curve.UTILIZATION].forEach((column, panel) => {
        this.follow(context, curve, panel, column);
        context.stroke();
      });
    });
    context.fillStyle = Kit.colour("ink");
    for (const panel of [0, 1]) context.fillRect(this.x(k) - 1, this.y(panel, 1), 2, this.y(panel, 0) - this.y(panel, 1));
  }
}
