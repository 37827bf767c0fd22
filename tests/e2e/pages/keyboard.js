// The player's keys, on a phone's width. The address is the server's, or an exported page's.
require("./browser")(async ({page, url, sees, seesNo, press, assert}) => {
  const fits = async () => assert(await page.evaluate("document.documentElement.scrollWidth <= innerWidth"));
  const isServed = url.startsWith("http");
  await page.goto(url);
  if (isServed) {
    await sees("#status", "4 recordings");
    await fits();
    await press("/", ..."make", "Tab", "ArrowDown");
    await sees(".hits", "make");
    while (!await page.evaluate("document.activeElement.matches('.hits a')")) await press("Tab");
    await press("Enter");
    await sees("#clock", "0:20");
    await press("Escape", "t", "Home");
  }
  await sees("#clock", "0:00 / 1:10");
  await fits();
  const at = async (keys, time, text) => { await press(...keys); await sees("#clock", `${time} /`); await sees("#screen", text); };
  await at(["]"], "0:20", "$ make");
  await at(["]"], "1:00", "$ env");
  await at([".", "."], "1:00", "TOKEN=");
  await press(",");
  await seesNo("#screen", "TOKEN=");
  await at(["Shift+ArrowLeft", "ArrowRight"], "0:05", "$");
  await at([..."0:25G"], "0:25", "line 99");
  await at(["Home", "/", ..."needle", "Enter"], "0:21", "the needle");
  await at(["Escape", "End"], "1:10", "bye");
  await press("k");
  await sees("#lines", "env<Enter>");
  await press("?");
  await sees("#help", "Previous, next command");
  await press("Escape", "Home", "i", "}", "}", "p");
  await sees("#clock", "1:10 /");
  await page.waitForURL(/t=1:10&tab=keys/);
  await page.goto(page.url().replace("t=1:10", "t=0:20.5"));
  await sees("#clock", "0:20 /");
  const background = () => page.evaluate("getComputedStyle(document.body).backgroundColor"), light = await background();
  await page.emulateMedia({colorScheme: "dark"});
  assert.notEqual(await background(), light);
  if (isServed) await press("q").then(() => sees(".browser", "Recordings"));
}, {viewport: {width: 360, height: 700}});
