
const KEY_HELP = [
  ["Space p", "Pause, resume"], ["{ } Backspace", "Half, double, normal speed"], ["← →", "5 seconds; with Shift, a minute"],
  ["Home End", "The start; the end, or live"], ["1:30 G", "Go to the typed time"], [", .", "Step back, forward"],
  ["[ ]", "Previous, next command"], ["/ n N", "Search; next, previous hit"], ["i", "Skip idle time"],
  ["c t k a", "Commands, transcript, keys, activity"], ["↑ ↓", "Previous, next line of the list"], ["Esc", "Clear the search"],
];

/** @param {string[][]} more */
function helpDialog(more) {
  const entries = [...KEY_HELP, ...more].flatMap(([keys, action]) => [make("dt", {}, keys), make("dd", {}, action)]);
  const close = make("button", {onclick: () => dialog.close()}, "Close");
  /** @type {HTMLDialogElement} */
  const dialog = make("dialog", {id: "help", ariaLabel: "Keys"}, make("h2", {}, "Keys"), make("dl", {}, ...entries), make("footer", {}, close));
  return dialog;
}

/** The terminal player's keys.
 * @param {Player} player @param {KeyboardEvent} event @returns {(() => void) | undefined} */
function actionFor(player, event) {
  const {panel, reel, now} = player, step = event.shiftKey ? 60_000 : 5000;
  /** @param {string} tab */
  const toggle = tab => () => panel.open(panel.tab == tab ? "transcript" : tab);
  /** @type {Record<string, (() => void) | undefined>} */
  const actions = {
    " ": () => player.togglePlaying(), p: () => player.togglePlaying(),
    "{": () => player.changeSpeed(-1), "}": () => player.changeSpeed(1), Backspace: () => player.speed.value = "1",
    ArrowLeft: () => player.go({time: now.time - step}), ArrowRight: () => player.go({time: now.time + step}),
    ArrowUp: () => player.jump(panel.lines, -1), ArrowDown: () => player.jump(panel.lines, 1),
    Home: () => player.go({time: reel.info.from}), End: () => player.goToEnd(), G: () => player.goToTyped(),
    ",": () => player.stop({time: Math.min(player.screen.still?.time ?? now.time, now.time) - 1}),
    ".": () => player.stop({time: reel.nextChange(now.time) ?? now.time}),
    "[": () => player.jump(reel.info.commands, -1), "]": () => player.jump(reel.info.commands, 1),
    "/": () => panel.search.select(), n: () => player.jump(player.hits(), 1), N: () => player.jump(player.hits(), -1),
    i: () => player.idle.click(), c: toggle("commands"), t: toggle("transcript"), k: toggle("keys"), a: toggle("activity"),
    Escape: () => { panel.search.value = ""; player.update(); }, "?": () => player.help.showModal(), q: player.host.leave,
  };
  return Object.hasOwn(actions, event.key) ? actions[event.key] : undefined;
}

/** @param {Player} player @param {KeyboardEvent} event */
function handleKey(player, event) {
  const target = /** @type {HTMLElement} */ (event.target), search = player.panel.search;
  // AltGr makes brackets and braces on many keyboards.
  const isShortcut = (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph");
  if (isShortcut || event.key == "Shift" || target.closest("dialog")) return;
  if (target == search) {
    if (event.key == "Enter" || event.key == "Escape") player.node.focus();
    if (event.key == "Enter") player.jumpToFirstHit();
    return;
  }
  if (target.matches("select") || event.key == " " && target.matches("button:not(#lines *), [type=checkbox]")) return;
  const isTyping = /^[\d:]$/.test(event.key) || event.key == "." && player.typed != "";
  const action = isTyping ? () => player.typed += event.key : actionFor(player, event);
  if (!action) return;
  event.preventDefault();
  action();
  if (!isTyping) player.typed = "";
  player.update();
}
