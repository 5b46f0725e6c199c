// Collection: every book, with search, counts and export.

import { bookPath, get } from "./api.js";
import { STATUSES, badge, bookLink, byId, element, render } from "./dom.js";
import { addExportControls } from "./export.js";

const PAGE = 48;
let status = "";
let books = [];
let counts = {};
let latestQuery = 0;

async function load(offset = 0) {
  const query = new URLSearchParams({ search: byId("search").value, offset, limit: PAGE, ...(status && { status }) });
  const number = ++latestQuery;
  const answer = await get(`books?${query}`);
  if (number !== latestQuery) return;
  books = [...books.slice(0, offset), ...answer.books];
  counts = answer.counts;
  showFilters();
  render(byId("grid"), books, () => books.map(card));
  byId("pace").textContent = answer.books_an_hour ? `${Math.round(answer.books_an_hour)} books an hour` : "";
  byId("more").hidden = books.length >= answer.found;
  byId("collection-empty").hidden = books.length > 0;
  byId("collection-empty").textContent = query.get("search") || status ? "No book matches." : "No books here yet.";
}

function showFilters() {
  const total = Object.values(counts).reduce((sum, count) => sum + count, 0);
  const offered = Object.entries(counts).filter(([name, count]) => count || name === status);
  const filters = [["", "All", total], ...offered.map(([name, count]) => [name, STATUSES[name][0], count])];
  render(byId("filters"), filters, () =>
    filters.map(([value, words, count]) =>
      element("button", { type: "button", value }, `${words} ${count.toLocaleString()}`),
    ),
  );
  for (const button of byId("filters").children) button.ariaPressed = button.value === status;
}

function card(book) {
  const problem = book.status === "interrupted" ? "Choose it to resume the scan." : book.problem;
  const src = `api/${bookPath(book.name)}/thumbnail.jpg?v=${book.time}`;
  const link = bookLink(
    book,
    problem
      ? element("p", { className: "picture hint" }, problem)
      : element("img", { className: "picture", alt: "", loading: "lazy", fetchPriority: "low", src }),
    element("strong", { className: "clipped", title: book.title ?? "" }, book.title ?? "No title"),
    element("span", { className: "hint clipped" }, book.authors.join("; ") || "\u00a0"),
    element("span", { className: "hint clipped" }, book.name),
    badge(book.status),
  );
  link.className = "card";
  return element("li", {}, link);
}

export const collection = { enter: () => load() };

byId("search").addEventListener("input", () => load());
byId("more").addEventListener("click", () => load(books.length));
addExportControls(byId("export-all"));
byId("filters").addEventListener("click", ({ target }) => {
  if (!target.matches("button")) return;
  status = target.value;
  load();
});
document.addEventListener("books-changed", () => !byId("collection").hidden && books.length <= PAGE && load());
