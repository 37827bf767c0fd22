
/** The timeline has this many steps. Marks in the same step are drawn as one. */
const MARK_STEPS = 400;

class TimelineView {
  slider = make("input", {id: "seek", type: "range", ariaLabel: "Position"});
  marks = make("div");
  node = make("div", {className: "timeline", title: "Blue ticks are commands, diamonds are hits and red bars are gaps"}, this.marks, this.slider);
  /** @type {unknown[]} */ drawn = [];

  /** @param {Info} info @param {Line[]} hits @param {number} now */
  draw(info, hits, now) {
    Object.assign(this.slider, {min: info.from, max: Math.max(info.to, now), value: now, ariaValueText: clock(now)});
    if (this.drawn[0] == info && this.drawn[1] == hits) return;
    this.drawn = [info, hits];
    // On a logarithmic scale typing is still visible next to heavy output.
    const most = Math.log(Math.max(...info.density, 1000)), width = 100 / info.density.length;
    const bars = info.density.flatMap((amount, step) => amount ? [span("density", `left:${step * width}%;width:${width}%;height:${8 + 62 * Math.log(amount) / most}%`)] : []);
    /** @param {Line[]} lines @param {string} kind */
    const ticks = (lines, kind) => {
      const steps = new Set(lines.map(({time}) => Math.round(Math.min((time - info.from) / (info.to - info.from || 1), 1) * MARK_STEPS)));
      return [...steps].map(step => span(kind, `left:${100 * step / MARK_STEPS}%`));
    };
    this.marks.replaceChildren(...bars, ...ticks(info.commands, "command"), ...ticks(info.gaps, "gap"), ...ticks(hits, "hit"));
  }
}

/** @param {string} className @param {string} css */
function span(className, css) {
  const node = make("span", {className});
  node.style.cssText = css;
  return node;
}
