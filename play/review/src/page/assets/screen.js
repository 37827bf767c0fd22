
class ScreenView {
  node = make("div", {id: "screen"});
  /** @type {Still | undefined} */ still;
  wanted = "";

  /** @param {Still} still @param {string} wanted What to mark. */
  draw(still, wanted) {
    if (still == this.still && wanted == this.wanted) return;
    const {cols, cursor, rows} = this.still = still;
    this.wanted = wanted;
    /** @type {HTMLElement[]} */ const nodes = rows.map(row => this.rowNode(row));
    if (cursor) {
      nodes.push(make("i"));
      nodes[rows.length].style.cssText = `left:${cursor[0]}ch;top:${cursor[1] * 1.2}em`;
    }
    this.node.style.cssText = `--cols:${cols};--rows:${rows.length}`;
    this.node.replaceChildren(...nodes);
  }

  /** @param {Row} row */
  rowNode(row) {
    const ranges = rangesOf(textOf(row), this.wanted);
    let start = 0;
    return make("div", {}, ...row.map(([css, text, width]) => {
      const span = make("span", {}, ...marked(text, ranges, start));
      span.style.cssText = css + (width ? `;width:${width}ch` : "");
      start += text.length;
      return span;
    }));
  }
}

/** @param {Row} row */
const textOf = row => row.map(span => span[1]).join("");

/** Whether some consecutive rows together are exactly this line.
 * @param {Still} still @param {Line} line */
function shows(still, line) {
  const squeezed = (/** @type {string} */ text) => text.replace(/\s/g, "");
  const rows = still.rows.flatMap(row => squeezed(textOf(row)).split("│")), wanted = squeezed(line.text);
  return rows.some((_, first) => {
    let text = "";
    for (let at = first; rows[at] && text.length < wanted.length; at++) text += rows[at];
    return text == wanted;
  });
}

/** Builds a screen from the transcript, with a note, for a line that no frame shows.
 * @param {Still} still @param {Line} line @param {Line[]} lines @returns {Still} */
function rebuilt(still, line, lines) {
  const end = lines.indexOf(line) + 1, height = Math.max(still.rows.length - 1, 1);
  const wrapped = (/** @type {Line} */ {text}) => text.match(new RegExp(`.{1,${still.cols}}`, "gu")) ?? [];
  const texts = lines.slice(Math.max(end - height, 0), end).flatMap(wrapped).slice(-Math.max(height, wrapped(line).length));
  return {...still, cursor: null, rows: ["[gone within a frame; from the transcript]", ...texts].map(text => [["", text]])};
}
