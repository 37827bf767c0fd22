"use strict";

/** Recorded text enters the page only here, as text nodes.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {NoInfer<Partial<HTMLElementTagNameMap[Tag]>>} properties
 * @param {(string | Node)[]} children @returns {NoInfer<HTMLElementTagNameMap[Tag]>} */
function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** @param {string} text @param {string} tone */
const badge = (text, tone = "") => make("span", {className: `badge ${tone}`}, text);

/** The index of the last item at or before `time`.
 * @param {{time: number}[]} items @param {number} time */
function indexAt(items, time) {
  let low = 0, high = items.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (items[middle].time <= time) low = middle + 1; else high = middle;
  }
  return low - 1;
}

/** Like `indexAt`, but `offset` decides between lines of the same millisecond.
 * @param {Moment[]} lines @param {Moment} moment */
function indexOfMoment(lines, {time, offset = Infinity}) {
  let index = indexAt(lines, time);
  while (lines[index]?.time == time && (lines[index].offset ?? 0) > offset) index--;
  return index;
}

/** @param {number} number */
const twoDigits = number => String(Math.floor(number)).padStart(2, "0");

/** @param {number} millis */
function clock(millis) {
  const seconds = Math.floor(millis / 1000), minutes = Math.floor(seconds / 60);
  return `${minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${twoDigits(minutes % 60)}`}:${twoDigits(seconds % 60)}`;
}

/** A place in a recording. `within` counts bytes into that millisecond, and `offset` from the start.
 * @typedef {{time: number, within?: number, offset?: number}} Moment */

/** Parses a position as `tlog search` prints it, or a part of one.
 * @param {string} text @returns {Moment | undefined} */
function parsePosition(text) {
  const [, whole, fraction = ""] = /^(\d+(?::\d+){0,2})(?:\.(\d*))?$/.exec(text) ?? [];
  if (!whole) return undefined;
  const time = whole.split(":").reduce((sum, part) => sum * 60 + Number(part), 0) * 1000 + Number(fraction.slice(0, 3).padEnd(3, "0"));
  return fraction.length > 3 ? {time, within: Number(fraction.slice(3))} : {time};
}

/** @param {Moment} moment */
function spellPosition({time, within}) {
  const fraction = String(Math.floor(time % 1000)).padStart(3, "0") + (within === undefined ? "" : String(within).padStart(6, "0"));
  return clock(time) + (fraction == "000" ? "" : `.${fraction}`);
}

/** The ranges at which `wanted` occurs in `text`, ignoring case.
 * @param {string} text @param {string} wanted @returns {number[][]} */
function rangesOf(text, wanted) {
  if (!wanted) return [];
  const literal = new RegExp(wanted.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&"), "giu");
  return [...text.matchAll(literal)].map(found => [found.index, found.index + found[0].length]);
}

/** Highlights the ranges in `text`. The first character of `text` has the offset `start`.
 * @param {string} text @param {number[][]} ranges */
function marked(text, ranges, start = 0) {
  /** @type {(string | Node)[]} */ const parts = [];
  let done = 0;
  for (const range of ranges) {
    const [from, to] = range.map(end => Math.min(Math.max(end - start, 0), text.length));
    if (from < to) parts.push(text.slice(done, from), make("mark", {}, text.slice(from, done = to)));
  }
  return [...parts, text.slice(done)];
}

/** Makes `list` a single Tab stop. The arrow keys move between its items.
 * @param {HTMLElement} list @param {string} selector @param {string} back @param {string} forth */
function rove(list, selector, back, forth) {
  const items = () => /** @type {HTMLElement[]} */ ([...list.querySelectorAll(selector)]);
  list.addEventListener("focusin", ({target}) => {
    if (!(target instanceof HTMLElement && target.matches(selector))) return;
    list.querySelectorAll(`:is(${selector})[tabindex="0"]`).forEach(item => item.setAttribute("tabindex", "-1"));
    target.tabIndex = 0;
  });
  list.addEventListener("keydown", event => {
    if (event.key != back && event.key != forth || event.altKey || event.metaKey) return;
    const all = items();
    all[all.findIndex(item => item == event.target) + (event.key == back ? -1 : 1)]?.focus();
    event.preventDefault();
    event.stopPropagation();
  });
}

/** Builds the query string of a URL. The colons of a time are not escaped.
 * @param {Record<string, string | number | null | undefined>} values */
function queryOf(values) {
  const given = Object.entries(values).filter(([, value]) => (value ?? "") !== "");
  return new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString().replaceAll("%3A", ":");
}
