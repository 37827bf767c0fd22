// Goes from an event of the audit log to its moment.
require("./browser")(async ({page, url, sees, seesNo, press}) => {
  await page.goto(url);
  await page.locator("tbody tr").first().click();
  await page.locator("#screen div").first().waitFor({state: "attached"});
  await press("p", "Home", "a");
  await seesNo("#screen", "echo bWtk");
  await page.locator("#lines .activity", {hasText: "connect 127.0.0.1"}).first().click();
  await sees("#screen", "echo bWtk");
});
