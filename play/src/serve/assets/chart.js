
/** @typedef {{from: number, step: number, counts: number[]}} Counts */

/** A click selects one bar's time. A drag, or Shift on a second bar, selects a range.
 * @param {Counts} counts @param {(since: number, until: number) => void} choose */
function chartNode({from, step, counts}, choose) {
  const DAY = 86_400_000, most = Math.max(...counts);
  // The server uses today's UTC offset for all days, so correct for daylight saving time.
  const edge = (/** @type {number} */ bar) => step < DAY ? from + bar * step : new Date(from + bar * step + DAY / 2).setHours(0, 0, 0, 0);
  const label = (/** @type {number} */ bar) => localTime(edge(bar)).slice(0, step < DAY ? 16 : 10);
  /** The bar at which a drag, or moving with Shift, began.
   * @type {number | undefined} */ let anchor;
  const ends = (/** @type {number} */ bar) => [Math.min(anchor ?? bar, bar), Math.max(anchor ?? bar, bar)];
  const show = (/** @type {number} */ bar) => bars.forEach((node, at) => node.classList.toggle("chosen", anchor != undefined && at >= ends(bar)[0] && at <= ends(bar)[1]));
  const finish = (/** @type {number} */ bar) => choose(edge(ends(bar)[0]), edge(ends(bar)[1] + 1) - 1);
  const bars = counts.map((count, bar) => {
    const title = `${label(bar)}: ${counted(count, "recording")}`;
    const node = make("button", {type: "button", title, ariaLabel: title, tabIndex: bar == counts.length - 1 ? 0 : -1}, span("", `height:${count ? 4 + 96 * count / most : 0}%`));
    node.onpointerdown = () => { anchor = bar; };
    node.onpointerenter = event => { if (event.buttons) show(bar); };
    node.onpointerup = () => { if (anchor != undefined && anchor != bar) finish(bar); };
    node.onclick = () => finish(bar);
    node.onfocus = () => show(bar);
    node.onkeydown = event => { if (event.key.startsWith("Arrow")) anchor = event.shiftKey ? anchor ?? bar : undefined; };
    return node;
  });
  const row = make("div", {className: "bars", role: "group", ariaLabel: "Logins over time"}, ...bars);
  row.onpointerleave = () => { anchor = undefined; show(0); };
  rove(row, "button", "ArrowLeft", "ArrowRight");
  const unit = step >= DAY ? counted(Math.round(step / DAY), "day") : step >= 3_600_000 ? counted(step / 3_600_000, "hour") : counted(step / 60_000, "minute");
  const axis = [label(0), `Each bar is ${unit}. Click or drag to set the time.`, label(counts.length)];
  return make("div", {className: "chart"}, row, make("div", {className: "axis"}, ...axis.map(text => make("span", {}, text))));
}
