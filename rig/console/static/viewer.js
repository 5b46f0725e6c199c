// The zoomable cover, its layers, and the original views laid over it. Positions are in the cover's pixels.

import { bookPath } from "./api.js";
import { byId } from "./dom.js";

const svg = byId("viewer");
const slider = byId("light");
const ZOOM_STEP = 1.4;
const NARROWEST_VIEW = 40;
const PAN_KEYS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

let book = null;
let size = { width: 1, height: 1 };
let box = { x: 0, y: 0, width: 1, height: 1 };
let layer = "cover";
let viewsInSight = [];
const pointers = new Map();

const address = (file) => `api/${bookPath(book.name)}/${file}?v=${book.version.split("-")[1]}`;

function setAttributes(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
}

function lookAt(wanted) {
  const clamp = (start, length, limit) => Math.min(Math.max(start + length / 2, 0), limit) - length / 2;
  box = { ...wanted, x: clamp(wanted.x, wanted.width, size.width), y: clamp(wanted.y, wanted.height, size.height) };
  svg.setAttribute("viewBox", `${box.x} ${box.y} ${box.width} ${box.height}`);
  offerViews();
}

const fit = () => lookAt({ x: 0, y: 0, ...size });
const middle = () => ({ x: box.x + box.width / 2, y: box.y + box.height / 2 });

function zoom(factor, about = middle()) {
  const longest = Math.max(box.width, box.height);
  const scale = Math.min(Math.max(longest / factor, NARROWEST_VIEW), 1.5 * Math.max(size.width, size.height)) / longest;
  lookAt({
    x: about.x - (about.x - box.x) * scale,
    y: about.y - (about.y - box.y) * scale,
    width: box.width * scale,
    height: box.height * scale,
  });
}

const onCover = ({ clientX, clientY }) => new DOMPoint(clientX, clientY).matrixTransform(svg.getScreenCTM().inverse());
const matrixOf = ([[a, c, e], [b, d, f]]) => new DOMMatrix([a, b, c, d, e, f]);

/** The slider runs through the frames that show the middle of the picture. Its first stop is the fused cover. */
function offerViews() {
  const shown = viewsInSight[slider.value - 1];
  const [width, height] = book.views?.frame_size ?? [];
  viewsInSight = [...(book.views?.to_cover ?? []).keys()].filter((number) => {
    const { x, y } = matrixOf(book.views.to_cover[number]).inverse().transformPoint(middle());
    return x >= 0 && y >= 0 && x < width && y < height;
  });
  slider.max = viewsInSight.length;
  slider.value = viewsInSight.indexOf(shown) + 1;
  showOriginal();
}

function showOriginal() {
  const number = viewsInSight[slider.value - 1];
  const original = byId("original");
  original.style.display = number === undefined ? "none" : "";
  byId("picture").style.opacity = number === undefined ? 1 : 0.25;
  slider.ariaValueText = number === undefined ? "The fused cover" : `Original view ${slider.value} of ${slider.max}`;
  if (number === undefined) return;
  const [width, height] = book.views.frame_size;
  const href = address(`views/${number}.jpg`);
  const transform = matrixOf(book.views.to_cover[number]).toString();
  // The picture and its place change together, or the old picture would jump first.
  loaded(href).then(() => {
    if (number === viewsInSight[slider.value - 1]) setAttributes(original, { href, transform, width, height });
  });
}

function loaded(source) {
  return new Promise((resolve, reject) => {
    const image = new Image();
    image.onload = () => resolve(image);
    image.onerror = () => reject(new Error("A picture of this book cannot be loaded. Process it again."));
    image.src = source;
  });
}

function showLayer(wanted) {
  layer = book.layers.includes(wanted) ? wanted : "cover";
  setAttributes(byId("picture"), { href: address(`${layer}.png`), ...size });
  for (const button of byId("layers").children) {
    button.ariaPressed = button.dataset.layer === layer;
    button.disabled = !book.layers.includes(button.dataset.layer);
  }
  slider.value = 0;
  showOriginal();
}

export const viewer = {
  async open(opened) {
    book = opened;
    viewsInSight = [];
    byId("outlines").replaceChildren();
    byId("picture").removeAttribute("href");
    slider.disabled = true;
    byId("light-control").hidden = !opened.views;
    const { naturalWidth, naturalHeight } = await loaded(address("cover.png"));
    if (book !== opened) return;
    size = { width: naturalWidth, height: naturalHeight };
    slider.disabled = false;
    showLayer(layer);
    fit();
  },

  /** Outline these polygons and come close to them; with none, show the whole cover. */
  show(polygons, { approach = true } = {}) {
    const outlines = polygons.map((polygon) => {
      const outline = document.createElementNS(svg.namespaceURI, "polygon");
      outline.setAttribute("points", polygon.flat().join(" "));
      return outline;
    });
    byId("outlines").replaceChildren(...outlines);
    if (!polygons.length || !approach) return fit();
    const { x, y, width, height } = byId("outlines").getBBox();
    const margin = 0.15 * Math.max(width, height) + 10;
    lookAt({ x: x - margin, y: y - margin, width: width + 2 * margin, height: height + 2 * margin });
  },

  nextLayer: () => showLayer(book.layers[(book.layers.indexOf(layer) + 1) % book.layers.length]),
};

function drag(event) {
  const before = pointers.get(event.pointerId);
  if (!before) return;
  const other = [...pointers.values()].find((pointer) => pointer !== before);
  pointers.set(event.pointerId, event);
  if (other) {
    const apart = (finger) => Math.hypot(finger.clientX - other.clientX, finger.clientY - other.clientY) || 1;
    zoom(apart(event) / apart(before), onCover(other));
  } else {
    const [from, to] = [onCover(before), onCover(event)];
    lookAt({ ...box, x: box.x + from.x - to.x, y: box.y + from.y - to.y });
  }
}

svg.addEventListener("pointerdown", (event) => {
  svg.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, event);
});
svg.addEventListener("pointermove", drag);
svg.addEventListener("lostpointercapture", (event) => pointers.delete(event.pointerId));
svg.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom(ZOOM_STEP ** -Math.max(-1, Math.min(1, event.deltaY / 100)), onCover(event));
});
svg.addEventListener("keydown", (event) => {
  if (event.altKey || event.ctrlKey) return;
  const [across, down] = PAN_KEYS[event.key] ?? [];
  if (across !== undefined) lookAt({ ...box, x: box.x + (across * box.width) / 6, y: box.y + (down * box.height) / 6 });
  else if (["+", "=", "-"].includes(event.key)) zoom(event.key === "-" ? 1 / ZOOM_STEP : ZOOM_STEP);
  else return;
  event.preventDefault();
});
byId("zoom-in").addEventListener("click", () => zoom(ZOOM_STEP));
byId("zoom-out").addEventListener("click", () => zoom(1 / ZOOM_STEP));
byId("zoom-fit").addEventListener("click", fit);
for (const button of byId("layers").children) button.addEventListener("click", () => showLayer(button.dataset.layer));
slider.addEventListener("input", showOriginal);
