
/** The recording that is in this file.
 * @param {any[][]} records @returns {Reel} */
function exportedReel(records) {
  const STEPS = 200, {stills, lines, commands, keys} = readRecords(records), about = records[records.length - 1][1];
  const density = new Array(STEPS).fill(0), activity = lines.filter(line => line.kind == "activity");
  for (const {time} of stills.slice(1)) density[Math.min(Math.floor((time - about.from) / (about.to - about.from || 1) * STEPS), STEPS - 1)] += 20;
  let found = {wanted: "", lines};
  return {
    info: {...about, density, commands, gaps: lines.filter(line => line.kind == "gap")},
    stillAt: ({time}) => stills[Math.max(indexAt(stills, time), 0)],
    nextChange: time => stills[indexAt(stills, time) + 1]?.time,
    transcript: () => ({lines}),
    keys: () => ({lines: keys}),
    activity: () => ({lines: activity}),
    find: wanted => found = found.wanted == wanted ? found : {wanted, lines: linesWith(lines, wanted)},
    wallClock: millis => new Date(millis).toISOString().slice(0, 19).replace("T", " ") + " UTC",
    isExact: false,
  };
}

{
  const reel = exportedReel(JSON.parse(document.getElementById("data")?.textContent ?? ""));
  const player = new Player(reel, {showInAddress: view => history.replaceState(null, "", `#${queryOf(view)}`)});
  const restore = () => player.restore(new URLSearchParams(location.hash.slice(1)));
  document.body.append(player.node);
  addEventListener("hashchange", restore);
  restore();
}
