// What every page shares: the theme, the address, the keys, sorting and a few words.
// Users' text reaches a page only as text nodes.

const Kit = (() => {
  const byId = (id) => document.getElementById(id);
  const withCommas = (number) => Math.round(number).toLocaleString("en-US");
  const plural = (count, noun) => `${withCommas(count)} ${noun}${count === 1 ? "" : "s"}`;
  const asAddress = (offset) => `heap${offset < 0 ? "-" : "+"}0x${Math.floor(Math.abs(offset)).toString(16)}`;
  const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

  function make(tag, properties, ...children) {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  }

  // Nodes for a text in which `this` is code.
  const prose = (text) => text.split(/`([^`\n]+)`/).map((part, i) => (i % 2 ? make("code", {}, part) : part));

  // Shows the text beside the pointer. Without a text, it hides what was shown.
  function tooltip(text, event) {
    const box = byId("tooltip") ?? document.body.appendChild(make("div", { id: "tooltip" }));
    Object.assign(box, { textContent: text ?? "", hidden: !text });
    if (!text) return;
    const below = event.clientY + 16;
    box.style.left = `${clamp(event.clientX + 14, 0, innerWidth - box.offsetWidth - 20)}px`;
    box.style.top = `${below + box.offsetHeight > innerHeight ? event.clientY - box.offsetHeight - 8 : below}px`;
  }

  const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

  // For what a script draws: it must be drawn again when the size or the colours change.
  function onRedraw(draw) {
    for (const type of ["resize", "theme-changed"]) addEventListener(type, draw);
    matchMedia("print").addEventListener("change", draw);
  }

  // ---- The place. page.html#1202&store=3 is { at: "1202", store: "3" }. ----

  const WRITE_PAUSE_MS = 350; // Safari allows 100 changes of the address in 30 seconds
  let fields = readAddress(location.href);
  let pause = null;

  function readAddress(address) {
    const pairs = [...new URLSearchParams(new URL(address).hash.slice(1))];
    return Object.fromEntries(pairs.map(([name, value]) => (value === "" ? ["at", name] : [name, value])));
  }

  function writeAddress() {
    const { at, ...rest } = fields;
    const text = [encodeURIComponent(at ?? ""), String(new URLSearchParams(rest))].filter(Boolean).join("&");
    pause = null;
    if (text === location.hash.slice(1)) return;
    history.replaceState(null, "", `#${text}`);
    pause = setTimeout(writeAddress, WRITE_PAUSE_MS);
  }

  const place = {
    get: () => ({ ...fields }),

    // Other fields stay, and null removes one.
    set(changes) {
      const pairs = Object.entries({ ...fields, ...changes }).filter(([, value]) => value !== null);
      fields = Object.fromEntries(pairs.map(([name, value]) => [name, String(value)]));
      if (pause === null) writeAddress();
    },

    // Calls `go` with the place: at once, and whenever the reader changes the address.
    follow(go) {
      addEventListener("hashchange", ({ newURL }) => go(readAddress(newURL)));
      go(place.get());
    },
  };

  // Not from `location`, which a write of ours that was waiting may have changed again.
  addEventListener("hashchange", ({ newURL }) => (fields = readAddress(newURL)));

  // ---- The theme: the system's, until the reader chooses. The address keeps that choice. ----

  const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
  let chosenTheme = fields.theme;

  function applyTheme() {
    document.documentElement.dataset.theme = chosenTheme ?? (systemIsDark.matches ? "dark" : "light");
    dispatchEvent(new Event("theme-changed"));
  }

  function switchTheme() {
    chosenTheme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
    place.set({ theme: chosenTheme });
    applyTheme();
  }

  // ---- The keys. They work wherever the focus is, except while the reader types. ----

  const KEY_NAMES = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓", " ": "Space" };
  const bindings = new Map();
  const keyName = (key) => key.replace(/Arrow\w+| /, (name) => KEY_NAMES[name]);

  // Each is { key, does, run } and perhaps the name of the `button`s that do the same.
  function keys(list) {
    for (const binding of list) {
      bindings.set(binding.key, binding);
      for (const button of document.querySelectorAll(`button[name="${binding.button}"]`)) {
        Object.assign(button, { onclick: () => binding.run(), title: `Key: ${keyName(binding.key)}`, hidden: false });
      }
    }
    const rows = list.flatMap(({ key, does }) => [make("dt", {}, make("kbd", {}, keyName(key))), make("dd", {}, does)]);
    byId("keys").querySelector("dl").replaceChildren(...rows);
    byId("keys").hidden = false;
  }

  function bindingFor(event) {
    if (event.altKey || event.ctrlKey || event.metaKey) return undefined;
    if (event.target.matches?.("textarea, input:not([type=range], [type=checkbox])")) return undefined;
    if (event.target.matches?.("select") && /^Arrow(Up|Down)$/.test(event.key)) return undefined;
    const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
    return (event.shiftKey && bindings.get(`Shift+${key}`)) || bindings.get(key);
  }

  addEventListener("keydown", (event) => {
    const binding = bindingFor(event);
    if (binding) {
      event.preventDefault();
      binding.run();
    } else if (event.key === "?" || event.key === "Escape") {
      byId("keys").open = event.key === "?" && !byId("keys").open;
    }
  });

  // Space would also press the button that has the focus, as the key comes up. Enter still does.
  addEventListener("keyup", (event) => bindingFor(event) && event.preventDefault());

  // ---- Tables. The address has `sort-NAME=2` for the second column, or -2 for downwards. ----

  // A number, a text, or null for a cell with nothing in it, which goes last either way.
  function sortKey(cell) {
    const text = cell.textContent.trim();
    if (text === "" || text === "-") return null;
    const number = cell.matches(".number") ? Number.parseFloat(text.replaceAll(",", "")) : NaN;
    return Number.isNaN(number) ? text : number;
  }

  function compareKeys(a, b, direction) {
    if (a === null || b === null) return (a === null) - (b === null);
    if (typeof a !== typeof b) return typeof a === "number" ? -1 : 1;
    return direction * (typeof a === "number" ? a - b : a.localeCompare(b, undefined, { numeric: true }));
  }

  function makeSortable(table) {
    const field = `sort-${table.dataset.sort}`;
    const [heads, rows] = [[...table.tHead.rows[0].cells], [...table.tBodies[0].rows]];
    const sort = (order) => {
      const column = Math.abs(order) - 1;
      heads.forEach((head) => head.removeAttribute("aria-sort"));
      heads[column]?.setAttribute("aria-sort", order > 0 ? "ascending" : "descending");
      const compare = (a, b) => compareKeys(sortKey(a.cells[column]), sortKey(b.cells[column]), Math.sign(order));
      table.tBodies[0].append(...(heads[column] ? [...rows].sort(compare) : rows));
    };
    heads.forEach((head, i) => {
      const onclick = () => {
        const order = head.getAttribute("aria-sort") === "ascending" ? -(i + 1) : i + 1;
        place.set({ [field]: order });
        sort(order);
      };
      head.replaceChildren(make("button", { onclick, title: "Sort by this column" }, ...head.childNodes));
    });
    place.follow((asked) => sort(Number(asked[field])));
  }

  applyTheme();
  systemIsDark.addEventListener("change", applyTheme);
  addEventListener("DOMContentLoaded", () => {
    Object.assign(byId("theme"), { onclick: switchTheme, hidden: false });
    document.querySelectorAll("table[data-sort]").forEach(makeSortable);
  });

  return { byId, make, prose, withCommas, plural, asAddress, clamp, tooltip, colour, onRedraw, place, keys };
})();
