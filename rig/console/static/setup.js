// Set up: the state of each part, the live view, homing, jogging and calibration.

import { get, post, request } from "./api.js";
import { byId, element, notify, render, setText, showBlob, whileShown } from "./dom.js";

const DIRECTIONS = { ArrowUp: [0, 1], ArrowDown: [0, -1], ArrowLeft: [-1, 0], ArrowRight: [1, 0] };
const PART_NAMES = { stage: "Stage", camera: "Camera", lamp: "Lamp" };
const FOCUS_WORDS = { sharp: "Sharp", soft: "Soft: turn the lens", unknown: "Nothing to focus on" };
// A first press is one step; only holding on past this repeats it.
const HOLD_MS = 350;

let state = null;
let held = null;
let isJogging = false;

// Each step is a request of its own, so the stage cannot run on after the page has gone.
async function jogWhileHeld(key) {
  held = key;
  if (isJogging) return;
  isJogging = true;
  const pressed = performance.now();
  try {
    while (held) {
      const length = Number(byId("jog-step").value);
      const sign = (axis) => (state.reversed_axes.includes(axis) ? -length : length);
      await post("jog", { x: DIRECTIONS[held][0] * sign("x"), y: DIRECTIONS[held][1] * sign("y") });
      await new Promise((resolve) => setTimeout(resolve, pressed + HOLD_MS - performance.now()));
    }
  } finally {
    isJogging = false;
    held = null;
  }
}

export function endJog() {
  held = null;
}

async function showLiveView() {
  try {
    const response = await request(`camera.jpg?clipping=${byId("mark-clipping").checked}`);
    showBlob(byId("live"), await response.blob());
    showAids(response.headers);
    byId("live-empty").hidden = true;
  } catch (error) {
    byId("live").hidden = true;
    Object.assign(byId("live-empty"), { hidden: false, textContent: error.message });
  }
}

function showAids(headers) {
  const focus = headers.get("X-Focus");
  byId("focus-meter").value = focus === "unknown" ? 0 : 1 / Math.max(1, Number(headers.get("X-Blur")));
  setText(byId("focus-text"), FOCUS_WORDS[focus]);
  const clipped = `${Math.round(100 * headers.get("X-Clipped"))}% blown out`;
  setText(byId("exposure-text"), `${headers.get("X-Exposure") === "over" ? "Too bright" : "Good"}, ${clipped}`);
}

async function showCalibration() {
  const measured = (await get("calibration")) ?? { Status: "Not calibrated. Scans work, but are better with it." };
  render(byId("calibration"), Object.entries(measured), (rows) =>
    rows.flatMap(([name, text]) => [element("dt", {}, name), element("dd", {}, text)]),
  );
}

function homeByHand() {
  const question = "Push the carriage to the corner where X and Y are lowest. Is it there now?";
  if (confirm(question)) post("home", { here: true });
}

export const setup = {
  enter: showCalibration,
  leave: endJog,

  update(now) {
    if (state?.activity === "calibrating" && now.activity !== "calibrating") showCalibration();
    state = now;
    render(byId("parts"), Object.entries(now.parts), (parts) =>
      parts.flatMap(([part, { level, text }]) => [
        element("dt", { className: `light ${level}` }, PART_NAMES[part]),
        element("dd", {}, text),
      ]),
    );
    for (const button of document.querySelectorAll("[data-needs-idle]")) {
      button.disabled = Boolean(now.activity) && now.activity !== "jogging";
    }
    byId("lamp").hidden = now.lamp_on === null;
    setText(byId("lamp"), now.lamp_on ? "Lamp off" : "Lamp on");
    byId("z-note").hidden = !now.homing_raises_z;
    Object.assign(byId("calibrating"), { hidden: now.activity !== "calibrating", value: now.progress.share_done });
  },

  keyDown(event) {
    if (!(event.key in DIRECTIONS) || event.altKey || event.target.matches("select")) return;
    event.preventDefault();
    if (!event.repeat) jogWhileHeld(event.key);
  },
};

for (const button of document.querySelectorAll("[data-jog]")) {
  button.addEventListener("pointerdown", (event) => event.button === 0 && jogWhileHeld(button.dataset.jog));
  button.addEventListener("pointerleave", endJog);
  button.addEventListener("click", (event) => {
    if (event.detail) return; // a pointer has had its step; this is Enter or Space
    jogWhileHeld(button.dataset.jog);
    endJog();
  });
}
for (const name of ["keyup", "pointerup", "pointercancel", "blur", "pagehide"]) addEventListener(name, endJog);
document.addEventListener("visibilitychange", endJog);

for (const name of ["home", "connect", "calibrate"]) {
  byId(name).addEventListener("click", () => {
    notify("");
    post(name);
  });
}
byId("home-here").addEventListener("click", homeByHand);
byId("lamp").addEventListener("click", () => post("lamp", { on: !state.lamp_on }));
whileShown(byId("setup"), 80, showLiveView);
