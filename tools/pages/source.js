// The source, with the calls that led to a line. A place is [file, line, function], and a stack of
// places has the innermost first.
"use strict";

// Scrolls the column alone: scrollIntoView would move the page as well.
function revealIn(column, element) {
  const top = element.getBoundingClientRect().top - column.getBoundingClientRect().top;
  if (top < 20 || top > column.clientHeight * 0.7) column.scrollTop += top - column.clientHeight / 3;
}

class SourcePane {
  // The lines of `suspects` are marked wherever they appear.
  constructor(files, suspects) {
    Object.assign(this, { files, suspects, file: null, pane: Kit.byId("source") });
  }

  open(file) {
    const { lines, missing } = this.files[file] ?? { missing: "There is no line to show." };
    const numbered = (text, i) => {
      const line = Kit.make("div", {}, text);
      line.dataset.line = i + 1;
      return line;
    };
    this.lines = lines?.map(numbered) ?? [];
    this.pane.replaceChildren(lines ? "" : Kit.make("p", {}, missing));
    this.lines.forEach((line) => this.pane.append(line));
    this.file = file;
  }

  showLine(place, stack, mark) {
    const [file, line] = place ?? [this.file ?? -1, 0];
    if (file !== this.file) this.open(file);
    for (const element of this.pane.querySelectorAll("[class]")) element.removeAttribute("class");
    const markAll = (places, name) => places.forEach((at) => at[0] === file && this.lines[at[1] - 1]?.classList.add(name));
    markAll(this.suspects, "suspect");
    markAll(stack, "calling");
    markAll(place ? [place] : [], mark);
    if (this.lines[line - 1]) revealIn(this.pane, this.lines[line - 1]);
  }

  // `mark` is the class of the line: running, calling or writer.
  show(lead, stack, mark, first = stack[0]) {
    const name = ([file, line, inside]) => `${inside} ${this.files[file].name}:${line}`;
    const links = stack.flatMap((place, i) =>
      [i ? " ← " : "", Kit.make("button", { onclick: () => this.showLine(place, stack, mark) }, name(place))]);
    Kit.byId("stack").replaceChildren(stack.length ? `${lead}: ` : "", ...links);
    this.showLine(first, stack, mark);
  }
}
