// Draws a frame as a table, with a row for each word and an arrow for each link.

// Scrolls the column alone: scrollIntoView would move the page as well.
function revealIn(column, element) {
  const top = element.getBoundingClientRect().top - column.getBoundingClientRect().top;
  if (top < 20 || top > column.clientHeight * 0.7) column.scrollTop += top - column.clientHeight / 3;
}

class WordTable {
  static ARROWS_MAX = 10; // more would run together, so only those that matter are drawn
  static BLOCKS_MAX = 120; // of a larger heap, only so many blocks each side of what matters have rows
  static BLOCKS_NEAR = 10;
  static LINKS = ["link", "head", "pointer", "variable", "other"]; // elsewhere, a pointer is left over

  // A click on an address or on a link moves the stepper.
  constructor(stepper) {
    this.stepper = stepper;
  }

  // The runs of blocks that are far from every offset in `near`, or of payloads if no blocks are known.
  static gapsIn(parts, near) {
    const blocks = parts.filter(parts.some(isBlock) ? isBlock : ({ kind, text }) => kind === "payload" && !text).sort(byOffset);
    const centres = near.length ? near.map((offset) => lastUpTo(blocks, offset, (block) => block.offset)) : [0];
    const gaps = [];
    blocks.forEach((block, i) => {
      if (blocks.length <= WordTable.BLOCKS_MAX || centres.some((centre) => Math.abs(i - centre) <= WordTable.BLOCKS_NEAR)) return;
      if (gaps.at(-1)?.last !== i - 1) gaps.push({ kind: "gap", offset: block.offset, count: 0 });
      Object.assign(gaps.at(-1), { last: i, size: endOf(block) - gaps.at(-1).offset }).count++;
    });
    return gaps;
  }

  // The frame is cut at every edge of a part or a label, and each piece is called after the innermost part that holds it.
  static rowsOf(frame, { near, marks }) {
    const gaps = WordTable.gapsIn(frame, near);
    const parts = frame.filter((part) => !gaps.some((gap) => gap.offset <= part.offset && endOf(part) <= endOf(gap)));
    const depth = (part) => (part.text ? 3 : part.kind === "payload" ? 2 : isBlock(part) ? 1 : 0);
    const innermostFirst = [...gaps, ...parts.sort((a, b) => depth(b) - depth(a))];
    const edges = [...new Set([...innermostFirst, ...marks.filter(({ label }) => label)].flatMap((part) => [part.offset, endOf(part)]))].sort((a, b) => a - b);
    const rows = edges.slice(0, -1).flatMap((offset, i) => {
      const piece = { offset, size: edges[i + 1] - offset };
      const [part, ...around] = innermostFirst.filter((each) => overlap(each, piece));
      if (!part || ((part.text || part.kind === "gap") && part.offset !== offset)) return [];
      const size = part.kind === "gap" ? part.size : piece.size;
      const stretch = part.text ? {} : { offset, size, from: -1, target: null, text: Kit.plural(size, "byte") };
      return [{ ...part, ...stretch, block: [part, ...around].find(isBlock) }];
    });
    return rows.sort((a, b) => !a.variable - !b.variable);
  }

  rowAt(offset) {
    return Number.isFinite(offset) ? this.rows.findIndex((row) => overlap(row, { offset, size: 1 })) : -1;
  }

  targetOf(row) {
    return WordTable.LINKS.includes(row?.kind) ? this.rowAt(row.target) : -1;
  }

  reveal(index) {
    if (this.elements[index]) revealIn(Kit.byId("memory"), this.elements[index]);
  }

  element(row, index, { marks, wrong, stored }) {
    const button = (text, title, onclick, className = "") => Kit.make("button", { title, onclick, className }, text);
    const place = row.variable || Kit.asAddress(row.offset);
    const name = index === this.wrongRow ? `${wrong.verdict} ${row.name}`.trim() : row.name;
    const labels = marks.filter((mark) => mark.label && this.rowAt(mark.offset) === index);
    const cells = row.kind === "gap"
      ? [[place], [row.text], [button(`${Kit.plural(row.count, "block")} left out`, "Open some", () => this.stepper.follow(row.offset))]]
      : [[button(place, "Go to its last store", () => this.stepper.goToLastStore(row.offset))],
        [this.targetOf(row) < 0 ? row.text : button(row.text, "Go where it leads", () => this.stepper.follow(row.target), "follow")],
        [...labels.map(({ label }) => Kit.make("span", { className: "label" }, label)), [name, row.meaning].filter(Boolean).join(": ")]];
    const classes = [row.kind, row.block && `in-${row.block.kind}`, row.block?.offset === row.offset && "starts",
      row.changed && "changed", stored && overlap(row, stored) && "stored", index === this.wrongRow && "wrong",
      row.kind !== "gap" && marks.some((mark) => overlap(mark, row)) && "marked"];
    const element = Kit.make("tr", { className: classes.filter(Boolean).join(" ") }, ...cells.map((nodes) => Kit.make("td", {}, ...nodes)));
    for (const type of ["mouseenter", "focusin"]) element.addEventListener(type, () => this.light(index));
    for (const type of ["mouseleave", "focusout"]) element.addEventListener(type, () => this.light(-1));
    return element;
  }

  arrow(index) {
    const middle = (row) => this.elements[row].offsetTop + this.elements[row].offsetHeight / 2;
    const [from, to] = [middle(index) + 3, middle(this.targetOf(this.rows[index])) - 3];
    const reach = Math.min(72, 20 + 2.5 * Math.sqrt(Math.abs(to - from)));
    const leadsBack = /^(prev|parent|below)/.test(this.rows[index].name);
    const path = document.createElementNS("http://www.w3.org/2000/svg", "path");
    path.setAttribute("d", `M0 ${from} C${reach} ${from} ${reach} ${to} 2 ${to} m7 -4 l-7 4 l7 4`);
    path.setAttribute("class", `${index === this.wrongRow ? "wrong" : leadsBack ? "back" : ""} ${index === this.lit ? "lit" : ""}`);
    return path;
  }

  drawArrows() {
    const matters = (index) => [this.lit, this.wrongRow].includes(index) || this.rows[index].changed;
    Kit.byId("arrows").replaceChildren(...this.links.filter((i) => !this.isCrowded || matters(i)).map((i) => this.arrow(i)));
  }

  // Lights the target of the link in this row.
  light(index) {
    this.lit = index;
    const target = this.targetOf(this.rows[index]);
    this.elements.forEach((element, i) => element.classList.toggle("lit", i === target));
    this.drawArrows();
  }

  choose(offset) {
    const chosen = this.rowAt(offset);
    this.elements.forEach((element, i) => element.classList.toggle("chosen", i === chosen));
    this.reveal(chosen);
  }

  // `shown` has: near, the offsets that matter; marks; the wrong word; what was just stored; and isChanged.
  draw(frame, shown) {
    this.rows = WordTable.rowsOf(frame, shown).map((row) => ({ ...row, changed: shown.isChanged(row) }));
    Object.assign(this, { lit: -1, wrongRow: this.rowAt(shown.wrong?.offset) });
    this.elements = this.rows.map((row, index) => this.element(row, index, shown));
    this.links = this.rows.flatMap((row, index) => (this.targetOf(row) < 0 ? [] : [index]));
    this.isCrowded = this.links.length > WordTable.ARROWS_MAX;
    Kit.byId("words").replaceChildren(...this.elements);
    this.drawArrows();
    const wanted = [this.wrongRow, this.rowAt(shown.stored?.offset), this.rowAt(shown.marks[0]?.offset), this.rows.findLastIndex((row) => row.changed)];
    this.reveal(wanted.find((index) => index >= 0));
  }
}
