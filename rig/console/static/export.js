// The controls that export one book or the whole collection.

import { get, request } from "./api.js";
import { element, notify } from "./dom.js";

const formats = get("formats");
const KEPT_MS = 60_000; // long enough for the browser to start saving

async function download(query) {
  const response = await request(`export?${new URLSearchParams(query)}`);
  const { file, summary } = JSON.parse(decodeURIComponent(response.headers.get("X-Report")));
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: file }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEPT_MS);
  return [summary, Number(response.headers.get("X-Left-Out")) ? "warning" : "ok"];
}

/** `chooseBooks` resolves to the part of the query that says which books, or to nothing to give up. */
export function addExportControls(container, chooseBooks = () => ({})) {
  const format = element("select", { ariaLabel: "Export format" });
  const address = element("input", { type: "text", ariaLabel: "Base URL", hidden: true });
  address.placeholder = "Where it will be served: https://…";
  const unreviewed = element("input", { type: "checkbox" });
  const button = element("button", { type: "button", className: "primary" }, "Export");
  // It stays in the page, since it names the books that somebody has to see to.
  const report = element("p", { className: "report", role: "status", hidden: true });

  formats.then((labels) => format.append(...Object.entries(labels).map(([name, label]) => new Option(label, name))));
  format.addEventListener("change", () => (address.hidden = format.value !== "iiif"));
  button.addEventListener("click", async () => {
    const books = await chooseBooks();
    if (!books) return;
    const base_url = address.hidden ? "" : address.value;
    Object.assign(button, { disabled: true, textContent: "Exporting…" });
    report.hidden = true;
    try {
      const query = { format: format.value || "csv", include_unreviewed: unreviewed.checked, base_url, ...books };
      const [summary, tone] = await download(query);
      Object.assign(report, { textContent: summary, className: `report ${tone}`, hidden: false });
    } catch (error) {
      notify(error.message);
    } finally {
      Object.assign(button, { disabled: false, textContent: "Export" });
    }
  });
  addEventListener("hashchange", () => (report.hidden = true));
  const check = element("label", { className: "check" }, unreviewed, "Include if still to review");
  container.append(format, address, check, button, report);
}
