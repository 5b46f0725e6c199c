// Review: the queue, doubtful records first, and moving through it.

import { bookPath, get } from "./api.js";
import { badge, bookLink, byId, element, markCurrent, notify, render } from "./dom.js";
import { addExportControls } from "./export.js";
import { record } from "./record.js";
import { viewer } from "./viewer.js";

const QUEUE = "books?order=doubtful&status=review&status=sure&status=accepted&limit=100";
const SECOND_PRESS_MS = 600; // sooner than this after accepting, nobody has read the next book
let queue = [];
let wanted = "";
let isOpening = false;
let acceptedAt = -Infinity;

async function loadQueue() {
  queue = (await get(QUEUE)).books;
  showQueue();
}

function showQueue() {
  render(byId("queue"), queue, (books) =>
    books.map((book) => {
      const title = element("span", { className: "clipped" }, book.title ?? "No title");
      const name = element("span", { className: "hint clipped" }, book.name);
      return element("li", {}, bookLink(book, title, name, badge(book.status)));
    }),
  );
  byId("queue").querySelectorAll("a").forEach((link, index) => markCurrent(link, queue[index].name === wanted));
}

function showBook(hasBook) {
  byId("review-empty").hidden = hasBook || queue.length > 0;
  byId("queue-side").hidden = !queue.length && !hasBook;
  byId("viewer-side").hidden = byId("record-side").hidden = !hasBook;
}

async function open(name) {
  isOpening = true;
  let book = null;
  try {
    if (!(await record.flush()) && record.book.name !== name) return stayOnUnsaved();
    await loadQueue();
    const opening = (wanted = name || (queue[0]?.name ?? ""));
    book = opening && (await get(bookPath(opening)));
    if (wanted !== opening) return;
    if (book && !byId("review").hidden) history.replaceState(null, "", `#review/${encodeURIComponent(opening)}`);
    showQueue();
  } finally {
    isOpening = false;
    showBook(Boolean(book) || record.book?.name === wanted);
  }
  byId("queue").querySelector("[aria-current]")?.scrollIntoView({ block: "nearest", inline: "nearest" });
  if (book) await record.open(book);
}

function stayOnUnsaved() {
  history.replaceState(null, "", `#review/${encodeURIComponent(record.book.name)}`);
}

function goTo(book) {
  if (book) location.hash = `review/${encodeURIComponent(book.name)}`;
}

const step = (by) => goTo(queue[queue.findIndex((book) => book.name === wanted) + by]);

async function accept(event) {
  if (event.timeStamp - acceptedAt < SECOND_PRESS_MS) return;
  acceptedAt = event.timeStamp;
  const place = queue.findIndex((book) => book.name === wanted);
  const others = [...queue.slice(place + 1), ...queue.slice(0, Math.max(place, 0))];
  const next = others.find((book) => book.status === "review");
  isOpening = true; // a second press must not accept the next book unseen
  const isAccepted = await record.accept();
  isOpening = isAccepted && Boolean(next);
  if (isAccepted && !next) notify("Accepted. Nothing else needs review.", "ok");
  if (isAccepted) goTo(next);
}

function rescan() {
  location.hash = `scan/${encodeURIComponent(record.book.barcode)}`;
}

const ALT_KEYS = {
  KeyZ: record.undo,
  KeyR: rescan,
  KeyL: viewer.nextLayer,
  ArrowDown: () => step(1),
  ArrowUp: () => step(-1),
};

const whenReady = (action) => (event) => !isOpening && !byId("record-side").hidden && action(event);

export const review = {
  enter: open,

  keyDown(event) {
    const isAccept = event.key === "Enter" && (event.ctrlKey || event.metaKey);
    const action = isAccept ? accept : event.altKey && !event.ctrlKey && ALT_KEYS[event.code];
    if (!action) return;
    event.preventDefault();
    if (!event.repeat) whenReady(action)(event);
  },
};

addExportControls(byId("export-book"), async () => (await record.flush()) && { book: record.book.name });
byId("accept").addEventListener("click", whenReady(accept));
byId("undo").addEventListener("click", whenReady(record.undo));
byId("rescan").addEventListener("click", whenReady(rescan));
document.addEventListener("books-changed", () => {
  // A book that is being opened must not give way to the head of the queue.
  if (!byId("review").hidden) wanted || isOpening ? loadQueue() : open("");
});
