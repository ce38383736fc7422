// U_k of each allocator over the requests, with a cursor.
"use strict";

class Curve {
  static LINES = [["#009E73", []], ["#D55E00", [7, 4]], ["#0072B2", [2, 3]], ["#CC79A7", [10, 3, 2, 3]]];
  static MARGIN = { left: 62, right: 24, top: 24, bottom: 34 };

  constructor(canvas, panes, last) {
    Object.assign(this, { canvas, panes, last: Math.max(last, 1) });
  }

  get width() {
    return this.canvas.clientWidth - Curve.MARGIN.left - Curve.MARGIN.right;
  }

  x(k) {
    return Curve.MARGIN.left + (k / this.last) * this.width;
  }

  y(share) {
    const { top, bottom } = Curve.MARGIN;
    return top + (1 - share) * (this.canvas.clientHeight - top - bottom);
  }

  requestAt(x) {
    return Math.round(((x - Curve.MARGIN.left) / this.width) * this.last);
  }

  drawAxes(context) {
    Object.assign(context, { font: "12px system-ui, sans-serif", textAlign: "right", textBaseline: "middle" });
    for (const share of [0, 0.25, 0.5, 0.75, 1]) {
      context.fillStyle = "#ddd";
      context.fillRect(this.x(0), this.y(share), this.width, 1);
      context.fillStyle = "#333";
      context.fillText(`${100 * share}%`, this.x(0) - 6, this.y(share));
    }
    context.textAlign = "center";
    const decade = 10 ** Math.max(0, Math.floor(Math.log10(this.last / 2)));
    const step = this.last / decade > 10 ? 2 * decade : decade;
    for (let k = 0; k <= this.last; k += step) context.fillText(withCommas(k), this.x(k), this.y(0) + 11);
    context.fillText("request k", this.x(this.last / 2), this.y(0) + 26);
    context.fillText("U_k", 12, this.y(0.5));
  }

  draw(k) {
    const context = freshContext(this.canvas);
    this.drawAxes(context);
    let legend = this.x(0);
    this.panes.forEach(({ label, utilization }, i) => {
      const [colour, dashes] = Curve.LINES[i];
      const stride = Math.ceil(utilization.length / 1500);
      Object.assign(context, { strokeStyle: colour, lineWidth: 2, textAlign: "left" });
      context.setLineDash(dashes);
      context.beginPath();
      for (let at = 0; at < utilization.length; at += stride) context.lineTo(this.x(at), this.y(utilization[at]));
      context.moveTo(legend, 9);
      context.lineTo(legend + 26, 9);
      context.stroke();
      context.fillText(label, legend + 32, 9);
      legend += 56 + context.measureText(label).width;
    });
    context.fillStyle = "black";
    context.fillRect(this.x(k) - 1, this.y(1), 2, this.y(0) - this.y(1));
  }
}
