// The heap as a table, a row for each word, with an arrow for each link. It draws what it is given:
//
//   rows     { name, offset, size, value, role, meaning, target, block, changed, stored }
//   marks    [offset, size, label] of the blocks that matter
//   wrong    { offset, word } of the wrong word, or null
"use strict";

class WordTable {
  static ARROWS_MAX = 10; // more would run together, so only those that matter are drawn
  static ROLE_WORDS = { beyond: "past the break", free: "free space", gap: "" };

  // Both are called with the offset of a word.
  constructor({ onChoose, onFollow }) {
    Object.assign(this, { onChoose, onFollow, rows: [], elements: [], lit: -1 });
  }

  rowAt(offset) {
    if (offset === null || offset === undefined) return -1;
    return this.rows.findIndex((row) => row.offset <= offset && offset < row.offset + row.size);
  }

  // A mark may begin inside a row, if it is of a stretch of heap and not of one block.
  firstRowOf([offset, size] = [null, 0]) {
    const inside = this.rows.findIndex((row) => offset <= row.offset && row.offset < offset + size);
    return inside >= 0 ? inside : this.rowAt(offset);
  }

  reveal(index) {
    if (this.elements[index]) revealIn(Kit.byId("memory"), this.elements[index]);
  }

  description(row, index, marks, wrong) {
    const role = WordTable.ROLE_WORDS[row.role] ?? row.role;
    const name = index === this.wrongRow && wrong.word ? `${wrong.word} ${role}`.trim() : role;
    const labels = marks.filter((mark) => mark[2] && this.firstRowOf(mark) === index);
    return [...labels.map(([, , label]) => Kit.make("span", { className: "label" }, label)),
      [name, row.meaning].filter(Boolean).join(": ")];
  }

  element(row, index, marks, wrong) {
    const classes = [row.role, row.block && `in-${row.block.toLowerCase()}`, /^[A-Z]/.test(row.block) && "starts",
      row.changed && "changed", row.stored && "stored", index === this.wrongRow && "wrong",
      row.role !== "gap" && marks.some(([offset, size]) => offset <= row.offset && row.offset < offset + size) && "marked"];
    const address = row.role === "gap" ? row.name
      : Kit.make("button", { title: "Go to its last store", onclick: () => this.onChoose(row.offset) }, row.name);
    const value = this.rowAt(row.target) < 0 ? row.value
      : Kit.make("button", { className: "follow", title: "Go where it leads", onclick: () => this.onFollow(row.target) }, row.value);
    const element = Kit.make("tr", { className: classes.filter(Boolean).join(" ") },
      Kit.make("td", {}, address), Kit.make("td", {}, value), Kit.make("td", {}, ...this.description(row, index, marks, wrong)));
    if (typeof value !== "string") {
      for (const type of ["mouseenter", "focusin"]) element.addEventListener(type, () => this.light(index));
      for (const type of ["mouseleave", "focusout"]) element.addEventListener(type, () => this.light(-1));
    }
    return element;
  }

  arrow(index) {
    const middle = (row) => this.elements[row].offsetTop + this.elements[row].offsetHeight / 2;
    const [from, to] = [middle(index) + 3, middle(this.rowAt(this.rows[index].target)) - 3];
    const reach = Math.min(72, 20 + 2.5 * Math.sqrt(Math.abs(to - from)));
    const leadsBack = /^(prev|parent|below)/.test(this.rows[index].meaning);
    const path = document.createElementNS("http://www.w3.org/2000/svg", "path");
    path.setAttribute("d", `M0 ${from} C${reach} ${from} ${reach} ${to} 2 ${to} m7 -4 l-7 4 l7 4`);
    path.setAttribute("class", `${index === this.wrongRow ? "wrong" : leadsBack ? "back" : ""} ${index === this.lit ? "lit" : ""}`);
    return path;
  }

  get isCrowded() {
    return this.links.length > WordTable.ARROWS_MAX;
  }

  drawArrows() {
    const matters = (index) => [this.lit, this.wrongRow].includes(index) || this.rows[index].changed;
    Kit.byId("arrows").replaceChildren(...this.links.filter((i) => !this.isCrowded || matters(i)).map((i) => this.arrow(i)));
  }

  // Lights the target of the link in this row.
  light(index) {
    this.lit = index;
    const target = this.rowAt(this.rows[index]?.target);
    this.elements.forEach((element, i) => element.classList.toggle("lit", i === target));
    this.drawArrows();
  }

  choose(offset) {
    const chosen = this.rowAt(offset);
    this.elements.forEach((element, i) => element.classList.toggle("chosen", i === chosen));
    this.reveal(chosen);
  }

  draw(rows, marks, wrong) {
    Object.assign(this, { rows, lit: -1 });
    this.wrongRow = this.rowAt(wrong?.offset);
    this.elements = rows.map((row, index) => this.element(row, index, marks, wrong));
    this.links = rows.flatMap((row, index) => (this.rowAt(row.target) < 0 ? [] : [index]));
    Kit.byId("words").replaceChildren(...this.elements);
    this.drawArrows();
  }
}
