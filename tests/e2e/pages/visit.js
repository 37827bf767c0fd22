// From the first visit to a download, with the mouse.
const fs = require("node:fs");

require("./browser")(async ({page, context, url, sees, seesNo, assert}) => {
  await page.goto(url.split("?")[0]);
  await sees("[role=alert]", "open the address that tlog serve printed");
  await page.goto(url);
  await sees("#status", "4 recordings");
  assert(!page.url().includes("token") && await page.evaluate("document.cookie") == "");
  await sees("tbody", "<img src=x onerror=alert(1)>");

  await page.locator(".bars button").first().click();
  await sees("#status", /^1 recording/);
  await page.goBack();
  await sees("#status", "4 recordings");
  await page.getByLabel("Status").selectOption("conflict");
  await sees("#results", "No recording matches these filters");
  await page.getByText("Clear", {exact: true}).click();
  await page.getByText("Regex").click();
  await page.getByRole("searchbox").fill("(");
  await page.getByRole("button", {name: "Search"}).click();
  await sees("#results", "regular expression");
  await page.getByRole("searchbox").fill("no such text");
  await page.getByRole("button", {name: "Search"}).click();
  await sees("#results", "No hit");

  // A line that a flood takes away within its millisecond.
  await page.getByRole("searchbox").fill("need.e");
  await page.getByRole("button", {name: "Search"}).click();
  await sees(".hits p", "line 19");
  await page.locator(".hits a", {hasText: "the needle"}).click();
  await sees("#screen mark", "needle");
  await sees("#clock", "0:21 / 1:10");
  await sees("#badges", "seal verified");
  await page.locator(".timeline .hit").waitFor();
  assert.equal(await page.locator(".timeline .command").count(), 2);

  await page.goBack();
  await page.getByRole("searchbox").fill("^line 3\\d");
  await page.getByRole("button", {name: "Search"}).click();
  await page.getByText("More hits in this recording").click();
  await sees("#count", "10 lines");
  await sees("#lines .now", "line 35");
  await page.keyboard.press("n");
  await sees("#lines .now", "line 36");
  await page.locator("#lines button").first().click();
  await page.getByText("Skip idle", {exact: true}).click();
  await sees("#screen mark", "line 30");
  await page.keyboard.press(" ");
  await sees("#clock", "1:10 /");

  await page.getByRole("searchbox").fill("");
  await page.getByRole("tab", {name: "Keys"}).click();
  await sees("#lines", "make<Enter>");
  await page.getByRole("tab", {name: "Activity"}).click();
  await sees("#lines .empty", "audit");
  await page.getByRole("tab", {name: "Commands"}).click();
  await page.locator("#lines button", {hasText: "env"}).click();
  await page.waitForURL(/t=1:00.*tab=commands/);
  const ticket = await context.newPage();
  await ticket.goto(page.url());
  await ticket.locator("#screen", {hasText: "$ env"}).waitFor();
  await ticket.close();

  await page.getByRole("button", {name: "Download"}).click();
  await page.getByLabel("Format").selectOption("text");
  await page.getByLabel("Hide the secrets").check();
  const [download] = await Promise.all([page.waitForEvent("download"), page.locator("#download .primary").click()]);
  assert.equal(download.suggestedFilename(), "ann-main-redacted.txt");
  assert.match(fs.readFileSync(await download.path(), "utf8"), /the needle[^]*TOKEN=\*{6}\n/);

  await page.goBack();
  await sees(".hits", "line 30");
  await page.goto(`${url.split("?")[0]}?since=@1797768000`);
  await sees("#status", "2 recordings");
  assert.equal(await page.locator("[name=since]").inputValue(), "2026-12-20T12:00");
  await page.goto(`${url.split("?")[0]}?rec=main&t=2026-12-20T10:00:30Z`);
  await sees("#clock", "0:30 /");
  for (const [rec, text] of [["hostile", "</script><img"], ["torn", "seal has FAILED"], ["absent", "no such recording"]]) {
    await page.goto(`${url.split("?")[0]}?rec=${rec}&t=9`);
    await sees("body", text);
    assert.equal(await page.evaluate("document.images.length"), 0);
    if (rec == "torn") await page.locator(".timeline .gap").waitFor();
  }
  await seesNo("body", "Loading");
});
