// @ts-check
"use strict";
/** @typedef {[style: number, text: string, width?: number][]} Row */
/** @typedef {{time: number, cols: number, cursor: number[] | null, rows: Row[]}} Frame */
/** @typedef {{time: number, text: string, kind: string, node?: HTMLElement, program?: Line, isOpen?: boolean}} Line */

const MAX_LISTED = 5000, IDLE_LIMIT = 1000, SKIP = 5000, NEAR = 50;
/** @param {string} id */
const byId = id => /** @type {HTMLInputElement} */ (document.getElementById(id));

/** Recorded text enters the page only here, as text nodes.
 * @param {string} tag @param {(string | Node)[]} children */
function make(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

/** @type {string[]} */ const styles = [];
/** @type {Frame[]} */ const stills = [];
/** @type {Line[]} */ const lines = [];
/** @type {Line[]} */ const commands = [];
/** @type {Line | undefined} */ let program;
let programLines = 0;
let info = {title: "", facts: [["", ""]], start: 0, from: 0, to: 0};
for (const [kind, a, b, c, d] of JSON.parse(byId("data").textContent ?? "[]")) {
  const before = stills.at(-1)?.rows ?? [];
  if (kind == "s") styles.push(a);
  if (kind == "f") stills.push({time: a, cols: b, cursor: c, rows: d.map((/** @type {Row | number} */ row) => typeof row == "number" ? before[row] : row)});
  if (kind == "l") lines.push({time: a, text: b, kind: c, program: programLines-- > 0 ? program : undefined});
  if (kind == "p") { programLines = c; lines.push(program = {time: a, text: b, kind: "program"}); }
  if (kind == "c") commands.push({time: a, text: b, kind: "command"});
  if (kind == "e") info = a;
}
const sortLines = () => lines.sort((one, other) => one.time - other.time);
sortLines();
// A command marks the line that it was typed on; one that has none gets a line of its own.
const unplaced = commands.filter(command => {
  const first = indexAt(lines, command.time - 1) + 1;
  const line = lines.slice(first, first + NEAR).find(line => !line.kind && line.text.includes(command.text));
  return !line || !(line.kind = "command");
});
unplaced.forEach(command => lines.push(command));
sortLines();

let now = info.from, shown = -1, isPlaying = false, isRebuilt = false, lastTick = 0, firstListed = 0;
/** @type {Line[]} */ let matching = [];
/** @type {Line | undefined} */ let marked;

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

/** @param {number} millis */
function clock(millis) {
  const seconds = Math.floor(millis / 1000), two = (/** @type {number} */ n) => String(Math.floor(n) % 60).padStart(2, "0");
  return seconds < 3600 ? `${Math.floor(seconds / 60)}:${two(seconds)}` : `${Math.floor(seconds / 3600)}:${two(seconds / 60)}:${two(seconds)}`;
}

/** @param {Frame} frame */
function draw({cols, cursor, rows}) {
  const nodes = rows.map(row => make("div", ...row.map(([style, text, width]) => {
    const span = make("span", text);
    span.style.cssText = (styles[style] ?? "") + (width ? `;width:${width}ch` : "");
    return span;
  })));
  if (cursor) {
    nodes.push(make("i"));
    nodes[rows.length].style.cssText = `left:${cursor[0]}ch;top:${cursor[1] * 1.2}em`;
  }
  byId("screen").style.setProperty("--cols", String(cols));
  byId("screen").replaceChildren(...nodes);
}

/** @param {Frame} frame @param {Line} line */
function shows(frame, line) {
  const squeezed = (/** @type {string} */ text) => text.replace(/\s/g, "");
  const rows = frame.rows.flatMap(row => squeezed(row.map(span => span[1]).join("")).split("│")), wanted = squeezed(line.text);
  return rows.some((_, first) => {
    let text = "";
    for (let at = first; rows[at] && text.length < wanted.length; at++) text += rows[at];
    return text == wanted;
  });
}

/** For a line that was gone again before any frame: the transcript up to it, under a note that says so.
 * @param {Frame} frame @param {Line} line @returns {Frame} */
function rebuilt(frame, line) {
  const end = lines.indexOf(line) + 1, height = Math.max(frame.rows.length - 1, 1);
  const wrapped = (/** @type {Line} */ {text}) => text.match(new RegExp(`.{1,${frame.cols}}`, "gu")) ?? [];
  const texts = lines.slice(Math.max(end - height, 0), end).flatMap(wrapped).slice(-Math.max(height, wrapped(line).length));
  return {...frame, cursor: null, rows: ["[gone within a frame; from the transcript]", ...texts].map(text => [[-1, text]])};
}

/** @param {number} time @param {Line} [chosen] */
function seek(time, chosen) {
  now = Math.min(Math.max(time, info.from), info.to);
  const index = Math.max(indexAt(stills, now), 0);
  if (index != shown || isRebuilt) draw(stills[shown = index]);
  isRebuilt = !!chosen && !chosen.kind && !shows(stills[index], chosen);
  if (chosen && isRebuilt) draw(rebuilt(stills[index], chosen));
  byId("seek").value = String(now);
  byId("clock").textContent = `${clock(now)} / ${clock(info.to)}`;
  byId("wall").textContent = info.start ? new Date(info.start + now).toISOString().slice(0, 19).replace("T", " ") + " UTC" : "";
  const line = indexAt(matching, now);
  if (!chosen && line >= 0 && (line < firstListed || line >= firstListed + MAX_LISTED)) list(line - MAX_LISTED / 2);
  if ((chosen ?? matching[line]) == marked) return;
  marked?.node?.classList.remove("now");
  marked = chosen ?? matching[line];
  marked?.node?.classList.add("now");
  if (marked?.node && !chosen) byId("lines").scrollTop = marked.node.offsetTop - byId("lines").offsetTop - byId("lines").clientHeight / 2;
}

/** @param {number} first */
function list(first) {
  const wanted = byId("search").value.toLowerCase();
  firstListed = Math.max(first, 0);
  byId("lines").replaceChildren(...matching.slice(firstListed, firstListed + MAX_LISTED).map(line => {
    const at = wanted ? line.text.toLowerCase().indexOf(wanted) : 0, end = at + wanted.length;
    const text = make("span", line.text.slice(0, at), make("mark", line.text.slice(at, end)), line.text.slice(end));
    line.node = Object.assign(make("button", make("time", clock(line.time)), text), {className: line.kind});
    line.node.onclick = () => {
      if (line.kind == "program") { line.isOpen = !line.isOpen; search(firstListed); }
      play(false);
      seek(line.time, line);
    };
    return line.node;
  }));
  const part = matching.length > MAX_LISTED ? `; ${MAX_LISTED} of them are listed` : "";
  byId("count").textContent = `${matching.length} of ${lines.length} lines${part}`;
}

function search(first = 0) {
  const wanted = byId("search").value.toLowerCase();
  matching = lines.filter(line => wanted ? line.text.toLowerCase().includes(wanted) : line.program?.isOpen ?? !line.program);
  list(first);
}

/** @param {boolean} wanted */
function play(wanted) {
  if (wanted && now >= info.to) seek(info.from);
  isPlaying = wanted;
  lastTick = performance.now();
  byId("play").textContent = wanted ? "Pause" : "Play";
}

setInterval(() => {
  if (!isPlaying) return;
  const elapsed = (performance.now() - lastTick) * Number(byId("speed").value);
  const isIdle = byId("idle").checked && now - stills[shown].time > IDLE_LIMIT;
  seek(isIdle ? stills[shown + 1]?.time ?? info.to : now + elapsed);
  play(now < info.to);
}, 25);

document.title = byId("title").textContent = info.title;
byId("facts").append(...info.facts.map(([name, fact]) => make("span", name + " ", make("b", fact), " ")));
Object.assign(byId("seek"), {min: info.from, max: info.to, oninput: () => seek(Number(byId("seek").value))});
byId("play").onclick = () => play(!isPlaying);
byId("search").oninput = () => search();
document.onkeydown = event => {
  const tag = /** @type {HTMLElement} */ (event.target).tagName, step = {ArrowLeft: -SKIP, ArrowRight: SKIP}[event.key];
  if (event.target == byId("search") || tag == "SELECT") return;
  if (step) seek(now + step); else if (event.key == " " && tag == "BODY") play(!isPlaying); else return;
  event.preventDefault();
};
search();
seek(info.from);
