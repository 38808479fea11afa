// Elements, and numbers as text. A name always goes in as text, and never as markup.

import { announce } from "./data.js";

export function draw(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) {
    element.setAttribute(name, value);
  }
  element.textContent = text;
  return parent.appendChild(element);
}

export function append(parent, tag, className = "", text = "") {
  const element = document.createElement(tag);
  element.className = className;
  element.textContent = text;
  return parent.appendChild(element);
}

// A button that chooses a courier, an order or a support.
export function chooser(thing, text = thing.id) {
  const button = document.createElement("button");
  button.className = "name";
  button.textContent = text;
  button.addEventListener("click", () => announce("choose", thing));
  return button;
}

export function choosers(things, textOf = (thing) => thing.id) {
  return things.flatMap((thing) => [" ", chooser(thing, textOf(thing))]);
}

// The nearest of 1, 2 or 5 times a power of ten that is no larger.
export function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * [5, 2, 1].find((factor) => factor * power <= size * 1.001);
}

export const rounded = (number) => Number(number.toFixed(2));

export function signed(number) {
  const size = Math.abs(number).toFixed(2);
  return rounded(number) < 0 ? `−${size}` : `+${size}`;
}

export function clock(minute) {
  const twoDigits = (number) => String(Math.floor(number)).padStart(2, "0");
  return `${twoDigits(minute / 60)}:${twoDigits(minute % 60)}`;
}
