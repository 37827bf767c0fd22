
/** The number of hits shown for each recording. */
const HITS_SHOWN = 5;

class RecordingTable {
  body = make("tbody");
  count = 0;
  node = make("table", {}, make("thead", {}, make("tr", {},
    ...["Started", "User", "Host", "Length", "Size", "Status", "Command"].map(title => make("th", {scope: "col", className: /Length|Size/.test(title) ? "number" : ""}, title)))), this.body);

  constructor() {
    rove(this.body, "a", "ArrowUp", "ArrowDown");
  }

  /** @param {{items: Listed[], badges: string[][][]}} page */
  add({items, badges}) {
    items.forEach((recording, index) => this.body.append(this.row(recording, badges[index], this.count++ == 0)));
  }

  /** @param {Listed} recording @param {string[][]} ofIntegrity @param {boolean} isFirst */
  row(recording, ofIntegrity, isFirst) {
    const {rec, host, user, login_user, start, length, size, command, original_command, exit_status, look_alike, sender_uid, live, encrypted} = recording;
    const href = `?${queryOf({rec, host, sender: look_alike ? sender_uid : "", t: live ? "live" : ""})}`;
    const link = make("a", {href, tabIndex: isFirst ? 0 : -1}, make("time", {}, start ? localTime(Date.parse(start)) : "no date"));
    const login = login_user && login_user != user ? [make("span", {className: "dim"}, ` by ${printable(login_user)}`)] : [];
    const badges = badgesOf(recording, ofIntegrity).map(([text, tone]) => badge(text, tone));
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

  /** @param {{items: Found[], matches: (string | null)[], recordings: (Found & {badges: string[][]})[]}} page */
  add({items, matches, recordings}) {
    items.forEach((found, index) => {
      const name = {rec: found.rec, host: found.host, sender: found.sent_by_uid}, matched = (matches[index] ?? "").slice(0, 200);
      const isIts = (/** @type {Found} */ one) => one.rec == found.rec && one.host == found.host && one.sent_by_uid == found.sent_by_uid;
      const group = this.last?.name == queryOf(name) ? this.last : this.begin(found, queryOf(name), recordings.find(isIts)?.badges ?? []);
      if (group.hits > HITS_SHOWN) return;
      // A hit that is not on the screen is shown in the player's list of commands.
      const isAside = !this.view.tab && found.in != "screen", label = isAside ? [make("span", {className: "dim"}, `[${found.in}] `)] : [];
      const text = make("span", {}, ...label, ...marked(...excerpt(printable(found.line), matched)));
      if (!found.match) return group.node.append(make("p", {}, make("time"), text));
      const href = `?${queryOf({...name, t: found.position, ...isAside ? {tab: "commands"} : this.view})}`, tabIndex = this.count ? -1 : 0;
      const isPast = ++group.hits > HITS_SHOWN;
      this.count += isPast ? 0 : 1;
      group.node.append(isPast ? make("a", {href, tabIndex, className: "all"}, "More hits in this recording") : make("a", {href, tabIndex}, make("time", {}, clock(found.pos)), text));
    });
  }

  /** @param {Found} found @param {string} name @param {string[][]} ofIntegrity */
  begin({rec, user, host, time, pos, sent_by_uid}, name, ofIntegrity) {
    const started = make("time", {className: "dim"}, time ? localTime(Date.parse(time) - pos) : "");
    const sender = sent_by_uid == undefined ? [] : [badge(`sent by user ${sent_by_uid}`, "caution")];
    const badges = ofIntegrity.filter(([, tone]) => tone).map(([text, tone]) => badge(text, tone));
    const node = make("article", {}, make("h2", {}, printable(user || host ? `${user}@${host}` : rec), started, ...sender, ...badges));
    this.node.append(node);
    this.recordings++;
    return this.last = {name, node, hits: 0};
  }
}

/** Returns the part of a long line around the match, and the match's range in it.
 * @param {string} line @param {string} matched @returns {[string, number[][]]} */
function excerpt(line, matched) {
  const REACH = 200, at = Math.max(line.indexOf(matched), 0), from = Math.max(at - REACH, 0), to = at + matched.length + REACH;
  const text = (from ? "…" : "") + line.slice(from, to) + (to < line.length ? "…" : "");
  return [text, rangesOf(text, matched)];
}

/** Says what a list or a search leaves out. A search takes several answers, whose numbers are added up. */
class CoverageNote {
  node = make("div", {id: "coverage"});
  /** @type {Map<string, Coverage["left_out"][0]>} */ omissions = new Map();
  /** The same for the answers since `beginPage`, which are about different recordings.
   * @type {Map<string, number>} */ counts = new Map();

  clear() {
    this.omissions.clear();
    this.beginPage();
    this.node.replaceChildren();
  }

  /** The next answers may be about some of the same recordings as the earlier ones. */
  beginPage() {
    this.counts.clear();
  }

  /** @param {Coverage} coverage */
  add({left_out}) {
    for (const omission of left_out) {
      const {reason, thing} = omission, known = this.omissions.get(reason);
      // Every answer repeats what the list of recordings has left out.
      const isRepeated = thing != "recording" || reason == "undated";
      this.counts.set(reason, omission.count + (isRepeated ? 0 : this.counts.get(reason) ?? 0));
      const names = [...new Set([...known?.names ?? [], ...omission.names])];
      this.omissions.set(reason, {...omission, names, count: Math.max(this.counts.get(reason) ?? 0, names.length, known?.count ?? 0)});
    }
    this.node.replaceChildren(...[...this.omissions.values()].map(({count, thing, what, names}) =>
      make("details", {className: "alert caution"}, make("summary", {}, `Not covered: ${counted(count, thing)} ${what}`),
        ...names.map(name => make("p", {}, printable(name))), ...count > names.length ? [make("p", {}, "and more")] : [])));
  }

  /** @param {string} text */
  note(text) {
    if (!this.node.querySelector(".dim")) this.node.append(make("p", {className: "dim"}, text));
  }

  /** The number of recordings that were to be searched, and could not be. */
  unanswered() {
    return ["encrypted", "no_input", "no_output"].reduce((sum, reason) => sum + (this.omissions.get(reason)?.count ?? 0), 0);
  }
}
