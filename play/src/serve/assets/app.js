
/** Shows a recording if the URL has `rec`, and the list otherwise. */
class App {
  /** Closes the recording that is open or loading.
   * @type {(() => void) | undefined} */ closePlayer;
  /** Where the viewer was in the list.
   * @type {{scroll: number, focus: Element | null} | undefined} */ left;

  /** @param {Server} server */
  constructor(server) {
    this.server = server;
    this.browser = new Browser(server, query => this.navigate(query));
    document.body.append(this.browser.node);
    addEventListener("popstate", () => this.show());
    document.addEventListener("click", event => {
      const href = /** @type {Element} */ (event.target).closest("a")?.getAttribute("href");
      if (!href?.startsWith("?") || event.ctrlKey || event.metaKey || event.shiftKey || event.defaultPrevented) return;
      event.preventDefault();
      this.navigate(href.slice(1));
    });
    document.addEventListener("keydown", event => {
      if (event.key != "/" || this.closePlayer || event.target instanceof HTMLInputElement) return;
      event.preventDefault();
      this.browser.box.select();
    });
    this.show();
  }

  /** @param {string} query */
  navigate(query) {
    history.pushState({isFromList: !this.closePlayer}, "", query ? `?${query}` : location.pathname);
    this.show();
  }

  show() {
    const view = new URLSearchParams(location.search), {browser} = this;
    if (view.has("rec") && !this.closePlayer) this.left = {scroll: scrollY, focus: document.activeElement};
    this.closePlayer?.();
    this.closePlayer = undefined;
    browser.node.hidden = view.has("rec");
    if (view.has("rec")) return browser.leave(), this.play(view);
    browser.show(view);
    if (this.left?.focus instanceof HTMLElement) this.left.focus.focus({preventScroll: true});
    if (this.left) scrollTo(0, this.left.scroll);
    this.left = undefined;
  }

  /** @param {URLSearchParams} view */
  async play(view) {
    const name = {rec: view.get("rec"), host: view.get("host"), sender: view.get("sender")}, reel = new ServedReel(name);
    const leave = () => history.state?.isFromList ? history.back() : this.navigate("");
    const back = () => make("a", {href: "?", onclick: event => { event.preventDefault(); leave(); }}, "← Recordings");
    const waiting = make("section", {}, make("div", {className: "failure", role: "status"}, make("p", {}, "Opening the recording…"), back()));
    /** @type {Player | undefined} */ let player;
    this.closePlayer = () => {
      reel.control.abort();
      waiting.remove();
      player?.close();
    };
    document.body.append(waiting);
    try {
      await reel.open();
    } catch (error) {
      return waiting.replaceChildren(failureNode(error, make("button", {onclick: () => this.show()}, "Try again"), make("p", {}, back())));
    }
    player = new Player(reel, {
      before: [back()], actions: downloadControls(name, this.server, reel), leave,
      showInAddress: moment => history.replaceState(history.state, "", `?${queryOf({...name, ...moment})}`),
    });
    waiting.replaceWith(player.node);
    player.restore(view);
    player.node.focus({preventScroll: true});
    scrollTo(0, 0);
    if (!view.has("t")) player.play(true);
  }
}

ask("server", {}).then(server => new App(server), error => {
  document.body.append(failureNode(error, make("button", {onclick: () => location.reload()}, "Try again")));
});
