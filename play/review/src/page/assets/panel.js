
const MAX_LISTED = 1500;
/** Each tab, and what it says when it is empty.
 * @type {Record<string, string>} */
const TABS = {
  commands: "No command was found. The transcript has all that was shown.",
  transcript: "Nothing was shown.",
  keys: "No keys were recorded here. The setting log.input records them.",
  activity: "There is no activity from the audit log. tlog doctor on the host says whether it is audited.",
};

/** The lists beside the screen. */
class Panel {
  tab = "transcript";
  tabs = Object.keys(TABS).map(name => make("button", {role: "tab", name, onclick: () => this.open(name)}, name[0].toUpperCase() + name.slice(1)));
  search = make("input", {id: "search", type: "search", maxLength: 300});
  regex = make("input", {type: "checkbox"});
  regexLabel = make("label", {}, this.regex, " Regex");
  list = make("div", {id: "lines", role: "tabpanel"});
  count = make("div", {id: "count", className: "dim", role: "status"});
  node = make("aside", {}, make("div", {role: "tablist"}, ...this.tabs), make("div", {className: "finding"}, this.search, this.regexLabel), this.list, this.count);
  /** @type {Line[]} */ lines = [];
  /** @type {Map<Line, HTMLElement>} */ nodes = new Map();
  /** @type {Line | undefined} */ current;
  /** The values from which the list was last drawn.
   * @type {unknown[]} */ drawn = [];
  first = 0;
  wantsFocus = false;

  /** @param {Reel} reel @param {(line: Line) => void} choose @param {() => void} onchange */
  constructor(reel, choose, onchange) {
    this.reel = reel;
    this.choose = choose;
    this.onchange = this.search.oninput = this.regex.onchange = onchange;
    rove(this.list, "button", "ArrowUp", "ArrowDown");
    rove(/** @type {HTMLElement} */ (this.node.firstChild), "button", "ArrowLeft", "ArrowRight");
  }

  /** @param {string} tab */
  open(tab) {
    this.tab = Object.hasOwn(TABS, tab) ? tab : "transcript";
    this.onchange();
  }

  /** Only a server can match a regular expression. */
  get isRegex() {
    return this.regex.checked && this.tab == "transcript" && this.reel.isExact;
  }

  /** The text to mark in a line, or on the screen with it.
   * @param {Line | undefined} line */
  markedIn(line) {
    return this.isRegex ? line?.matched ?? "" : this.search.value;
  }

  /** @param {number} now @returns {Listing} */
  listing(now) {
    if (this.tab == "commands") return {lines: this.reel.info.commands};
    if (this.tab == "keys") return this.reel.keys(now);
    if (this.tab == "activity") return this.reel.activity();
    return this.search.value ? this.reel.find(this.search.value, this.isRegex) : this.reel.transcript(now);
  }

  /** @param {Moment} now @param {Line} [chosen] */
  draw(now, chosen) {
    const {lines, note} = this.listing(now.time), state = [lines, note, this.tab, this.search.value];
    const isNew = state.some((part, at) => part !== this.drawn[at]);
    if (isNew) {
      this.drawn = state;
      const isUnfolded = (/** @type {Line} */ line) => line.program?.isOpen ?? !line.program;
      this.lines = !this.search.value ? lines.filter(isUnfolded) : this.tab == "transcript" ? lines : linesWith(lines, this.search.value);
      this.drawHead();
    }
    const index = chosen && this.lines.includes(chosen) ? this.lines.indexOf(chosen) : indexOfMoment(this.lines, now);
    if (isNew || Math.max(index, 0) < this.first || index >= this.first + MAX_LISTED) {
      this.first = Math.max(Math.min(index - MAX_LISTED / 2, this.lines.length - MAX_LISTED), 0);
      this.drawList(note);
    }
    this.mark(this.lines[index], !chosen || isNew);
  }

  drawHead() {
    for (const tab of this.tabs) Object.assign(tab, {ariaSelected: String(tab.name == this.tab), tabIndex: tab.name == this.tab ? 0 : -1});
    this.regexLabel.hidden = this.tab != "transcript" || !this.reel.isExact;
    this.search.placeholder = this.search.ariaLabel = `Search the ${this.tab}`;
  }

  /** @param {string} [note] */
  drawList(note) {
    const wanted = this.search.value, hadFocus = this.list.contains(document.activeElement);
    const listed = this.lines.slice(this.first, this.first + MAX_LISTED);
    this.nodes = new Map(listed.map(line => [line, this.lineNode(line, this.markedIn(line))]));
    this.current = undefined;
    const nothing = note ?? (wanted ? "Nothing here has that text." : TABS[this.tab]);
    this.list.replaceChildren(...listed.length ? this.nodes.values() : [make("p", {className: "empty"}, nothing)]);
    this.nodes.get(listed[0])?.setAttribute("tabindex", "0");
    const all = this.tab == "transcript" && !this.reel.isExact ? this.reel.transcript(0).lines.length : 0;
    const part = this.lines.length > MAX_LISTED ? `; the nearest ${MAX_LISTED} are listed` : "";
    const count = all ? `${this.lines.length} of ${all} lines` : `${this.lines.length} line${this.lines.length == 1 ? "" : "s"}`;
    this.count.textContent = listed.length ? count + part + (note ? `. ${note}` : "") : "";
    this.wantsFocus = hadFocus;
  }

  /** @param {Line} line @param {string} wanted */
  lineNode(line, wanted) {
    const onclick = () => {
      if (line.kind == "program") line.isOpen = !line.isOpen, this.drawn = [];
      this.choose(line);
    };
    const title = line.kind.includes("guess") ? "Read off the screen, without proof that it was entered so" : "";
    const text = make("span", {}, ...marked(line.text, rangesOf(line.text, wanted)));
    return make("button", {className: line.kind, tabIndex: -1, title, onclick}, make("time", {}, clock(line.time)), text);
  }

  /** @param {Line | undefined} line @param {boolean} scrolls */
  mark(line, scrolls) {
    if (line == this.current) return;
    if (this.current) this.nodes.get(this.current)?.classList.remove("now");
    const node = (this.current = line) && this.nodes.get(line);
    if (!node) return;
    node.classList.add("now");
    if (scrolls) this.list.scrollTop = node.offsetTop - this.list.clientHeight / 2;
    if (this.wantsFocus) node.focus({preventScroll: true});
    this.wantsFocus = false;
    if (this.list.contains(document.activeElement)) return;
    // The Tab key enters the list at the current line.
    this.list.querySelector("[tabindex='0']")?.setAttribute("tabindex", "-1");
    node.tabIndex = 0;
  }
}
