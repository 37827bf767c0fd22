// Follows a recording whose shell reads the pipe `keys`.
const fs = require("node:fs");

require("./browser")(async ({page, url, sees}) => {
  await page.goto(url);
  await page.locator("tbody tr", {hasText: "live"}).click();
  await sees("#screen", "first");
  fs.writeFileSync("keys", "second\n");
  await sees("#screen", "second");
  await sees("#lines", "second");
  await page.keyboard.press(" ");
  await sees("#play", "Play");
  await page.keyboard.press("End");
  fs.writeFileSync("keys", "third\n");
  await sees("#screen", "third");
  await sees("#badges", "unfinished");
  await page.route("**/api/**", route => route.abort());
  await page.keyboard.press("a");
  await sees("#notice", "does not answer");
  await page.unrouteAll();
  await sees("#lines .empty", "audit");
});
