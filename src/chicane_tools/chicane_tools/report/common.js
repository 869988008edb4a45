"use strict";

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const themeColour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

// Text only ever enters the page through textContent, so markup in it stays text.
function addElement(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function clear(...ids) {
  for (const id of ids) byId(id).replaceChildren();
}

// A row that can be chosen has a `mark`, for its colour.
function addRow(table, cells, mark, choose) {
  const row = addElement(byId(table), "tr");
  for (const cell of cells) addElement(row, "td", cell);
  if (choose) {
    row.dataset.mark = mark;
    row.tabIndex = 0;
    row.onclick = choose;
    row.onkeydown = (event) => event.key === "Enter" && choose();
  }
  return row;
}

function addShape(parent, tag, attributes = {}) {
  const shape = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  return shape;
}

function range(values, low = Infinity, high = -Infinity) {
  for (const value of values) {
    if (value === null) continue;
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  return [low, high];
}

// The last index whose time is at most `time`, or 0.
function indexAt(times, time) {
  let low = 0;
  for (let high = times.length - 1; low < high; ) {
    const middle = (low + high + 1) >> 1;
    if (times[middle] <= time) low = middle;
    else high = middle - 1;
  }
  return low;
}

function poseAt([times, xs, ys, yaws], time) {
  const i = indexAt(times, time);
  const j = Math.min(i + 1, times.length - 1);
  const share = times[j] > times[i] ? clamp((time - times[i]) / (times[j] - times[i]), 0, 1) : 0;
  const turn = Math.atan2(Math.sin(yaws[j] - yaws[i]), Math.cos(yaws[j] - yaws[i]));
  return [xs[i] + share * (xs[j] - xs[i]), ys[i] + share * (ys[j] - ys[i]), yaws[i] + share * turn];
}

function clockText(seconds, decimals = 2) {
  const rounded = Number(seconds.toFixed(decimals));
  const rest = (rounded % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return `${Math.floor(rounded / 60)}:${rest}`;
}
