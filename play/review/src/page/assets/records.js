
/** @typedef {[css: string, text: string, width?: number][]} Row */
/** @typedef {{time: number, cols: number, cursor: number[] | null, rows: Row[]}} Still */
/** @typedef {Moment & {text: string, kind: string, matched?: string, program?: Line, isOpen?: boolean}} Line */
/** A list of lines, and a note to show below them or in their place.
 * @typedef {{lines: Line[], note?: string}} Listing */

/** @typedef {object} Info
 * @property {string} title
 * @property {string[][]} facts
 * @property {string[]} alerts
 * @property {string[][]} badges Each is a text and its tone.
 * @property {number | null} start
 * @property {number} from
 * @property {number} to
 * @property {number[]} density How much happened, in even steps from `from` to `to`.
 * @property {Line[]} commands
 * @property {Line[]} gaps
 * @property {boolean} [isGrowing] It is still being read, or recorded.
 * @property {boolean} [canFollow]
 * @property {string} [notice] */

/** A recording, in this file or on a server. It fetches missing data, and then calls `onchange`.
 * @typedef {object} Reel
 * @property {Info} info
 * @property {(moment: Moment) => Still | undefined} stillAt
 * @property {(time: number) => number | undefined} nextChange
 * @property {(time: number) => Listing} transcript Its lines around that time.
 * @property {(time: number) => Listing} keys
 * @property {() => Listing} activity
 * @property {(wanted: string, isRegex: boolean) => Listing} find
 * @property {(millis: number) => string} wallClock
 * @property {boolean} isExact It can show a moment between two frames.
 * @property {(moment: Moment) => number | undefined} [offsetAt] The offset of a moment that has `within`.
 * @property {() => void} [follow]
 * @property {() => void} [onchange] */

/** @param {{time: number}} one @param {{time: number}} other */
const byTime = (one, other) => one.time - other.time;

/** Parses the records that `page/mod.rs` describes.
 * @param {any[][]} records */
function readRecords(records) {
  /** @type {string[]} */ const styles = [];
  /** @type {{stills: Still[], lines: Line[], commands: Line[], keys: Line[]}} */
  const read = {stills: [], lines: [], commands: [], keys: []};
  /** @type {Line | undefined} */ let program;
  let programLines = 0;
  /** @param {[number, string, number?][] | number} row @returns {Row} */
  const readRow = row => typeof row == "number" ? read.stills.at(-1)?.rows[row] ?? [] : row.map(([style, text, width]) => [styles[style], text, width]);
  for (const [kind, time, text, third, fourth, matched] of records) {
    if (kind == "s") styles.push(time);
    if (kind == "f") read.stills.push({time, cols: text, cursor: third, rows: fourth.map(readRow)});
    if (kind == "l") read.lines.push({time, text, kind: third, offset: fourth, matched, program: programLines-- > 0 ? program : undefined});
    if (kind == "p") read.lines.push(program = {time, text, kind: "program"}), programLines = third;
    if (kind == "c") read.commands.push({time, text, kind: third ? "command" : "command guess"});
    if (kind == "k") read.keys.push({time, text, kind: "keys"});
  }
  read.commands.sort(byTime);
  markCommands(read.lines.sort(byTime), read.commands);
  return read;
}

/** Marks the line on which each command was typed. A command without such a line gets a new one.
 * @param {Line[]} lines @param {Line[]} commands */
function markCommands(lines, commands) {
  const NEAR = 50;
  const unplaced = commands.filter(command => {
    const first = indexAt(lines, command.time - 1) + 1;
    const line = lines.slice(first, first + NEAR).find(line => !line.kind && line.text.includes(command.text));
    return !line || !(line.kind = "command");
  });
  unplaced.forEach(command => lines.push({...command}));
  lines.sort(byTime);
}

/** @param {Line[]} lines @param {string} wanted */
function linesWith(lines, wanted) {
  const small = wanted.toLowerCase();
  return wanted ? lines.filter(line => line.text.toLowerCase().includes(small)) : lines;
}
