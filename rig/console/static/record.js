// One book's fields, lines and catalogue candidates. Every change is saved at once, in the order it was made.

import { bookPath, get, post } from "./api.js";
import { badge, byId, element, notify, render } from "./dom.js";
import { viewer } from "./viewer.js";

const FIELDS = {
  title: ["Title", ""],
  authors: ["Authors, one a line", ""],
  publisher: ["Publisher", ""],
  subtitle: ["Subtitle", "half"],
  series: ["Series", "half"],
  volume: ["Volume", "third"],
  place: ["Place", "third"],
  year: ["Year", "third"],
  spine_title: ["Spine title", ""],
  editor: ["Editors", "half"],
  illustrator: ["Illustrators", "half"],
  translator: ["Translators", "half"],
  introducer: ["Introduced by", "half"],
};
const ROLES = ["editor", "illustrator", "translator", "introducer"];
const MAIN_FIELDS = ["title", "authors", "publisher"];
const OTHER_FIELDS = Object.keys(FIELDS).filter((name) => !MAIN_FIELDS.includes(name));
const TITLES = ["title", "spine_title"]; // a line on the spine may be both
const NAME_BREAK = /[\n;]/;
const DOUBTFUL_BELOW = 0.8;
const TYPING_PAUSE_MS = 700;

let book = null;
let chosenField = "title";
let saving = Promise.resolve(true);
let typingTimer;
let isTyping = false;
const typedIn = new Set();

const input = (name) => byId(`field-${name}`);
const isList = (name) => name === "authors" || ROLES.includes(name);
const namesOf = (record, name) =>
  name === "authors" ? record.authors : record.contributors.filter(({ role }) => role === name).map((each) => each.name);
const textOf = (record, name) => (isList(name) ? namesOf(record, name).join("\n") : (record[name] ?? ""));
const sourcesOf = (name) => book.sources[name] ?? [];
const polygonsOf = (numbers) => numbers.map((number) => book.record.lines[number].polygon);
const shortName = (name) => (name === "authors" ? "Author" : FIELDS[name][0]);

function withText(change, name, text) {
  if (name === "authors") return { ...change, authors: text.split(NAME_BREAK) };
  if (isList(name)) return { ...change, contributors: { ...change.contributors, [name]: text.split(NAME_BREAK) } };
  return { ...change, fields: { ...change.fields, [name]: text.replace(/\s*\n\s*/g, " ") } };
}

/** Resolves to whether it was saved. `makeBody` runs when its turn comes, so it sees the changes before it. */
function save(action, makeBody = () => ({})) {
  const send = async (isEarlierSaved) => {
    if (!isEarlierSaved) return false; // it was made on top of a change that failed
    try {
      book = await post(`${bookPath(book.name)}/${action}`, { version: book.version, ...makeBody() });
      byId("saved").textContent = "Saved";
      document.dispatchEvent(new Event("books-changed"));
      return true;
    } catch (error) {
      await recover(error, makeBody().change);
      return false;
    } finally {
      show();
    }
  };
  const turn = (saving = saving.then(send));
  turn.then(() => {
    if (saving === turn) saving = Promise.resolve(true);
  });
  return turn;
}

async function recover(error, change) {
  const typed = { ...change?.fields, ...change?.contributors, ...(change?.authors && { authors: change.authors }) };
  byId("saved").textContent = "";
  if (error.status !== 409) {
    for (const name of Object.keys(typed)) typedIn.add(name); // kept on the page, to be saved with the next change
    return notify(`Not saved. ${error.message}`);
  }
  typedIn.clear();
  document.activeElement.blur();
  book = await get(bookPath(book.name)).catch(() => book);
  notify(error.message + Object.values(typed).map((text) => ` Yours was “${[text].flat().join("; ")}”.`).join(""));
}

function saveTyping() {
  clearTimeout(typingTimer);
  if (!typedIn.size) return saving;
  const change = [...typedIn].reduce((soFar, name) => withText(soFar, name, input(name).value), {});
  typedIn.clear();
  return save("change", () => ({ change }));
}

/** Put a line into a field, or take it out again. A line belongs to one field, so it leaves any other. */
function assign(number, target) {
  saveTyping();
  save("change", () => {
    let change = { sources: {} };
    for (const name of Object.keys(FIELDS)) {
      const hasIt = sourcesOf(name).includes(number);
      const staysToo = [name, target].every((each) => TITLES.includes(each));
      if (name !== target && (!hasIt || staysToo)) continue;
      const numbers = hasIt ? sourcesOf(name).filter((other) => other !== number) : [...sourcesOf(name), number];
      const texts = numbers.sort((a, b) => a - b).map((each) => book.record.lines[each].text);
      change = withText(change, name, texts.join("\n"));
      change.sources[name] = texts;
    }
    return { change };
  });
}

function choose(name) {
  chosenField = name;
  // What an empty field lacks is most likely in the text that could not be read.
  viewer.show(sourcesOf(name).length ? polygonsOf(sourcesOf(name)) : book.record.unread);
  show();
}

function showField(name) {
  const [read, now] = [textOf(book.reading, name), textOf(book.record, name)];
  // Text that is being typed is left alone, down to its trailing space.
  const isBeingTyped = typedIn.has(name) || (document.activeElement === input(name) && isTyping);
  if (!isBeingTyped) input(name).value = now;
  const confidence = book.reading.fields[read && ROLES.includes(name) ? "contributors" : name]?.confidence;
  const isDoubtful = read === now && book.status === "review" && confidence < DOUBTFUL_BELOW;
  const sureness = confidence === undefined ? "" : `${Math.round(100 * confidence)}% sure`;
  byId(`note-${name}`).textContent = read === now ? sureness : `Corrected; read as ${read ? `“${read}”` : "empty"}`;
  input(name).parentElement.classList.toggle("doubtful", isDoubtful);
  input(name).parentElement.classList.toggle("chosen", name === chosenField);
}

function lineRow(line, number, targets) {
  const look = () => viewer.show([line.polygon]);
  const buttons = targets.map((name) =>
    element(
      "button",
      { type: "button", name, ariaLabel: `${line.text}: ${shortName(name)}`, onclick: () => assign(number, name) },
      shortName(name),
    ),
  );
  return element(
    "li",
    {},
    element("button", { type: "button", className: "text", onclick: look }, line.text, line.on_spine ? " (spine)" : ""),
    element("div", { className: "segments" }, ...buttons),
  );
}

function showLines() {
  const targets = [...new Set([...MAIN_FIELDS, chosenField])];
  render(byId("lines"), [book.name, book.record.lines, targets], ([, lines]) =>
    lines.map((line, number) => lineRow(line, number, targets)),
  );
  [...byId("lines").children].forEach((row, number) => {
    for (const button of row.querySelectorAll("[name]")) button.ariaPressed = sourcesOf(button.name).includes(number);
  });
}

function candidateRow({ id, title, author }) {
  const onchange = () => {
    saveTyping();
    save("change", () => ({ change: { match: { id, title, author } } }));
  };
  const words = id ? `${[title, author].filter(Boolean).join(" / ")} (${id})` : "None of these";
  const radio = element("input", { type: "radio", name: "match", value: id ?? "", onchange });
  return element("label", { className: "check" }, radio, words);
}

function showCandidates() {
  const { reading, record } = book;
  const offered = [reading.match, ...(reading.candidates ?? []), record.match].filter(Boolean);
  const distinct = new Map(offered.map(({ id, title, author }) => [id, { id, title, author }]));
  byId("candidates").hidden = !distinct.size;
  render(byId("candidate-list"), [...distinct.values(), {}], (entries) => entries.map(candidateRow));
  for (const radio of document.getElementsByName("match")) radio.checked = radio.value === (record.match?.id ?? "");
}

function show() {
  byId("book-name").textContent = book.name;
  byId("book-status").replaceChildren(badge(book.status));
  const reasons = book.status === "review" ? book.record.review_reasons : [];
  byId("reasons").replaceChildren(...reasons.map((reason) => element("li", {}, reason)));
  Object.keys(FIELDS).forEach(showField);
  // Nothing that is being accepted may be out of sight.
  byId("more-fields").open ||= OTHER_FIELDS.some((name) => textOf(book.record, name));
  const codes = book.record.barcodes.map(({ kind, text }) => `${kind === "isbn" ? "ISBN" : "Item label"} ${text}`);
  Object.assign(byId("barcodes"), { textContent: codes.join(", "), hidden: !codes.length });
  showLines();
  showCandidates();
  byId("undo").disabled = !book.can_undo;
}

function buildField([name, [label, width]]) {
  const box = element("textarea", { id: `field-${name}`, rows: 1, maxLength: 2000, spellcheck: false });
  box.addEventListener("focus", () => choose(name));
  box.addEventListener("blur", stopTyping);
  box.addEventListener("input", () => {
    typedIn.add(name);
    isTyping = true;
    byId("saved").textContent = "";
    clearTimeout(typingTimer);
    typingTimer = setTimeout(saveTyping, TYPING_PAUSE_MS);
  });
  box.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || isList(name) || event.isComposing) return;
    event.preventDefault();
    saveTyping();
  });
  const note = element("span", { id: `note-${name}`, className: "hint clipped" });
  box.setAttribute("aria-describedby", note.id);
  const heading = element("div", {}, element("label", { htmlFor: box.id }, label), note);
  return element("div", { className: `field ${width}` }, heading, box);
}

function stopTyping() {
  isTyping = false;
  return saveTyping();
}

export const record = {
  get book() {
    return book;
  },
  flush: stopTyping,

  async open(opened) {
    book = opened;
    chosenField = "title";
    typedIn.clear();
    byId("saved").textContent = "";
    byId("more-fields").open = false;
    show();
    await viewer.open(opened);
    if (book.name === opened.name) viewer.show(polygonsOf(sourcesOf(chosenField)), { approach: false });
  },

  accept() {
    stopTyping();
    return save("change", () => ({ change: { accepted: true } }));
  },

  async undo() {
    if ((await stopTyping()) && book.can_undo) await save("undo");
  },
};

for (const field of Object.entries(FIELDS)) {
  byId(MAIN_FIELDS.includes(field[0]) ? "main-fields" : "other-fields").append(buildField(field));
}
addEventListener("pagehide", saveTyping);
