
/** So many hits of each recording are shown among the results. */
const HITS_SHOWN = 5;

class RecordingTable {
  body = make("tbody");
  count = 0;
  node = make("table", {}, make("thead", {}, make("tr", {},
    ...["Started", "User", "Host", "Length", "Size", "Status", "Command"].map(title => make("th", {scope: "col", className: /Length|Size/.test(title) ? "number" : ""}, title)))), this.body);

  constructor() {
    rove(this.body, "a", "ArrowUp", "ArrowDown");
  }

  /** @param {{items: Listed[]}} page */
  add({items}) {
    for (const recording of items) this.body.append(this.row(recording, this.count++ == 0));
  }

  /** @param {Listed} recording @param {boolean} isFirst */
  row(recording, isFirst) {
    const {rec, host, user, login_user, start, length, size, command, original_command, exit_status, look_alike, sender_uid, live, encrypted} = recording;
    const href = `?${queryOf({rec, host, sender: look_alike ? sender_uid : "", t: live ? "live" : ""})}`;
    const link = make("a", {href, tabIndex: isFirst ? 0 : -1}, make("time", {}, start ? localTime(Date.parse(start)) : "no date"));
    const login = login_user && login_user != user ? [make("span", {className: "dim"}, ` by ${printable(login_user)}`)] : [];
    const badges = badgesOf(recording).map(([text, tone]) => badge(text, tone));
    const exit = exit_status == null || badges.length ? [] : [make("span", {className: "dim"}, `exit ${exit_status}`)];
    const started = original_command ? `${original_command}  (forced: ${command})` : command;
    const shown = printable((started ?? (encrypted ? "[encrypted]" : "")).slice(0, 400));
    const onclick = (/** @type {MouseEvent} */ event) => { if (!link.contains(/** @type {Node} */ (event.target)) && getSelection()?.isCollapsed) link.click(); };
    return make("tr", {onclick},
      make("td", {}, link), make("td", {}, printable(user), ...login), make("td", {}, printable(host)),
      make("td", {className: "number"}, clock(length * 1000)), make("td", {className: "number size"}, size ? sizeText(size) : ""),
      make("td", {}, ...badges, ...exit), make("td", {className: "command", title: shown}, shown));
  }
}

/** @param {number} bytes */
function sizeText(bytes) {
  const power = Math.min(Math.floor(Math.log10(bytes) / 3), 4);
  return `${(bytes / 1000 ** power).toFixed(power > 1 ? 1 : 0)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

class HitList {
  node = make("div", {className: "hits"});
  count = 0;
  recordings = 0;
  /** The recording whose hits are being added.
   * @type {{name: string, node: HTMLElement, hits: number} | undefined} */ last;

  /** @param {Values} view How the player is to open: on which tab, and with what search. */
  constructor(view) {
    this.view = view;
    rove(this.node, "a", "ArrowUp", "ArrowDown");
  }

  /** @param {{items: Found[], matches: (string | null)[]}} page */
  add({items, matches}) {
    items.forEach((found, index) => {
      const name = {rec: found.rec, host: found.host, sender: found.sent_by_uid}, matched = (matches[index] ?? "").slice(0, 200);
      const group = this.last?.name == queryOf(name) ? this.last : this.begin(found, queryOf(name));
      if (group.hits > HITS_SHOWN) return;
      const text = make("span", {}, ...marked(...excerpt(printable(found.line), matched)));
      if (!found.match) return group.node.append(make("p", {}, make("time"), text));
      const href = `?${queryOf({...name, t: found.position, ...this.view})}`, tabIndex = this.count ? -1 : 0;
      const isPast = ++group.hits > HITS_SHOWN;
      this.count += isPast ? 0 : 1;
      group.node.append(isPast ? make("a", {href, tabIndex, className: "all"}, "More hits in this recording") : make("a", {href, tabIndex}, make("time", {}, clock(found.pos)), text));
    });
  }

  /** @param {Found} found @param {string} name */
  begin({rec, user, host, time, pos, sent_by_uid}, name) {
    const started = make("time", {className: "dim"}, time ? localTime(Date.parse(time) - pos) : "");
    const sender = sent_by_uid == undefined ? [] : [badge(`sent by user ${sent_by_uid}`, "caution")];
    const node = make("article", {}, make("h2", {}, printable(user || host ? `${user}@${host}` : rec), started, ...sender));
    this.node.append(node);
    this.recordings++;
    return this.last = {name, node, hits: 0};
  }
}

/** Of a long line, the part around its match; with where that is.
 * @param {string} line @param {string} matched @returns {[string, number[][]]} */
function excerpt(line, matched) {
  const REACH = 200, at = Math.max(line.indexOf(matched), 0), from = Math.max(at - REACH, 0), to = at + matched.length + REACH;
  const text = (from ? "…" : "") + line.slice(from, to) + (to < line.length ? "…" : "");
  return [text, rangesOf(text, matched)];
}
