// Moving and zooming a map, by mouse, finger or keyboard. All maps follow.

import { announce, content, view } from "./data.js";

const MOST_ZOOM = 64;
const DRAG_PIXELS = 6; // a shorter move is a click
const KEY_PIXELS = 40;
const ARROW_KEYS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const ZOOM_KEYS = { "+": 1.5, "-": 1 / 1.5 };

// The place that lies so many metres east and north of the centre stays where it is.
export function zoomBy(factor, [east, north] = [0, 0]) {
  const zoom = Math.max(0.5, Math.min(view.zoom * factor, MOST_ZOOM));
  const share = 1 - view.zoom / zoom;
  view.centre = [view.centre[0] + share * east, view.centre[1] + share * north];
  view.zoom = zoom;
  announce("move");
}

export function showWholeCity() {
  view.zoom = 1;
  view.centre = content.centre;
  announce("move");
}

export function listenTo(map) {
  const pixelOf = (event) => {
    const box = map.svg.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };
  const shift = (right, down) => {
    view.centre = [view.centre[0] - right / map.scale, view.centre[1] + down / map.scale];
    announce("move");
  };

  // The wheel alone scrolls the page. A pinch on a touchpad comes with ctrlKey.
  map.svg.addEventListener("wheel", (event) => {
    if (event.ctrlKey || event.metaKey) {
      event.preventDefault();
      const [x, y] = pixelOf(event);
      const offset = [(x - map.width / 2) / map.scale, (map.height / 2 - y) / map.scale];
      zoomBy(event.deltaY < 0 ? 1.25 : 0.8, offset);
    }
  });

  map.svg.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) {
      return;
    }
    if (event.key in ARROW_KEYS) {
      event.preventDefault();
      shift(...ARROW_KEYS[event.key].map((sign) => sign * KEY_PIXELS));
    } else if (event.key in ZOOM_KEYS) {
      zoomBy(ZOOM_KEYS[event.key]);
    }
  });

  let last = null;
  let isDragging = false;
  map.svg.addEventListener("pointerdown", (event) => {
    last = event;
    isDragging = false;
  });
  map.svg.addEventListener("pointermove", (event) => {
    if (last === null || event.buttons === 0) {
      return;
    }
    const right = event.clientX - last.clientX;
    const down = event.clientY - last.clientY;
    isDragging ||= Math.hypot(right, down) > DRAG_PIXELS;
    // On the whole city, a finger scrolls the page.
    if (isDragging && (event.pointerType !== "touch" || view.zoom > 1)) {
      map.svg.setPointerCapture(event.pointerId);
      last = event;
      shift(right, down);
    }
  });
  map.svg.addEventListener("pointerup", (event) => {
    if (last !== null && !isDragging) {
      announce("find", map.thingsAt(pixelOf(event), event.pointerType === "touch" ? 20 : 10));
    }
    last = null;
  });
}
