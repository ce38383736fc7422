// Steps through a recording, request by request and store by store, and opens each finding at its
// place in one. A position is a step and a count of its stores; one past the last store is its end.
"use strict";

(() => {
  const { byId, make } = Kit;
  const data = JSON.parse(byId("debugger-data").textContent);
  const isAlone = byId("panes") === null; // and not below the viewer, which has a map of its own
  const tabs = [...document.querySelectorAll("#findings [role=tab]")];
  const source = new SourcePane(data.files, data.findings.filter(({ lead }) => lead === "Suspect").map(({ place }) => place));
  const table = new WordTable({ onChoose: goToLastStore, onFollow: followLink });
  let [subject, finding, map] = [null, null, null];
  let [step, done] = [0, 0];

  const endOf = (k) => subject.steps[k].stores.length + 1;
  const plural = (count, noun) => `${Kit.withCommas(count)} ${noun}${count === 1 ? "" : "s"}`;

  // ---- The scene ----

  const isAtWriter = () => subject.scene?.writer?.[0] === step && subject.scene.writer[1] === done;

  // The word is wrong from the store that made it so, or else from the request's end.
  function isWrongNow() {
    const { scene } = subject;
    if (!scene || step !== scene.step) return false;
    return done >= (scene.writer && !scene.later ? scene.writer[1] : endOf(step));
  }

  function writerStack() {
    const writer = subject.scene?.writer;
    return writer ? data.stacks[subject.steps[writer[0]].stores[writer[1] - 1].stack] : [];
  }

  function sceneText() {
    const { scene } = subject;
    if (isAtWriter() && scene.later) return `This is the last store to that word. ${scene.later}`;
    if (!isWrongNow() || !(isAtWriter() || done === endOf(step))) return "";
    const doubt = scene.is_sure ? "" : "If the layout is as it seems: ";
    return `${isAtWriter() ? "This is the last store to that word. " : ""}${doubt}${scene.what}`;
  }

  // ---- Drawing ----

  function rowsNow() {
    const { rows, before, after, stores } = subject.steps[step];
    const cells = [...before];
    const changes = done > stores.length ? after : stores.slice(0, done).flatMap((store) => store.changes);
    for (const [row, cell] of changes) cells[row] = cell;
    return rows.map((number, row) => {
      const [name, offset, size] = data.rows[number];
      const [value, role, meaning, target, block] = data.cells[cells[row]];
      const changed = value !== data.cells[before[row]][0] && stores.slice(0, done).some((store) => store.rows.includes(row));
      return { name, offset, size, value, role, meaning, target, block, changed, stored: stores[done - 1]?.rows.includes(row) };
    });
  }

  const marksNow = () => (step === subject.marked_step ? subject.marks : []);

  function drawWords() {
    const { scene } = subject;
    const word = scene?.is_word && (scene.is_sure ? "WRONG" : "SUSPECT");
    const rows = rowsNow();
    table.draw(rows, marksNow(), isWrongNow() ? { offset: scene.address, word } : null);
    const wanted = [rows.findIndex((row) => row.stored), table.wrongRow, table.firstRowOf(marksNow()[0]), rows.findLastIndex((row) => row.changed)];
    table.reveal(wanted.find((index) => index >= 0));
    byId("hint").textContent = table.isCrowded
      ? "Point at a link for its arrow, or click it. Click an address for its last store."
      : "Click a link to follow it, or an address for its last store.";
  }

  function drawMap() {
    const marks = marksNow().map(([offset, size, label]) => ({ offset, size, label }));
    const wrong = isWrongNow() ? subject.scene.address ?? -1 : -1;
    if (wrong >= 0) marks.push({ offset: wrong, size: 8, colour: "wrong", label: Kit.asAddress(wrong) });
    map?.show(subject.steps[step].frame - (done < endOf(step) ? 1 : 0), marks);
  }

  function drawMoment() {
    const { title, stores, ending, failure } = subject.steps[step];
    const atEnd = done > stores.length;
    const trace = finding && !subject.scene ? `${subject.label}: ` : "";
    const lines = [`${trace}${title}: ${done === 0 ? "about to start" : atEnd ? ending : stores[done - 1].text}`, sceneText()];
    byId("moment").replaceChildren(...Kit.prose(lines.filter(Boolean).join("\n")));
    byId("moment").classList.toggle("failed", (lines[1] !== "" && isWrongNow()) || (atEnd && failure !== undefined));
  }

  // The line of mm_malloc, or its like, that made the request's first store, or at the end its last.
  const entryOfStep = () => (data.stacks[subject.steps[step].stores.at(done > 0 ? -1 : 0)?.stack] ?? []).slice(-1);

  function drawSource() {
    const { stores, failure } = subject.steps[step];
    const atEnd = done > stores.length;
    const stackOf = (number) => data.stacks[number] ?? [];
    if (stores[done - 1]) source.show("Stored by", stackOf(stores[done - 1].stack), isAtWriter() && isWrongNow() ? "writer" : "running");
    else if (atEnd && failure !== undefined) source.show("Last ran", stackOf(failure), "running");
    else source.show("In", entryOfStep(), "calling");
  }

  // A suspect is shown among the calls that wrote the wrong word, if it is one of them.
  function drawFindingsLine() {
    const { place, lead } = finding ?? {};
    const stack = subject ? writerStack() : [];
    const shared = stack.find(([file, line]) => file === place?.[0] && line === place[1]);
    if (place && !shared) source.show(lead, [place], "running");
    else if (stack.length) source.show("Last written by", stack, "writer", shared);
    else if (finding && !subject?.scene) source.show("No one line is behind this. The request is in", subject ? entryOfStep() : [], "calling");
  }

  function drawRequests() {
    byId("requests").querySelector("[aria-current]")?.removeAttribute("aria-current");
    const button = byId("requests").querySelectorAll("button")[step];
    button.setAttribute("aria-current", "step");
    revealIn(byId("requests").parentElement, button);
  }

  function listRequests() {
    const gap = (count) => (count > 0 ? [make("li", { className: "gap" }, `${plural(count, "request")} left out`)] : []);
    let next = 0;
    const items = subject.steps.flatMap(({ index, label, failure }, k) => {
      const skipped = index - Math.max(next, 1); // mm_init is no request
      next = index + 1;
      const className = failure !== undefined || k === subject.scene?.step ? "failed" : k === subject.marked_step ? "marked" : "";
      return [...gap(skipped), make("li", { className }, make("button", { onclick: () => go(k), tabIndex: -1 }, label))];
    });
    byId("requests").replaceChildren(...items, ...gap(subject.count - next));
  }

  // ---- Places. The address has the finding, the request, the run, the store and a chosen word. ----

  const isInSecondRun = (k) => subject.steps.slice(0, k + 1).some(({ number, index }) => number === null && index > 0);

  function rememberPlace() {
    const { number } = subject?.steps[step] ?? {};
    const show = finding && data.findings.indexOf(finding) + 1;
    if (!subject) return Kit.place.set({ show, at: null, run: null, store: null, word: null });
    if (isAlone) Kit.place.set({ show, at: number ?? "init", run: isInSecondRun(step) ? 2 : null });
    else if (number !== null) dispatchEvent(new CustomEvent("debugger-moved", { detail: number }));
    Kit.place.set({ store: done === endOf(step) ? null : done, word: null });
  }

  function showPosition(k, stores = Infinity) {
    step = Kit.clamp(k, 0, subject.steps.length - 1);
    done = Kit.clamp(stores, 0, endOf(step));
    for (const draw of [drawMoment, drawMap, drawRequests, drawWords, drawSource]) draw();
  }

  function go(k, stores) {
    if (!subject) return;
    showPosition(k, stores);
    rememberPlace();
  }

  function goByStore(by) {
    if (!subject) return;
    if (done + by < 0 && step > 0) go(step - 1);
    else if (done + by > endOf(step) && step + 1 < subject.steps.length) go(step + 1, 0);
    else go(step, done + by);
  }

  function goToLastStore(offset) {
    for (let k = step; k >= 0; k--) {
      const { rows, stores } = subject.steps[k];
      const covers = (row) => data.rows[rows[row]][1] <= offset && offset < data.rows[rows[row]][1] + data.rows[rows[row]][2];
      const index = stores.slice(0, k === step ? done : undefined).findLastIndex((store) => store.rows.some(covers));
      if (index >= 0) return go(k, index + 1);
      if (k > 0 && subject.steps[k - 1].index !== subject.steps[k].index - 1) break;
    }
    byId("hint").textContent = "No store to that word is in the requests that lead up to this one here.";
  }

  function followLink(offset) {
    table.choose(offset);
    Kit.place.set({ word: offset });
  }

  // Where a finding, or else the subject, is first shown.
  function home() {
    if (subject.scene) return [subject.scene.step, endOf(subject.scene.step)];
    const k = subject.marked_step ?? 0;
    return [k, finding?.opens === "before" ? 0 : endOf(k)];
  }

  function showHome() {
    if (subject) showPosition(...home());
    if (finding?.opens !== "start") drawFindingsLine();
  }

  function goHome() {
    showHome();
    rememberPlace();
  }

  function openSubject(index) {
    subject = data.subjects[index] ?? null;
    const { scene, marked_step: marked = null } = subject ?? {};
    const hasMap = isAlone && subject !== null && (marked !== null || subject.steps.some(({ has_gaps }) => has_gaps));
    byId("debugger").className = subject ? (scene ? "has-scene" : "") : "without-heap";
    byId("overview").hidden = !hasMap;
    byId("writer").hidden = !scene?.writer;
    byId("wrong").hidden = !scene && marked === null;
    byId("wrong").textContent = `Go to the ${!scene ? "example" : !scene.is_word ? "failure" : scene.is_sure ? "wrong word" : "suspect word"}`;
    map = hasMap ? new HeapStrip(byId("overview"), subject.ranges, subject.has_blocks) : null;
    if (subject) listRequests();
  }

  function openFinding(index) {
    const chosen = data.findings[index] ? index : 0;
    finding = data.findings[chosen] ?? null;
    tabs.forEach((tab, i) => tab.setAttribute("aria-selected", i === chosen));
    document.querySelectorAll("#findings [role=tabpanel]").forEach((panel, i) => (panel.hidden = i !== chosen));
    openSubject(finding ? finding.subject : Math.max(byId("subject").selectedIndex, 0));
  }

  function showPlace({ show, at, run, store, word }) {
    openFinding(Number(show ?? 1) - 1);
    const k = subject?.steps.findIndex(({ number }, i) => String(number ?? "init") === at && isInSecondRun(i) === (run === "2"));
    const stores = k >= 0 && Math.min(Number.parseInt(store) >= 0 ? Number.parseInt(store) : Infinity, endOf(k));
    if (k >= 0 && String([k, stores]) !== String(home())) showPosition(k, stores);
    else showHome();
    if (isAlone && subject && at && k < 0) byId("moment").prepend(`Request ${at} is not on this page.\n`);
    if (subject && word) table.choose(Number(word));
  }

  Kit.keys([
    { key: "ArrowLeft", does: "the request before", button: "request-back", run: () => go(step - 1) },
    { key: "ArrowRight", does: "the next request", button: "request-forward", run: () => go(step + 1) },
    { key: "ArrowUp", does: "the store before", button: "store-back", run: () => goByStore(-1) },
    { key: "ArrowDown", does: "the next store", button: "store-forward", run: () => goByStore(1) },
    { key: "w", does: "the wrong word, or the example", button: "wrong", run: () => byId("wrong").hidden || goHome() },
    { key: "l", does: "the last store to the wrong word", button: "writer", run: () => subject?.scene?.writer && go(...subject.scene.writer) },
    ...(isAlone ? [
      { key: "Home", does: "the first request", run: () => go(0) },
      { key: "End", does: "the last request", run: () => go(Infinity) },
      { key: "n", does: "the next suspect, or piece of advice", run: () => tabs[(data.findings.indexOf(finding) + 1) % tabs.length]?.click() },
    ] : []),
  ]);
  tabs.forEach((tab, i) => tab.addEventListener("click", () => {
    openFinding(i);
    goHome();
  }));
  byId("overview").addEventListener("click", (event) => followLink(Math.floor(map.offsetAt(event))));
  addEventListener("viewer-moved", ({ detail }) => {
    const k = subject?.steps.findIndex(({ number }) => number === detail);
    if (!(k >= 0) || subject.steps[step].number === detail) return;
    showPosition(k);
    Kit.place.set({ store: null, word: null });
  });
  if (!isAlone) byId("subject").append(...data.subjects.map(({ label }) => make("option", {}, label)));
  byId("subject").hidden = byId("subject").length < 2;
  byId("subject").addEventListener("change", ({ target }) => {
    openSubject(target.selectedIndex);
    go(step);
  });
  Kit.onRedraw(() => subject && (drawMap(), table.drawArrows()));
  Kit.place.follow(showPlace);
})();
