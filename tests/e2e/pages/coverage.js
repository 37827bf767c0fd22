// What the list and a search say about what they leave out.
require("./browser")(async ({page, url, sees, press, assert}) => {
  await page.goto(url);
  await sees("#scope", "user ann");
  await sees("#coverage", "Seals are checked when");
  await page.locator("[name=q]").fill("rm -rf");
  await press("Enter");
  await sees("#results a", "[command] rm -rf x");
  await sees("#results a", "[input] rm -rf x");
  await page.locator("[name=q]").fill("nothing");
  await page.locator("[name=in]").selectOption("keys");
  await sees("#results", "No hit in the keys of 4 recordings");
  await sees("#coverage", "Not covered: 2 recordings with no recorded input");
  // The second day in Tokyo has one recording, and that has no keys.
  for (const [name, shown] of [["since", "2026-12-21T00:00"], ["until", "2026-12-21T23:59:59"]]) {
    await page.locator(`[name=${name}]`).fill("2026-12-21");
    await press("Tab");
    await page.waitForFunction(([name, shown]) => document.querySelector(`[name=${name}]`).value == shown, [name, shown]);
  }
  await sees("#results", "None of the 1 recording can be searched for keys");
  assert.match(page.url(), /since=2026-12-21&until=2026-12-21$/);
  await page.locator("[name=since]").fill("01/02/2026");
  await press("Tab");
  await sees("#results", "order of day and month");
}, {timezoneId: "Asia/Tokyo"});
