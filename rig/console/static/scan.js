// Scan: a barcode starts it, and the mosaic grows.

import { get, post, request } from "./api.js";
import { badge, bookLink, byId, element, notify, render, setText, showBlob, whileShown } from "./dom.js";

const PHASES = { preparing: "Finding", scanning: "Scanning", "going back": "Going back over", reading: "Finishing" };
const barcode = byId("barcode");
let state = null;
let latestBooks = [];
let askedAbout = "";
let pedalKey = localStorage.getItem("pedalKey") ?? "F9";
let isLearningPedal = false;

async function start(code, ifKnown) {
  byId("known").hidden = true;
  notify("");
  try {
    await post("scan", { barcode: code, if_known: ifKnown });
    barcode.value = "";
    barcode.focus();
  } catch (error) {
    barcode.select(); // so that the next wand replaces it, and is not added to it
    if (!error.body?.known) throw error;
    ask(code, error.body.known);
  }
}

// Focus stays in the barcode field: a second Enter from a wand or pedal must not answer the question.
function ask(code, known) {
  askedAbout = code;
  const title = known.title ? `, as “${known.title}”` : "";
  byId("known-text").textContent = known.resumable
    ? `The scan of ${code} was interrupted. If the book has not moved, it can go on from there.`
    : `${code} has already been scanned${title}. Another scan takes its place in the export; the first is kept.`;
  byId("known-resume").hidden = !known.resumable;
  byId("known").hidden = false;
}

function showProgress({ activity, item, progress }) {
  const isScanning = activity === "scanning";
  const idle = activity ? `The rig is ${activity}…` : "Ready for the next book";
  setText(byId("phase"), isScanning ? `${PHASES[progress.phase]} ${item}` : idle);
  const isMeasured = isScanning && progress.seconds_left !== null;
  if (isScanning && !isMeasured) byId("scan-progress").removeAttribute("value");
  else byId("scan-progress").value = isScanning ? progress.share_done : 0;
  setText(byId("coverage"), isMeasured ? `${Math.floor(100 * progress.share_seen)}%` : "–");
  setText(byId("time-left"), isMeasured ? `${Math.ceil(progress.seconds_left)} s` : "–");
  byId("start").classList.toggle("primary", !activity);
}

function showLatest() {
  const beingRead = (state?.being_read ?? []).toReversed().map((name) => ({ name, status: "reading" }));
  render(byId("latest"), [...beingRead, ...latestBooks].slice(0, 5), (books) =>
    books.map((book) => {
      const words = element("span", { className: "clipped" }, [book.name, book.title].filter(Boolean).join(" · "));
      const parts = [words, badge(book.status)];
      const isReady = book.status !== "reading";
      return element("li", {}, isReady ? bookLink(book, ...parts) : element("div", { className: "entry" }, ...parts));
    }),
  );
}

async function loadLatest() {
  latestBooks = (await get("books?limit=5")).books;
  showLatest();
}

async function showMosaic() {
  const response = await request("mosaic.jpg");
  const hasPicture = response.status === 200;
  if (hasPicture) showBlob(byId("mosaic"), await response.blob());
  byId("mosaic").hidden = !hasPicture;
  byId("mosaic-empty").hidden = hasPicture;
}

function learnPedal(event) {
  isLearningPedal = false;
  if (event.key.length === 1 && event.key !== " ") {
    notify("A pedal that sends a letter or digit cannot be told from a barcode. Set it to send F9.", "warning");
  } else {
    localStorage.setItem("pedalKey", (pedalKey = event.code));
  }
  byId("pedal-key").textContent = pedalKey;
  barcode.focus();
}

export const scan = {
  /** A link here, to resume or rescan, only fills in the barcode: moving takes the operator's Enter. */
  enter(code) {
    if (code) {
      barcode.value = code;
      history.replaceState(null, "", "#scan");
      notify(`Lay ${code} on the stage, then press Enter.`, "warning");
    }
    byId("known").hidden = true;
    barcode.select();
    barcode.focus();
    loadLatest();
  },

  update(now) {
    const hasChanged = state && `${state.activity}${state.being_read}` !== `${now.activity}${now.being_read}`;
    state = now;
    showProgress(now);
    if (hasChanged) loadLatest();
    showLatest();
  },

  keyDown(event) {
    const isOnButton = event.target.matches("button, a") && ["Enter", " "].includes(event.key);
    if (isLearningPedal) {
      event.preventDefault();
      learnPedal(event);
    } else if (!isOnButton && (event.code === pedalKey || event.key === "Enter")) {
      event.preventDefault();
      if (!event.repeat) byId("scan-form").requestSubmit();
    } else if (!isOnButton && event.key.length === 1 && !event.ctrlKey && !event.metaKey) {
      barcode.focus(); // a wand types wherever the focus happens to be
    }
  },
};

byId("scan-form").addEventListener("submit", (event) => {
  event.preventDefault();
  start(barcode.value.trim(), "ask");
});
byId("known-resume").addEventListener("click", () => start(askedAbout, "resume"));
byId("known-again").addEventListener("click", () => start(askedAbout, "again"));
byId("known-cancel").addEventListener("click", () => {
  barcode.value = "";
  scan.enter();
});
byId("learn-pedal").addEventListener("click", () => {
  isLearningPedal = true;
  byId("pedal-key").textContent = "press it now";
});
byId("pedal-key").textContent = pedalKey;
whileShown(byId("scan"), 200, showMosaic);
