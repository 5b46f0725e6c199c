// Building the page. Text only ever becomes text nodes, so nothing on a cover or typed in can become markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child !== null));
  return node;
}

/** Leaves unchanged text alone, so that screen readers do not repeat it. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function markCurrent(node, isCurrent) {
  node.ariaCurrent = isCurrent ? "true" : null;
}

const shown = new WeakMap();

/** Rebuild a container only when its data has changed, which keeps focus and clicks steady. */
export function render(container, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(container) === key) return;
  shown.set(container, key);
  container.replaceChildren(...build(data));
}

export const STATUSES = {
  review: ["To review", "warning"],
  sure: ["Sure", "ok"],
  accepted: ["Accepted", "ok"],
  interrupted: ["Interrupted", "fault"],
  damaged: ["Damaged", "fault"],
  replaced: ["Scanned again", ""],
  reading: ["Reading…", ""],
};

export function badge(status) {
  const [words, tone] = STATUSES[status];
  return element("span", { className: `badge ${tone}` }, words);
}

export function bookLink(book, ...children) {
  const [view, subject] = book.status === "interrupted" ? ["scan", book.barcode] : ["review", book.name];
  return element("a", { href: `#${view}/${encodeURIComponent(subject)}` }, ...children);
}

// The rig's messages name commands, which cannot run while the console holds the stage.
const BUTTONS = { "stage home --here": "Home by hand", "stage home": "Home", calibrate: "Calibrate" };

function inPageWords(message) {
  return message.replace(/(run) `rig ([^`]+)`/gi, (whole, run, command) =>
    command in BUTTONS ? `${run === "Run" ? "Press" : "press"} ${BUTTONS[command]} in Set up` : whole,
  );
}

const NOTICE_MS = 10_000;
let noticeTimer;

/** A fault stays until it is dismissed; other news goes by itself. */
export function notify(text, tone = "fault") {
  Object.assign(byId("notice"), { hidden: !text, className: tone });
  byId("notice-text").textContent = inPageWords(text);
  clearTimeout(noticeTimer);
  if (tone !== "fault") noticeTimer = setTimeout(() => notify(""), NOTICE_MS);
}

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export function showBlob(image, blob) {
  URL.revokeObjectURL(image.src);
  Object.assign(image, { src: URL.createObjectURL(blob), hidden: false });
}

/** Run `work` again and again while a view can be seen. */
export async function whileShown(view, milliseconds, work) {
  for (;;) {
    // The header reports a lost connection, so a failure here only waits for the next turn.
    if (!view.hidden && !document.hidden) await work().catch(() => {});
    await pause(milliseconds);
  }
}
