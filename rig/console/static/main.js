// The frame around the four views: routing, Stop, and the rig's state.

import { get, post } from "./api.js";
import { collection } from "./collection.js";
import { byId, markCurrent, notify, pause, setText } from "./dom.js";
import { review } from "./review.js";
import { scan } from "./scan.js";
import { endJog, setup } from "./setup.js";

const VIEWS = { setup, scan, review, collection };
const POLL_MS = 250;
let currentView;
let lastEvent;

function route() {
  const [name, subject] = location.hash.slice(1).split("/");
  currentView?.leave?.();
  currentView = Object.hasOwn(VIEWS, name) ? VIEWS[name] : scan;
  for (const link of document.querySelectorAll("header a")) {
    const isCurrent = VIEWS[link.dataset.view] === currentView;
    markCurrent(link, isCurrent);
    byId(link.dataset.view).hidden = !isCurrent;
  }
  currentView.enter(decodeURIComponent(subject ?? ""));
}

function stop() {
  endJog();
  post("stop");
}

function summarise(state) {
  const levels = Object.values(state.parts).map((part) => part.level);
  if (state.activity) return [`${state.activity[0].toUpperCase()}${state.activity.slice(1)}…`, "warning"];
  if (levels.includes("fault")) return ["See Set up", "fault"];
  return [state.simulated ? "Ready (simulated)" : "Ready", "ok"];
}

function showSummary(text, tone) {
  setText(byId("rig-summary"), text);
  byId("rig-summary").className = `light ${tone}`;
}

function showNews(events) {
  const latest = events.at(-1);
  const seen = lastEvent;
  lastEvent = latest?.number ?? 0;
  if (seen === undefined || seen === lastEvent) return;
  const news = events.filter((event) => event.number > seen || seen > lastEvent);
  const worst = news.findLast((event) => event.level === "fault") ?? news.at(-1);
  const hidesFault = worst?.level !== "fault" && byId("notice").matches(".fault:not([hidden])");
  if (worst && !hidesFault) notify(worst.item ? `${worst.item}: ${worst.text}` : worst.text, worst.level);
  document.dispatchEvent(new Event("books-changed"));
}

async function watchRig() {
  for (;;) {
    try {
      const state = await get("state");
      showSummary(...summarise(state));
      showNews(state.events);
      for (const view of Object.values(VIEWS)) view.update?.(state);
    } catch (error) {
      showSummary(error.status === 401 ? "Needs its token" : "No connection", "fault");
    }
    await pause(POLL_MS);
  }
}

async function countReviews() {
  const { counts } = await get("books?limit=0");
  Object.assign(byId("review-count"), { textContent: counts.review, hidden: !counts.review });
}

// On the press, not the release; the click is for the keyboard. Stopping twice does no harm.
byId("stop").addEventListener("pointerdown", stop);
byId("stop").addEventListener("click", stop);
addEventListener(
  "keydown",
  (event) => {
    if (event.key === "Escape") return stop();
    const view = event.altKey && !event.ctrlKey && Object.keys(VIEWS)[event.code.replace("Digit", "") - 1];
    if (view) {
      event.preventDefault();
      location.hash = view;
    } else {
      currentView.keyDown?.(event);
    }
  },
  { capture: true },
);
// Whatever a view does not handle itself is shown to the operator.
addEventListener("unhandledrejection", (event) => notify(event.reason.message));
byId("notice-close").addEventListener("click", () => notify(""));
addEventListener("hashchange", route);
document.addEventListener("books-changed", countReviews);

route();
watchRig();
countReviews();
