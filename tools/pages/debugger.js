// The heap word by word, beside the source. Users' text reaches the page only through textContent.
// A position is a request and a count of its stores; one past the last store is its end.
"use strict";

(() => {
  const find = (id) => document.getElementById(id);
  const subjects = JSON.parse(find("debugger-data").textContent);
  const NOWHERE = -1;
  let subject = subjects[0];
  let [step, done] = [0, 0];
  let shownFile = null;

  const make = (tag, properties, ...children) => {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  };
  const endOf = (k) => subject.steps[k].stores.length + 1;

  // Scrolls the column alone: scrollIntoView would move the page as well.
  function reveal(column, element) {
    const top = element.getBoundingClientRect().top - column.getBoundingClientRect().top;
    if (top < 20 || top > column.clientHeight - 40) column.scrollTop += top - column.clientHeight / 2;
  }

  function cellsNow() {
    const { before, after, stores } = subject.steps[step];
    if (done > stores.length) return after;
    const cells = [...before];
    for (const store of stores.slice(0, done)) for (const [row, cell] of store.changes) cells[row] = cell;
    return cells;
  }

  // The word is wrong from the store that made it so, or else from the request's end.
  function wrongRow() {
    const { scene } = subject;
    if (!scene || step !== scene.step) return NOWHERE;
    return done >= (scene.writer?.[0] === step ? scene.writer[1] : endOf(step)) ? scene.row : NOWHERE;
  }

  function writerStack() {
    const writer = subject.scene?.writer;
    return writer ? subject.stacks[subject.steps[writer[0]].stores[writer[1] - 1].stack] : [];
  }

  function drawArrows(cells, rows) {
    const middle = (row) => rows[row].offsetTop + rows[row].offsetHeight / 2;
    const paths = cells.flatMap(([, , meaning, target], row) => {
      if (target === NOWHERE) return [];
      const [from, to] = [middle(row) + 3, middle(target) - 3];
      const reach = Math.min(90, 24 + 3 * Math.sqrt(Math.abs(to - from)));
      const path = document.createElementNS("http://www.w3.org/2000/svg", "path");
      path.setAttribute("d", `M0 ${from} C${reach} ${from} ${reach} ${to} 2 ${to} m7 -4 l-7 4 l7 4`);
      path.setAttribute("class", row === wrongRow() ? "wrong" : /^(prev|parent|below)/.test(meaning) ? "back" : "");
      return [path];
    });
    find("arrows").replaceChildren(...paths);
  }

  function drawWords() {
    const { names, before, stores } = subject.steps[step];
    const numbers = cellsNow();
    const cells = numbers.map((number) => subject.cells[number]);
    const stored = stores[done - 1]?.rows ?? [];
    const rows = cells.map(([value, role, meaning, , block], row) => {
      const label = { beyond: "past the break", free: "free space" }[role] ?? role;
      const isWrong = row === wrongRow();
      const texts = [names[row], value, [isWrong ? "WRONG " + label : label, meaning].filter(Boolean).join(": ")];
      const classes = [role, block && `in-${block.toLowerCase()}`, /^[A-Z]/.test(block) && "starts",
        value !== subject.cells[before[row]][0] && "changed", stored.includes(row) && "stored", isWrong && "wrong"];
      return make("tr", { className: classes.filter(Boolean).join(" "), onclick: () => goToWriter(names[row]) },
        ...texts.map((text, i) => make("td", {}, i ? text : make("button", {}, text))));
    });
    if (find("words").contains(document.activeElement)) find("debugger").focus({ preventScroll: true });
    find("words").replaceChildren(...rows);
    drawArrows(cells, rows);
    const focus = rows[stored[0]] ?? rows[wrongRow()] ?? rows.find((row) => row.matches(".changed"));
    if (focus) reveal(find("memory"), focus);
  }

  // A place is [file, line, function], and a stack has the innermost first.
  function showSource(place, stack, mark) {
    const [file, line] = place ?? [shownFile ?? 0, 0];
    if (file !== shownFile) {
      const lines = (subject.files[file]?.lines ?? []).map((text) => make("div", {}, text));
      lines.forEach((element, i) => (element.dataset.line = i + 1));
      find("source").replaceChildren(...lines);
      shownFile = file;
    }
    const lines = find("source").children;
    for (const element of find("source").querySelectorAll("[class]")) element.removeAttribute("class");
    const markAll = (places, name) => places.forEach((at) => at[0] === file && lines[at[1] - 1]?.classList.add(name));
    markAll(subject.suspects, "suspect");
    markAll(stack, "calling");
    markAll(wrongRow() === NOWHERE ? [] : writerStack().slice(0, 1), "writer");
    markAll(place ? [place] : [], mark);
    if (lines[line - 1]) reveal(find("source"), lines[line - 1]);
  }

  function drawStack(lead, stack, mark, first = stack[0]) {
    const links = stack.flatMap((place, i) => [i ? " ← " : "",
      make("button", { onclick: () => showSource(place, stack, mark) },
        `${place[2]} ${subject.files[place[0]].name}:${place[1]}`)]);
    find("stack").replaceChildren(stack.length ? `${lead}: ` : "", ...links);
    showSource(first, stack, mark);
  }

  function draw() {
    const { title, stores, ending, failure } = subject.steps[step];
    const store = stores[done - 1];
    const atEnd = done > stores.length;
    const writer = subject.scene?.writer;
    const byWriter = writer?.[0] === step && writer[1] === done;
    const lines = [`${title}: ${done === 0 ? "about to start" : atEnd ? ending : `store ${done} of ${stores.length}, ${store.text}`}`];
    if (subject.scene && (byWriter || (atEnd && step === subject.scene.step))) {
      lines.push((byWriter ? "This is the last store to the wrong word. " : "") + subject.scene.what);
    }
    find("moment").textContent = lines.join("\n");
    find("moment").className = lines.length > 1 || (atEnd && failure) ? "failed" : "";

    find("requests").querySelectorAll("button").forEach((button, k) => {
      if (k === step) button.setAttribute("aria-current", "step");
      else button.removeAttribute("aria-current");
    });
    reveal(find("requests").parentElement, find("requests").children[step]);
    drawWords();
    const stackOf = (event) => subject.stacks[event?.stack] ?? [];
    if (store) drawStack("Stored by", stackOf(store), byWriter ? "writer" : "running");
    else if (atEnd && failure) drawStack("Last ran", stackOf(failure), "running");
    else drawStack("In", stackOf(stores.at(atEnd ? -1 : 0)).slice(-1), "calling");
  }

  function go(k, stores = Infinity) {
    step = Math.max(0, Math.min(subject.steps.length - 1, k));
    done = Math.max(0, Math.min(endOf(step), stores));
    draw();
    const request = subject.steps[step].number;
    if (request !== null) dispatchEvent(new CustomEvent("debugger-moved", { detail: request }));
  }

  function goByStore(by) {
    if (done + by < 0 && step > 0) go(step - 1);
    else if (done + by > endOf(step) && step + 1 < subject.steps.length) go(step + 1, 0);
    else go(step, done + by);
  }

  function goToWriter(name) {
    for (let k = step; k >= 0; k--) {
      const { names, stores } = subject.steps[k];
      const index = stores.slice(0, k === step ? done : undefined)
        .findLastIndex((store) => store.rows.some((row) => names[row] === name));
      if (index >= 0) return go(k, index + 1);
    }
  }

  // First to the request's end, where the word is wrong; from there, to the store that wrote it.
  function goToWrongWord() {
    const { scene } = subject;
    if (!scene) return;
    if (scene.writer && step === scene.step && done === endOf(step)) return go(...scene.writer);
    go(scene.step);
    const [best] = subject.suspects;
    const stack = writerStack();
    const shared = stack.find((place) => place[0] === best?.[0] && place[1] === best[1]);
    if (best && !shared) drawStack("First suspect", [best], "running");
    else if (stack.length) drawStack("Last written by", stack, "writer", shared);
  }

  function open(index) {
    subject = subjects[index];
    shownFile = null;
    const buttons = subject.steps.map(({ label, failure }, k) => make("li",
      { className: failure || k === subject.scene?.step ? "failed" : "" },
      make("button", { onclick: () => go(k), tabIndex: -1 }, label)));
    find("requests").replaceChildren(...buttons);
    find("wrong").hidden = !subject.scene;
    [step, done] = [Math.min(step, subject.steps.length - 1), 0];
    draw();
  }

  const actions = {
    ArrowLeft: ["request-back", () => go(step - 1)],
    ArrowRight: ["request-forward", () => go(step + 1)],
    ArrowUp: ["store-back", () => goByStore(-1)],
    ArrowDown: ["store-forward", () => goByStore(1)],
    Home: [null, () => go(0)],
    End: [null, () => go(Infinity)],
    w: ["wrong", goToWrongWord],
  };
  for (const [id, action] of Object.values(actions)) find(id)?.addEventListener("click", action);

  // Beside the viewer, which has keys of its own, these apply only while the debugger has the focus.
  const alone = find("panes") === null;
  (alone ? document : find("debugger")).addEventListener("keydown", (event) => {
    const action = actions[event.key.length === 1 ? event.key.toLowerCase() : event.key]?.[1];
    if (!action || event.altKey || event.ctrlKey || event.metaKey) return;
    event.stopPropagation();
    if (event.target.matches("select, #source")) return; // these use the arrows themselves
    event.preventDefault();
    action();
  });
  addEventListener("viewer-moved", ({ detail }) => {
    const k = subject.steps.findIndex((other) => other.number === detail);
    if (k < 0 || subject.steps[step].number === detail) return;
    [step, done] = [k, endOf(k)];
    draw();
  });
  document.querySelectorAll(".suspects button").forEach((button, i) =>
    button.addEventListener("click", () => drawStack("Suspect", [subject.suspects[i]], "running")));

  find("subject").append(...subjects.map(({ label }) => make("option", {}, label)));
  find("subject").hidden = subjects.length < 2;
  find("subject").addEventListener("change", (event) => open(event.target.selectedIndex));
  open(0);
  if (subject.scene && !location.hash) goToWrongWord();
  else go(subject.steps.findIndex(({ number }) => number === Number(find("scrub")?.value ?? 0)));
  find("debugger").focus({ preventScroll: true });
})();
